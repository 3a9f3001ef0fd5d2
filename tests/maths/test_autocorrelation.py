import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kstest

from windspread.maths.autocorrelation import LEADS, RATES, Autoregression, step_correlations

PATHS = 60_001


@pytest.mark.parametrize("slow", [0.97, 1.0])
def test_series_are_standard_normal_independent_and_as_correlated_in_time_as_stated(slow):
    haste, leads, rng = np.linspace(3, 1, len(LEADS)), np.arange(2, 8), np.random.default_rng(0)
    model = Autoregression(0.3, step_correlations(0.7, 1.0), np.full(RATES, slow), haste)
    out = np.full((len(leads), 4, PATHS), 9, np.float32)
    model.draw(rng.integers(RATES, size=(len(leads), PATHS), dtype=np.uint8), leads, out, range(1, 3), rng)
    assert (out[:, [0, 3]] == 9).all()
    assert max(kstest(each, "norm").statistic for each in out[:, 1:3].reshape(-1, PATHS)) < 0.01
    assert np.abs((out[:, 1] * out[:, 2]).mean(axis=1)).max() < 0.02
    speeds = np.interp(leads[1:] - 1, LEADS, haste)
    kept = [0.7 * (model.fast**each).mean() + 0.3 * slow**each for each in speeds]
    assert_allclose([np.corrcoef(*out[step : step + 2, 2])[0, 1] for step in range(len(speeds))], kept, atol=0.012)


def test_series_outside_the_array_are_refused():
    model, out = Autoregression(0.3, *np.full((2, RATES), 0.5), np.ones(len(LEADS))), np.zeros((2, 2, 3), np.float32)
    with pytest.raises(ValueError, match="autoregress"):
        model.draw(np.zeros((2, 3), np.uint8), np.arange(2), out, range(1, 3), np.random.default_rng(0))
