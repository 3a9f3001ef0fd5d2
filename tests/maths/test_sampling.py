import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import kstest, norm

from windspread.maths.sampling import allot, fixed_normals, standard_normals


@given(st.integers(0, 2**32 - 1), st.integers(1, 30), st.integers(0, 100_000), st.floats(0, 1, exclude_max=True))
def test_allotted_draws_add_up_and_follow_the_weights(seed, components, count, offset):
    weights = np.random.default_rng(seed).dirichlet(np.full(components, 0.3), 4)
    counts = allot(weights, count, offset)
    assert (counts.sum(axis=-1) == count).all()
    assert (counts >= 0).all()
    assert np.abs(counts - weights * count).max() <= 1 + 1e-6


def test_a_rare_component_gets_its_share_of_small_batches():
    weights, offsets = np.array([0.02, 0.9, 0.08]), (np.arange(1000)[:, None] + 0.5) / 1000
    np.testing.assert_allclose(allot(weights, 3, offsets).mean(axis=0), 3 * weights, atol=2e-3)


def test_quick_normals_are_normal_and_independent():
    draws = standard_normals(np.random.default_rng(0), (3, 70_001))
    assert kstest(draws.ravel(), "norm").pvalue > 0.001
    neighbours = np.vstack([draws[:, lag : lag - 5] for lag in range(5)])
    np.testing.assert_allclose(np.corrcoef(neighbours), np.eye(15), atol=0.018)
    assert np.mean(np.abs(draws) > 3) == pytest.approx(2 * norm.sf(3), rel=0.15)


@pytest.mark.parametrize("width", [1, 3, 40, 600])
def test_sums_of_the_fixed_normals_have_normal_tails(width):
    points, levels = fixed_normals(width), np.array([0.01, 0.05, 0.5, 0.95, 0.99])
    # Four standard errors of a random sample of this size, which the even one should never be worse than.
    allowed = 4 * np.sqrt(levels * (1 - levels) / points.shape[1])
    reached = norm.cdf(np.quantile(points.sum(axis=0) / np.sqrt(width), levels))
    assert (np.abs(reached - levels) < allowed).all()
