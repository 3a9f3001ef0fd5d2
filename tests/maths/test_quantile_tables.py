import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

from windspread.maths.censored import CensoredMixture
from windspread.maths.quantile_tables import SCORES, add_up, look_up, tabulate

SEEDS = st.integers(0, 2**32 - 1)


def random_tables(rng, *cells):
    return np.sort(rng.uniform(-0.25, 1.25, (*cells, len(SCORES)))).astype(np.float32)


@given(SEEDS, st.sampled_from([1, 2, 3, 20]))
def test_a_table_rises_and_its_levels_are_within_a_column_of_its_scores(seed, components):
    rng, shape = np.random.default_rng(seed), (5, components)
    weights, means = rng.dirichlet(np.ones(components), 5), rng.uniform(0, 1, shape)
    stds = np.exp(rng.uniform(np.log(0.02), np.log(0.5), shape))
    table = tabulate(weights, means, stds)
    levels = (weights[:, None] * norm.cdf(table[..., None], means[:, None], stds[:, None])).sum(axis=-1)
    assert (np.diff(table) >= 0).all()
    assert np.abs(levels - norm.cdf(SCORES))[(table > 0) & (table < 1)].max() < (0.04 if components > 1 else 1e-4)


@given(SEEDS, st.sampled_from([1, 7, 512, 1030]), st.floats(1, 2))
def test_looking_up_interpolates_and_then_mirrors(seed, draws, more):
    rng, count = np.random.default_rng(seed), int(draws * more)
    table, scores = random_tables(rng, 3), rng.normal(0, 2.5, (3, draws)).astype(np.float32)
    wanted = [np.interp(np.r_[row, -row][:count], SCORES, each) for row, each in zip(scores, table, strict=True)]
    assert_allclose(look_up(table, scores, count), np.clip(wanted, 0, 1), atol=3e-6)


@given(SEEDS, st.integers(1, 19), st.integers(1, 4), st.sampled_from([1, 5, 600]))
def test_sums_are_those_of_each_sites_look_up(seed, steps, sites, pairs):
    rng = np.random.default_rng(seed)
    tables, shares = random_tables(rng, steps, sites), rng.uniform(-1, 1, (steps, sites))
    scores = rng.normal(0, 2.5, (sites, pairs)).astype(np.float32)
    points, wanted = np.stack([scores, -scores], axis=-1).reshape(sites, -1), np.zeros((steps, 2 * pairs))
    for step, site in np.ndindex(steps, sites):
        wanted[step] += shares[step, site] * np.interp(points[site], SCORES, tables[step, site].clip(0, 1))
    assert_allclose(add_up(tables, shares, scores), wanted, atol=5e-6)


@pytest.mark.parametrize("broken", range(3))
def test_a_parameter_that_is_no_number_gives_no_number(broken):
    parts = np.array([[[0.5, 0.5]], [[0.3, 0.6]], [[0.1, 0.2]]])
    parts[broken, 0, 0] = np.nan
    mixture = CensoredMixture.per_unit(*parts)
    assert np.isnan([*mixture.moments(), *mixture.quantiles(np.array([0.1, 0.9]))]).all()
    assert np.isnan(look_up(mixture.table, np.zeros((1, 3)))).all()


def test_a_score_that_is_no_number_gives_no_number():
    table, scores = random_tables(np.random.default_rng(0), 1), np.array([[np.nan, np.inf, -np.inf]], np.float32)
    assert np.isnan(look_up(table, scores)).tolist() == [[True, False, False]]
    assert np.isnan(add_up(table[None], np.ones((1, 1)), scores)).tolist() == [[True] * 2 + [False] * 4]
