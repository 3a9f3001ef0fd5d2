"""Each baseline recovers the process that it assumes, so that beating it means something."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from windspread.backtest.baselines.arma import Arma
from windspread.backtest.baselines.base import Pairs, Question
from windspread.backtest.baselines.binned import Binned
from windspread.backtest.baselines.copulas import Copula, ScoreDependence
from windspread.backtest.baselines.trial import BASELINES, training_pairs
from windspread.domain.fleet import Fleet
from windspread.domain.simulation import Schedule, simulate
from windspread.domain.times import DAY, HOUR

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
CORRELATION = np.array([[1, 0.8], [0.8, 1]])
every_baseline = pytest.mark.parametrize("name", BASELINES)


def simulated_pairs(sites=3, days=60, **more):
    history = simulate(sites, days, **more)
    return training_pairs(history, Fleet.from_history(history), next(iter(history.forecasts)))


def arma_errors(rng, count):
    shocks = 0.02 * rng.multivariate_normal([0, 0], CORRELATION, count)
    return lfilter([1, 0.3], [1, -0.8], shocks, axis=0), shocks


@every_baseline
def test_draws_follow_the_stated_distribution(name):
    baseline, forecast = BASELINES[name](simulated_pairs()), np.array([[0.2, 0.5, 0.7], [0.4, np.nan, 0], [np.nan] * 3])
    question = Question(forecast, 6, np.array([[0.1, np.nan, -0.1]]))
    paths, marginals = baseline.draw(question, 40_000, np.random.default_rng(0)), baseline.marginals(question)
    assert paths.shape == (40_000, 3, 3)
    assert ((paths >= 0) & (paths <= 1)).all()
    np.testing.assert_allclose(
        np.moveaxis(np.quantile(paths, LEVELS, axis=0), 0, -1), marginals.quantiles(LEVELS), atol=0.015
    )
    np.testing.assert_allclose(
        (paths <= 0.45).mean(axis=0), marginals.uncensored_cdf(np.full((3, 3), 0.45)), atol=0.012
    )


@every_baseline
def test_gaps_twins_and_dead_or_new_sites_do_no_harm(name):
    pairs = simulated_pairs(5, 20)
    actual, forecast = pairs.actual.copy(), pairs.forecast.copy()
    actual[np.random.default_rng(0).random(actual.shape) < 0.3] = np.nan
    actual[:, 1], forecast[:, 1] = actual[:, 0], forecast[:, 0]
    actual[:, 2], forecast[:, 2], actual[:, 3] = 0, 0, np.nan
    baseline, question = BASELINES[name](Pairs.consecutive(actual, forecast)), Question(np.full((2, 5), 0.5))
    assert np.isfinite(baseline.draw(question, 10, np.random.default_rng(0))).all()
    low, *_, high = baseline.marginals(question).quantiles(LEVELS)[0, 3]
    assert low < 0.5 < high


def test_the_gaussian_copula_finds_the_conditional_normal():
    levels = stats.norm.cdf(np.random.default_rng(0).multivariate_normal([0, 0], CORRELATION, 20_000))
    found = Copula.gaussian(Pairs.consecutive(levels[:, :1], levels[:, 1:])).marginals(Question(np.array([[0.8]])))
    expected = stats.norm.cdf(stats.norm.ppf(LEVELS, 0.8 * stats.norm.ppf(0.8), 0.6))
    np.testing.assert_allclose(found.quantiles(LEVELS)[0, 0], expected, atol=0.01)


@pytest.mark.parametrize("fit", [ScoreDependence.gaussian, ScoreDependence.student])
def test_a_short_history_does_not_blunt_a_sharp_forecast(fit):
    scores = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.99], [0.99, 1]], 200)
    assert fit(scores).matrix[0, 1] == pytest.approx(0.99, abs=0.003)


def test_the_t_copula_finds_its_freedom_and_the_conditional_t():
    latent = stats.multivariate_t(shape=CORRELATION, df=4, seed=0).rvs(200_000)
    levels = stats.t.cdf(latent, 4)
    copula = Copula.student(Pairs.consecutive(levels[:20_000, :1], levels[:20_000, 1:]))
    assert copula.dependence.freedom == 4
    expected = np.quantile(levels[np.abs(levels[:, 1] - 0.9) < 0.01, 0], LEVELS)
    np.testing.assert_allclose(
        copula.marginals(Question(np.array([[0.9]]))).quantiles(LEVELS)[0, 0], expected, atol=0.02
    )


@pytest.mark.parametrize("freedom", [5, np.inf])
def test_the_copulas_density_matches_scipy(freedom):
    scores = np.random.default_rng(0).standard_normal((50, 2))
    latent = stats.t.ppf(stats.norm.cdf(scores), freedom)
    joint = stats.multivariate_t(shape=CORRELATION, df=freedom).logpdf(latent)
    expected = joint - stats.t.logpdf(latent, freedom).sum(axis=1)
    np.testing.assert_allclose(ScoreDependence(CORRELATION, freedom).log_density(scores), expected, atol=0.01)


def test_arma_finds_its_coefficients_and_uses_the_latest_errors():
    errors, shocks = arma_errors(np.random.default_rng(0), 8000)
    arma = Arma.fit(Pairs.consecutive(0.5 + errors, np.full_like(errors, 0.5)))
    np.testing.assert_allclose([arma.ar, arma.ma, 10 * arma.size], [[0.8] * 2, [0.3] * 2, [0.2] * 2], atol=0.025)

    paths = arma.draw(Question(np.full((40, 2), 0.5), 0, errors[-12:]), 20_000, np.random.default_rng(1)) - 0.5
    np.testing.assert_allclose(paths[:, 0].mean(axis=0), 0.8 * errors[-1] + 0.3 * shocks[-1], atol=0.002)
    np.testing.assert_allclose(paths[:, [0, -1]].std(axis=0), [[0.02] * 2, errors.std(axis=0)], rtol=0.05)
    assert np.corrcoef(paths[:, 0].T)[0, 1] == pytest.approx(0.8, abs=0.02)
    unmeasured = np.vstack([errors[-12:], np.full((39, 2), np.nan)])
    later = arma.draw(Question(np.full((1, 2), 0.5), 0, unmeasured), 20_000, np.random.default_rng(1))
    np.testing.assert_allclose(later[:, 0].std(axis=0), errors.std(axis=0), rtol=0.05)


def test_arma_widens_at_the_long_leads_of_overlapping_updates():
    arma = Arma.fit(simulated_pairs(1, products={"rolling": Schedule(HOUR, HOUR, 2 * DAY)}))
    assert arma.growth[0] == pytest.approx(1)
    assert arma.growth[-1] > 1.2


def test_binned_errors_widen_with_their_bin_and_keep_their_dependence():
    rng = np.random.default_rng(0)
    errors, forecast = arma_errors(rng, 20_000)[0], rng.uniform(0.3, 0.7, (20_000, 2))
    binned = Binned.fit(Pairs.consecutive(forecast + errors * np.where(forecast > 0.5, 2, 1), forecast))
    question = Question(np.array([[0.35, 0.65]] * 2))
    expected = np.outer([1, 2], np.quantile(errors, LEVELS)) + question.forecast[0, :, None]
    np.testing.assert_allclose(binned.marginals(question).quantiles(LEVELS)[0], expected, atol=0.01)
    paths = binned.draw(question, 20_000, rng)
    assert np.corrcoef(paths[:, 0].T)[0, 1] == pytest.approx(0.8, abs=0.03)
    assert np.corrcoef(paths[:, :, 0].T)[0, 1] == pytest.approx(
        np.corrcoef(errors[1:, 0], errors[:-1, 0])[0, 1], abs=0.03
    )
