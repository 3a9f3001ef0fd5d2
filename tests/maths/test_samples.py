import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windspread.maths.samples import summarise_samples

LEVELS = np.array([0.0001, 0.001, 0.01, 0.025, 0.1, 0.3, 0.5, 0.5, 0.7, 0.9, 0.975, 0.99, 0.999, 0.9999])


@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from([0, 1e-3, 1, 1e7]),
    st.sampled_from([0, -3, 5000]),
    st.sampled_from([16, 496, 4096]),
    st.sampled_from([1, 3, 40]),
)
def test_quantiles_and_spreads_match_numpy(seed, scale, offset, size, skew):
    points = (offset + scale * np.random.default_rng(seed).uniform(-0.2, 1, (3, size)).clip(0) ** skew).astype("f4")
    quantiles, stds = summarise_samples(points, LEVELS)
    exact, near = points.astype(float), 1e-9 * (abs(offset) + scale)
    np.testing.assert_allclose(quantiles, np.quantile(exact, LEVELS, axis=-1, method="hazen"), atol=near, rtol=0)
    np.testing.assert_allclose(stds, exact.std(axis=-1), atol=near, rtol=1e-6)


@pytest.mark.parametrize("broken", [np.nan, np.inf])
def test_a_sample_that_is_not_finite_has_no_summary(broken):
    points = np.ones((2, 32))
    points[0, 7] = broken
    quantiles, stds = summarise_samples(points, LEVELS)
    assert np.isnan([*quantiles[:, 0], stds[0]]).all()
    assert (quantiles[:, 1] == 1).all()


@pytest.mark.parametrize(("size", "levels"), [(17, LEVELS), (16, LEVELS[::-1].copy())])
def test_an_odd_size_or_levels_out_of_order_are_refused(size, levels):
    with pytest.raises(ValueError, match="summarise_samples"):
        summarise_samples(np.zeros((1, size)), levels)
