from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm

from windspread.maths.censored import CensoredMixture
from windspread.service.web.console import density


def edges(found, step=0):
    return np.linspace(found.low_mw[step], found.high_mw[step], found.chance.shape[1] + 1)


def test_a_mixture_splits_into_bins_and_the_mass_on_both_bounds():
    mixture = CensoredMixture(
        np.array([[0.6, 0.4]]), np.array([[5.0, 90.0]]), np.array([[10.0, 20.0]]), np.array([100.0])
    )
    found = density.of_mixture(mixture)
    below = 0.6 * norm.cdf(edges(found), 5, 10) + 0.4 * norm.cdf(edges(found), 90, 20)
    assert (found.low_mw[0], found.high_mw[0]) == (0, 100)
    np.testing.assert_allclose(found.chance[0], np.diff(below))
    np.testing.assert_allclose([found.at_zero[0], found.at_capacity[0]], [below[0], 1 - below[-1]])


def test_paths_give_each_steps_histogram():
    paths = np.random.default_rng(0).uniform([10, 200], [50, 400], (500, 2))
    found = density.of_paths(paths, np.array([400.0, 400.0]))
    for step in range(2):
        np.testing.assert_allclose(found.chance[step], np.histogram(paths[:, step], edges(found, step))[0] / 500)


def test_a_dead_calm_still_has_bins_of_some_width():
    found = density.of_paths(np.zeros((300, 1)), np.array([100.0]))
    assert found.high_mw[0] > found.low_mw[0] == 0
    assert found.chance[0, 0] == 1


@pytest.mark.parametrize("quantiles", [[20, 40, 80], [0, 0, 50], [50, 100, 100]])
def test_quantiles_give_the_mass_between_the_outermost_levels(quantiles):
    given = SimpleNamespace(
        lowest_mw=0.0,
        levels=(0.1, 0.5, 0.9),
        quantiles_mw=np.array(quantiles, float)[:, None],
        capacity_mw=np.array([100.0]),
    )
    found = density.of_quantiles(given)
    assert found.chance.min() >= 0
    assert found.chance.sum() == pytest.approx(0.8)
    median = np.searchsorted(found.chance[0].cumsum(), 0.4 - 1e-9)
    assert edges(found)[median : median + 2].mean() == pytest.approx(quantiles[1], abs=3)
