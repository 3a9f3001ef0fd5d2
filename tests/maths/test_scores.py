import numpy as np
import pytest
import scoringrules
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from windspread.maths import scores

seeds = st.integers(0, 2**32 - 1)
LEVELS = np.arange(1, 20) / 20


@given(seeds)
def test_pinball_and_its_crps_match_scoringrules(seed):
    rng = np.random.default_rng(seed)
    quantiles, actual = np.sort(rng.random((7, len(LEVELS)))), rng.random(7)
    expected = scoringrules.quantile_score(actual[:, None], quantiles, LEVELS)
    np.testing.assert_allclose(scores.pinball(quantiles, LEVELS, actual), expected)
    expected = scoringrules.crps_quantile(actual, quantiles, LEVELS)
    np.testing.assert_allclose(scores.quantile_crps(quantiles, LEVELS, actual), expected)


@given(seeds, st.integers(2, 40))
def test_sample_crps_matches_scoringrules(seed, draws):
    rng = np.random.default_rng(seed)
    sample, actual = rng.random((draws, 5)).round(1), rng.random(5).round(1)
    expected = scoringrules.crps_ensemble(actual, sample.T, estimator="nrg")
    np.testing.assert_allclose(scores.sample_crps(sample, actual), expected, atol=1e-12)


@given(seeds, st.integers(2, 30), st.integers(2, 45))
def test_path_scores_match_scoringrules(seed, count, width):
    rng = np.random.default_rng(seed)
    paths, actual = rng.random((count, width)), rng.random(width)
    assert scores.energy_score(paths, actual) == pytest.approx(scoringrules.es_ensemble(actual, paths))
    ordered_pairs = width * (width - 1)
    assert scores.variogram_score(paths, actual) == pytest.approx(
        scoringrules.vs_ensemble(actual, paths) / ordered_pairs
    )


def test_the_energy_score_of_one_variable_matches_scoringrules():
    paths, actual = np.random.default_rng(0).random((30, 1)), np.array([0.3])
    assert scores.energy_score(paths, actual) == pytest.approx(scoringrules.es_ensemble(actual, paths))


def test_a_sample_of_pairs_stands_for_all_of_them():
    rng = np.random.default_rng(0)
    paths, actual = rng.random((20, 200)), rng.random(200)
    whole = scoringrules.vs_ensemble(actual, paths) / (200 * 199)
    assert scores.variogram_score(paths, actual) == pytest.approx(whole, rel=0.1)
    assert np.isnan(scores.variogram_score(paths[:, :1], actual[:1]))


def test_an_outcome_on_a_bound_counts_by_its_share():
    below = scores.share_below(np.array([0.0, 0.3]), np.array([0.4, 0.3]), np.array([0.1, 0.2, 0.5]))
    np.testing.assert_allclose(below, [[0.25, 0.5, 1], [0, 0, 1]])


def test_blocks_keep_an_interval_honest_when_days_depend_on_each_other():
    days = lfilter([1], [1, -0.6], np.random.default_rng(0).standard_normal((80, 365)))

    def held(block):
        intervals = np.array([scores.ratio_interval(each, np.ones(365), block) for each in days])
        return np.mean((intervals[:, 0] < 0) & (intervals[:, 1] > 0))

    assert held(7) >= 0.85
    assert held(1) < 0.8
