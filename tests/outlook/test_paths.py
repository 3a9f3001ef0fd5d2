"""Scenarios of the refined model as paths, against a truth whose errors fade over six hours."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from tests.support.histories import (
    MEMORY,
    SHARED,
    SIZE,
    SUM_COVERAGE,
    Feed,
    assert_sound,
    both_models,
    plain,
    serve,
    world,
)
from windspread.domain.times import HOUR, MINUTE
from windspread.models.refined.dependence import Dependence


def stretched_to(served, steps, first=125):
    mw = served.history.product("day_ahead").mw[24 * first :][:steps]
    return replace(served.update(first), mw=mw, capacity_mw=served.history.actuals.capacity_mw[:steps])


def scores(answer):
    return (answer.scenarios_mw - answer.scenarios_mw.mean(axis=0)) / answer.scenarios_mw.std(axis=0)


@both_models
@pytest.mark.parametrize(("steps", "updates"), [(1, 40), (24, 10), (960, 1)])
def test_sites_are_correlated_as_they_were_in_history(model, steps, updates):
    """Over many forecasts, as the correlation of `joint` varies with them."""
    truth, served = plain(model)
    served = served.set(scenarios={"count": 200}, ramps=[])
    answers = [served.answer(stretched_to(served, steps, 121 + number)) for number in range(updates)]
    assert_sound(answers[0])
    found = np.corrcoef(np.array([scores(answer) for answer in answers]).reshape(-1, 3).T)
    np.testing.assert_allclose(found, np.corrcoef(truth.error[: 120 * 24].T), atol=0.08)


@pytest.mark.parametrize("steps", [24, 240])
def test_steps_are_correlated_as_they_were_in_history_at_any_horizon(steps):
    fits = (plain("refined", seed)[1].set(scenarios={"count": 4000}) for seed in range(6))
    late = np.concatenate([scores(served.answer(stretched_to(served, steps)))[:, -24:] for served in fits])
    for lag, allowed in [(1, 0.02), (3, 0.04), (6, 0.06), (18, 0.08)]:
        assert np.mean(late[:, lag:] * late[:, :-lag]) == pytest.approx(np.exp(-lag * HOUR / MEMORY), abs=allowed)


def chance_in_band(truth, answer, weights):
    """The true chance that a weighted sum over [step, site] falls in the 90% band of that sum over the scenarios."""
    update, weights_mw = answer.update, weights * answer.update.capacity_mw
    fading = (update.starts - update.issued + update.step) / MEMORY
    in_time = np.exp(-np.abs(fading - fading[:, None])) - np.exp(-fading - fading[:, None])
    in_space = SHARED + (1 - SHARED) * np.eye(len(answer.sites))
    std = SIZE * np.sqrt((weights_mw * (in_time @ weights_mw @ in_space)).sum())
    ends = np.quantile((answer.scenarios_mw * weights).sum(axis=(1, 2)), [0.05, 0.95])
    return np.diff(norm.cdf(ends, (truth.truth(update)[0] * weights_mw).sum(), std))[0]


def change(steps, first, last):
    return (np.eye(steps)[last] - np.eye(steps)[first])[:, None]


@pytest.fixture(scope="module")
def day_ahead():
    worlds = (plain("refined", seed) for seed in range(3))
    return [(truth, served.answer(update)) for truth, served in worlds for update in served.updates(121, 151)[::4]]


@pytest.mark.parametrize(
    "weights", [np.ones((24, 1)), change(24, 11, 12), change(24, 8, 12)], ids=["energy", "1h", "4h"]
)
@pytest.mark.parametrize("areas", [np.ones((1, 3)), np.eye(3)], ids=["total", "sites"])
def test_the_bands_of_a_days_energy_and_of_ramps_hold(day_ahead, weights, areas):
    assert np.mean([chance_in_band(*each, weights * area) for each in day_ahead for area in areas]) == SUM_COVERAGE


@pytest.fixture(scope="module")
def quarter_hourly():
    """Updates that start at once, so that the spread grows fourfold along them."""
    truth = world(sites=2, days=100, step=15 * MINUTE)
    served = serve(truth.history(day_ahead=Feed(every=3 * HOUR, lead=0, steps=48)), 90)
    return truth, [served.answer(update) for update in served.updates(91, 99)[::3]]


@pytest.mark.parametrize(
    "weights",
    [np.ones((48, 1)), change(48, 0, 1), change(48, 0, 4), change(48, 40, 41)],
    ids=["energy", "first step", "first hour", "late step"],
)
def test_paths_hold_where_the_spread_grows_with_lead(quarter_hourly, weights):
    truth, answers = quarter_hourly
    assert np.mean([chance_in_band(truth, answer, weights) for answer in answers]) == SUM_COVERAGE


@pytest.mark.parametrize("sites", [3, 150])
def test_mixing_keeps_the_common_mode_and_the_correlation_of_the_sites(sites):
    loadings = np.random.default_rng(0).normal(size=(sites, sites)).astype(np.float32)
    scores = np.eye(sites, dtype=np.float32)[None]
    Dependence(loadings, None, None).mix(scores)
    np.testing.assert_array_equal(scores[0, :, 0], loadings[:, 0])
    np.testing.assert_allclose(scores[0] @ scores[0].T, loadings @ loadings.T, atol=1e-3)
