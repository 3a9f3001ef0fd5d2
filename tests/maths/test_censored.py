import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from windspread.maths.censored import CensoredMixture

LEVELS = np.array([0.0001, 0.001, 0.01, 0.025, 0.1, 0.3, 0.5, 0.7, 0.9, 0.975, 0.99, 0.999, 0.9999])


def random_mixture(seed, components, cells=6):
    """Spikes beside broad components, weights near zero, and mass on both bounds."""
    rng, shape = np.random.default_rng(seed), (cells, components)
    upper = rng.uniform(0.01, 5000, cells)
    means, stds = rng.uniform(-0.3, 1.3, shape), np.exp(rng.uniform(np.log(0.002), np.log(0.5), shape))
    weights = rng.dirichlet(np.full(shape[1], 0.5), cells)
    return CensoredMixture(weights, means * upper[:, None], stds * upper[:, None], upper)


def mixtures(cells=6):
    return st.builds(random_mixture, st.integers(0, 2**32 - 1), st.sampled_from([1, 2, 3, 20]), st.just(cells))


def scipy_cdf(mixture, values):
    return (mixture.weights * norm.cdf(values[..., None], mixture.means, mixture.stds)).sum(axis=-1)


def bisected(mixture, levels):
    low, high = np.zeros((len(levels), 1)), mixture.upper
    for _ in range(30):
        middle = (low + high) / 2
        below = scipy_cdf(mixture, middle) < levels[:, None]
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high


def midpoints(mixture, count=1500):
    """[point, cell]: for integrals over [0, upper]."""
    return (np.arange(count)[:, None] + 0.5) / count * mixture.upper


@given(mixtures(cells=20))
def test_quantiles_match_bisection(mixture):
    found = mixture.quantiles(LEVELS)
    np.testing.assert_allclose(found / mixture.upper, bisected(mixture, LEVELS) / mixture.upper, atol=1e-5)
    assert (np.diff(found, axis=0) >= 0).all()


def test_levels_within_the_mass_on_a_bound_give_exactly_that_bound():
    mixture = CensoredMixture(np.ones((1, 1)), np.array([[50.0]]), np.array([[100.0]]), np.array([100.0]))
    found = mixture.quantiles(np.array([0.01, 0.3, 0.5, 0.7, 0.99]))[:, 0]
    assert found.tolist() == [0, 0, pytest.approx(50), 100, 100]


@pytest.mark.parametrize(("mean", "bound"), [(-5.0, 0), (6.0, 1)])
def test_a_mixture_wholly_outside_sits_on_the_bound(mean, bound):
    mixture = CensoredMixture.per_unit(np.ones((1, 1)), np.full((1, 1), mean), np.full((1, 1), 0.01))
    assert (mixture.quantiles(LEVELS) == bound).all()
    np.testing.assert_allclose(np.ravel(mixture.moments()), [bound, 0], atol=1e-7)
    np.testing.assert_allclose(mixture.crps(np.array([0.5])), 0.5, atol=1e-3)


def test_mass_far_below_zero_stays_on_zero():
    mixture = CensoredMixture.per_unit(np.array([[0.2, 0.8]]), np.array([[0.29, -0.295]]), np.full((1, 2), 0.005))
    np.testing.assert_allclose(mixture.crps(np.zeros(1)), 0.2**2 * 0.29, atol=0.003)


@given(mixtures())
def test_moments_match_integrals_of_the_cdf(mixture):
    points = midpoints(mixture)
    above = 1 - scipy_cdf(mixture, points)
    mean, second = above.mean(axis=0), (2 * points / mixture.upper * above).mean(axis=0)
    found_mean, found_std = np.array(mixture.moments()) / mixture.upper
    np.testing.assert_allclose(found_mean, mean, atol=2e-6)
    np.testing.assert_allclose(found_std**2, second - mean**2, atol=2e-6)


@pytest.mark.parametrize("components", [1, 2, 3, 20])
@pytest.mark.parametrize("share", [0, 0.3, 0.8, 1])
def test_crps_matches_its_integral(components, share):
    mixture = random_mixture(0, components, cells=25)
    points, value = midpoints(mixture), share * mixture.upper
    expected = ((scipy_cdf(mixture, points) - (points >= value)) ** 2).mean(axis=0)
    # It is a sum over tabulated levels, so a jump between two spikes is placed only to within a level or two.
    np.testing.assert_allclose(mixture.crps(value) / mixture.upper, expected, rtol=0.1, atol=0.003)


@given(mixtures(), st.floats(0.001, 0.999))
def test_cdf_and_density_match_scipy_inside_and_are_flat_outside(mixture, share):
    value, upper = share * mixture.upper, mixture.upper
    density = (mixture.weights * norm.pdf(value[:, None], mixture.means, mixture.stds)).sum(axis=-1)
    np.testing.assert_allclose(mixture.cdf(value), scipy_cdf(mixture, value), atol=1e-12)
    np.testing.assert_allclose(mixture.cdf(0.0), scipy_cdf(mixture, 0 * upper), atol=1e-12)
    np.testing.assert_allclose(mixture.pdf(value), density, atol=1e-12)
    np.testing.assert_allclose(np.exp(mixture.log_likelihood(value)), density, atol=1e-12)
    assert (mixture.cdf(-1e-9) == 0).all()
    assert (mixture.cdf(upper) == 1).all()
    assert not mixture.pdf(np.array([-value, upper + value])).any()


@given(mixtures())
def test_the_likelihood_on_a_bound_is_the_mass_there(mixture):
    zero, upper = 0 * mixture.upper, mixture.upper
    np.testing.assert_allclose(np.exp(mixture.log_likelihood(zero - 0.01)), scipy_cdf(mixture, zero), atol=1e-12)
    np.testing.assert_allclose(np.exp(mixture.log_likelihood(upper)), 1 - scipy_cdf(mixture, upper), atol=1e-12)


@pytest.mark.parametrize("mean", [-0.1, 0.0, 0.5, 1.05])
def test_a_true_mixture_covers_its_band_however_much_sits_on_a_bound(mean):
    mixture = CensoredMixture.per_unit(np.ones(1), np.array([mean]), np.array([0.1]))
    outcomes = np.clip(norm.ppf((np.arange(10_000) + 0.5) / 10_000, mean, 0.1), 0, 1)
    assert mixture.coverage(outcomes, 0.9).mean() == pytest.approx(0.9, abs=1e-3)
    assert np.isnan(mixture.coverage(np.array([np.nan]), 0.9)).all()
