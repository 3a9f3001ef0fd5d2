import gmr
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from windspread.maths.covariance import fill_gaps, pairwise_products, positive_definite
from windspread.maths.em import fit_mixture
from windspread.maths.mixture import Conditioner, JointMixture

seeds = st.integers(0, 2**32 - 1)


def random_mixture(rng, components=3, width=4):
    roots = rng.normal(0, 0.3, (components, width, width))
    covariances = roots @ roots.mT + 0.02 * np.eye(width)
    return JointMixture(rng.dirichlet(np.full(components, 2)), rng.normal(0, 0.5, (components, width)), covariances)


def parts(mixture):
    return zip(mixture.weights, mixture.means, mixture.covariances, strict=True)


def naive_conditioned(mixture, known, values):
    """The textbook formulas, one component at a time, with plain inverses and densities."""
    rest, found = [index for index in range(mixture.width) if index not in known], []
    for weight, mean, covariance in parts(mixture):
        gain = covariance[np.ix_(rest, known)] @ np.linalg.inv(covariance[np.ix_(known, known)])
        density = multivariate_normal(mean[known], covariance[np.ix_(known, known)]).pdf(values)
        spread = covariance[np.ix_(rest, rest)] - gain @ covariance[np.ix_(known, rest)]
        found.append((weight * density, mean[rest] + gain @ (values - mean[known]), spread))
    weights, means, covariances = map(np.array, zip(*found, strict=True))
    return weights / weights.sum(), means, covariances


def gmr_conditioned(mixture, known, values):
    peer = gmr.GMM(len(mixture.weights), mixture.weights, mixture.means, mixture.covariances)
    found = peer.condition(np.array(known), values)
    return found.priors, found.means, found.covariances


@pytest.mark.parametrize("oracle", [naive_conditioned, gmr_conditioned])
@given(seeds, st.integers(1, 5), st.integers(2, 6))
def test_conditioning_matches_an_oracle(oracle, seed, components, width):
    rng = np.random.default_rng(seed)
    mixture = random_mixture(rng, components, width)
    known = rng.permutation(width)[: rng.integers(1, width)].tolist()
    values = mixture.means[0, known] + rng.normal(0, 0.2, len(known))
    found = mixture.conditioned(known, values)
    expected = oracle(mixture, known, values)
    for ours, theirs in zip((found.weights, found.means, found.covariances), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-8)


def test_many_rows_are_conditioned_as_each_would_be_alone():
    rng = np.random.default_rng(0)
    mixture, values = random_mixture(rng, width=5), rng.normal(0, 0.5, (7, 3))
    conditioner = Conditioner.of(mixture, 2)
    for row, weights, means in zip(values, *conditioner(values), strict=True):
        expected = naive_conditioned(mixture, [2, 3, 4], row)
        np.testing.assert_allclose(weights, expected[0], atol=1e-10)
        np.testing.assert_allclose(means, expected[1], atol=1e-10)
        np.testing.assert_allclose(conditioner.stds**2, expected[2].diagonal(axis1=1, axis2=2))


def test_conditioning_where_every_density_underflows_picks_the_nearest_component():
    mixture = JointMixture(np.array([0.9, 0.1]), np.array([[0.0, 0], [1, 1]]), np.tile(1e-4 * np.eye(2), (2, 1, 1)))
    np.testing.assert_allclose(mixture.conditioned([1], np.array([50.0])).weights, [0, 1])


def test_conditioning_on_nothing_changes_nothing():
    mixture = random_mixture(np.random.default_rng(0))
    same = mixture.conditioned([], np.empty(0))
    np.testing.assert_allclose(same.weights, mixture.weights)
    np.testing.assert_allclose(same.covariances, mixture.covariances)


@given(seeds)
def test_density_matches_scipy(seed):
    rng = np.random.default_rng(seed)
    mixture, points = random_mixture(rng), rng.normal(0, 0.5, (6, 4))
    expected = sum(weight * multivariate_normal(mean, spread).pdf(points) for weight, mean, spread in parts(mixture))
    np.testing.assert_allclose(mixture.pdf(points), expected)


@pytest.fixture(scope="module")
def drawn():
    """A mixture, and draws from it that NumPy made."""
    rng = np.random.default_rng(1)
    mixture = random_mixture(rng)
    draws = [rng.multivariate_normal(mean, spread, round(weight * 100_000)) for weight, mean, spread in parts(mixture)]
    return mixture, np.concatenate(draws)


def assert_describes(mixture, draws):
    points = draws[:: len(draws) // 8]
    np.testing.assert_allclose(mixture.cdf(points), (draws[:, None] <= points).all(axis=-1).mean(axis=0), atol=0.007)


def test_the_joint_cdf_matches_the_empirical_one(drawn):
    assert_describes(*drawn)


def test_a_marginal_describes_those_variables_in_that_order(drawn):
    mixture, draws = drawn
    assert_describes(mixture.marginal([3, 0]), draws[:, [3, 0]])


def test_a_linear_map_describes_the_mapped_draws(drawn):
    mixture, draws = drawn
    matrix, offset = np.array([[1.0, 0, -1, 0], [0.2, 0.3, 0.4, 0.1]]), np.array([0.5, -2])
    assert_describes(mixture.mapped(matrix, offset), draws @ matrix.T + offset)


def test_any_leading_run_of_a_sample_follows_the_mixture(drawn):
    sample = drawn[0].sample(300_001, np.random.default_rng(0))
    assert sample.shape == (300_001, 4)
    assert_describes(drawn[0], sample[:100_000])


def test_em_recovers_a_known_mixture_and_repeats_itself():
    truth = JointMixture(
        np.array([0.3, 0.7]), np.array([[0.0, 0], [3, 2]]), np.array([np.eye(2), [[1, 0.8], [0.8, 1]]]) / 4
    )
    rows = truth.sample(6000, np.random.default_rng(0))
    found, converged = fit_mixture(rows, 2)
    order = np.argsort(found.weights)
    assert converged
    np.testing.assert_allclose(found.weights[order], truth.weights, atol=0.01)
    np.testing.assert_allclose(found.means[order], truth.means, atol=0.05)
    np.testing.assert_allclose(found.covariances[order], truth.covariances, atol=0.035)
    assert fit_mixture(rows, 2)[0].means.tobytes() == found.means.tobytes()


def test_em_keeps_its_floor_on_repeated_rows_and_identical_variables():
    column = np.maximum(np.random.default_rng(0).normal(size=500), 0)
    found, _ = fit_mixture(np.column_stack([column, column]), 3, floor=0.01)
    assert np.linalg.eigvalsh(found.covariances).min() >= 0.01**2 * (1 - 1e-6)


def test_pairwise_products_skip_gaps():
    products, counts = pairwise_products(np.array([[1, 2], [3, np.nan], [np.nan, 5]]))
    assert products.tolist() == [[10, 2], [2, 29]]
    assert counts.tolist() == [[2, 1], [1, 2]]


def test_only_eigenvalues_under_the_floor_are_raised():
    np.testing.assert_allclose(np.linalg.eigvalsh(positive_definite(np.array([[1.0, 2], [2, 1]]), 0.1)), [0.1, 3])


def test_filled_gaps_keep_the_known_values_and_the_covariance():
    rng, mean = np.random.default_rng(0), np.array([1.0, -2, 0])
    covariance = np.array([[1, 0.8, 0.3], [0.8, 1, 0.5], [0.3, 0.5, 1]])
    values = rng.multivariate_normal(mean, covariance, 30_000)
    gaps = rng.random(values.shape) < 0.4
    filled = fill_gaps(np.where(gaps, np.nan, values), mean, covariance, rng)
    assert (filled[~gaps] == values[~gaps]).all()
    np.testing.assert_allclose(filled.mean(axis=0), mean, atol=0.025)
    np.testing.assert_allclose(np.cov(filled.T), covariance, atol=0.035)
