import numpy as np
import pytest
import scoringrules
from scipy import stats

from windspread.backtest.answering import Totals
from windspread.backtest.plan import LEVELS
from windspread.backtest.scoring import groups, histograms, operations
from windspread.backtest.scoring.likelihood import log_likelihoods
from windspread.backtest.scoring.outcomes import Outcomes
from windspread.backtest.scoring.row_scores import distribution_scores, total_cells
from windspread.domain.times import DAY, HOUR


def outcomes_of(actual, forecast=0.5, steps=24):
    """One site of 100 MW, in hourly updates of `steps` each."""
    measured, rows = np.array(actual, float)[:, None], np.arange(len(actual))
    issued = rows // steps * steps * HOUR
    return Outcomes(issued, rows * HOUR, np.full_like(measured, 100), np.full_like(measured, forecast), measured, {})


def normal_scores_of(actual, mean, std):
    normal = stats.norm(mean, std)
    quantiles = np.broadcast_to(np.clip(normal.ppf(LEVELS), 0, 1), (len(actual), 1, len(LEVELS)))
    return distribution_scores(quantiles, normal.cdf, outcomes_of(actual))


@pytest.mark.parametrize("mean", [0, 0.5, 1])
def test_a_true_distribution_is_reliable_even_with_mass_on_a_bound(mean):
    scored = normal_scores_of(np.clip(np.random.default_rng(0).normal(mean, 0.1, 20_000), 0, 1), mean, 0.1)
    np.testing.assert_allclose(scored.sums["below"] / 20_000, LEVELS, atol=0.01)
    assert scored.cells["coverage"].mean() == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize(("mean", "std", "held"), [(0, 0.1, 0.9), (0.5, 0.1, 0.9), (1, 0.1, 0.9), (0.5, 0.05, 0.589)])
def test_the_totals_band_is_scored_from_its_quantiles(mean, std, held):
    actual = np.r_[np.nan, np.clip(np.random.default_rng(0).normal(mean, 0.1, 20_000), 0, 1)]
    quantiles = np.tile(np.clip(stats.norm.ppf(LEVELS, mean, std), 0, 1), (len(actual), 1))
    cells = total_cells(100 * quantiles, outcomes_of(actual))
    assert cells["coverage"][1:].mean() == pytest.approx(held, abs=0.01)
    expected = scoringrules.crps_quantile(actual, quantiles[:, 2:-2], np.array(LEVELS[2:-2]))
    np.testing.assert_allclose(cells["crps"], expected, atol=1e-12)
    assert np.isnan(cells["coverage"][0])


def test_the_likelihood_is_the_density_inside_and_takes_in_the_mass_on_a_bound():
    found = normal_scores_of([0.105, 0, np.nan], 0, 0.1).cells["log_likelihood"][:, 0]
    expected = [stats.norm.logpdf(0.105, 0, 0.1), np.log(100 * stats.norm.cdf(0.01, 0, 0.1)), np.nan]
    np.testing.assert_allclose(found, expected, atol=0.001)


def test_a_reserve_is_set_against_the_fixed_margin_that_fails_as_often():
    outcomes = outcomes_of([0.48, 0.45, 0.40, 0.20, 0.10, np.nan])
    up = np.array([[3.0], [5], [12], [20], [45], [99]])
    totals = Totals(np.full(6, 50.0), np.empty((6, 0)), up, np.zeros((6, 1)), {})
    found_up, found_down = operations.reserves(totals, outcomes, [0.975])
    assert (found_up["exceeded"], found_up["held_mw"], found_up["fixed_margin_mw"]) == (0.2, 17, 30)
    assert (found_down["exceeded"], found_down["fixed_margin_mw"]) == (0, 0)


def test_ramps_are_checked_within_an_update_and_never_across_a_gap():
    outcomes = outcomes_of([0.1, 0.15, 0.4, 0.3, 0.9, 0.5, 0.5, np.nan, 0.9, 0.9], steps=5)
    stated = np.array([0.9, 0.7, 0.6, np.nan, np.nan, 0.5, 0.5, 0.5, np.nan, np.nan])
    rules = {(0.28, 2 * HOUR, "up"): stated, (0.28, 9 * HOUR, "up"): stated * np.nan}
    (found,) = operations.ramps(Totals(*[np.empty(0)] * 4, rules), outcomes, HOUR)
    assert (found["within"], found["windows"]) == ("2h", 3)
    assert [each["happened"] for each in found["bins"]] == [1, 0, 1]
    assert found["brier"] == pytest.approx((0.1**2 + 0.7**2 + 0.4**2) / 3)


def test_histograms_match_numpy_and_give_eq_26():
    rng = np.random.default_rng(0)
    forecast, outputs = rng.random(5000), rng.random((3, 5000))
    counts = histograms.by_forecast(outputs, forecast)
    edges = [np.linspace(0.05, 0.95, 10), np.linspace(-1.01, 1.01, 102)]
    np.testing.assert_allclose(3 * counts, np.histogram2d(np.tile(forecast, 3), (outputs - forecast).ravel(), edges)[0])
    one, other = np.zeros((2, 9, 101))
    one[4, 50], other[4, 51] = 1, 7
    assert histograms.rmse(one, other)[4] == pytest.approx(np.sqrt(2 * 50**2 / 57), rel=0.02)
    assert np.isnan(histograms.rmse(one, other)[0])


def test_copulas_lose_nothing_to_the_mixture_on_gaussian_pairs():
    normal = stats.multivariate_normal([0.5, 0.5], [[0.01, 0.008], [0.008, 0.01]], seed=0)
    fitted_on, later = normal.rvs(3000), normal.rvs(3000)
    for method, found in log_likelihoods(fitted_on, later).items():
        assert found["later"] == pytest.approx(normal.logpdf(later).mean(), abs=0.06), method


def test_few_days_get_no_interval_and_many_leads_are_grouped():
    values = np.random.default_rng(0).random(14)
    low, high = groups.interval(np.arange(14) * DAY, values)
    assert low < values.mean() < high
    assert groups.interval(np.arange(13) * DAY, values[:13]) is None
    assert np.unique(groups.leads(outcomes_of(np.zeros(96), steps=96), HOUR))[:2].tolist() == [0, 3 * HOUR]
