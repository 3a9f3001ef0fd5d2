"""The refined model of a product that follows another, against a truth that is known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from tests.support.histories import (
    SITE_COVERAGE,
    SIZE,
    assert_sound,
    band,
    by_site,
    day,
    numbers,
    serve,
    set_actuals,
    world,
)
from windspread.domain.following import following_update
from windspread.domain.times import HOUR
from windspread.models.packing import pack, unpack
from windspread.outlook.chain import outlook

PRODUCTS = {"day_ahead": {}, "live": {"follows": ["day_ahead"], "horizon": "6h"}}
MOMENTS = range(day(121), day(135), 11 * HOUR)


@pytest.fixture(scope="module")
def truth():
    return world(sites=2, days=140)


@pytest.fixture(scope="module")
def served(truth):
    return serve(truth.history(), 120, "live", products=PRODUCTS)


@pytest.fixture(scope="module")
def answers(served):
    return [live(served, moment) for moment in MOMENTS]


def live(served, moment):
    return served.answer(following_update(served.history, served.fleet, "live", moment))


def test_the_band_holds_at_each_hour_ahead(truth, answers):
    held = []
    for at, site in enumerate(answers[0].sites):
        mean, std = np.array([truth.truth_mw(answer.update, [at]) for answer in answers]).swapaxes(0, 1)
        low, high = band(answers, site)
        held.append(norm.cdf(high, mean, std) - norm.cdf(low, mean, std))
    assert np.mean(held, axis=(0, 1)).tolist() == [SITE_COVERAGE] * 6
    assert {answer.warnings for answer in answers} == {()}
    for answer in answers:
        assert_sound(answer)


def test_the_mean_carries_the_last_error_as_far_as_it_lasts(truth, answers):
    mean, std = np.array([truth.truth(answer.update) for answer in answers]).swapaxes(0, 1)
    # Ignoring the last error would miss the first hour by 1.6 true spreads.
    assert np.sqrt((((by_site(answers, "mean_mw") - mean) / std) ** 2).mean(axis=(0, 2))).max() < 0.3


def test_paths_leave_the_last_reading_with_a_step_like_any_other(truth, answers):
    steps = []
    for answer in answers:
        rows = truth.rows(answer.update)
        errors = answer.scenarios_mw / answer.update.capacity_mw - truth.level[rows]
        steps.append(np.diff(errors, axis=1, prepend=np.tile(truth.error[rows[0] - 1], (len(errors), 1, 1))))
    usual = np.diff(truth.error, axis=0).std()
    np.testing.assert_allclose(np.sqrt(np.mean(np.square(steps), axis=(0, 1, 3))), usual, rtol=0.15)


@pytest.mark.parametrize("hours", [3, 12, 48, 240])
def test_when_actuals_stop_the_band_widens_to_what_is_still_known_and_says_why(served, hours):
    stopped = [
        live(served.knowing(set_actuals(served.history, number - hours / 24, 140, np.nan)), day(number))
        for number in range(131, 136)
    ]
    assert {answer.warnings for answer in stopped} == {("actuals_stale",)}
    # With nothing known that is SIZE, the spread of the followed product.
    left = SIZE * np.sqrt(1 - np.exp(-2 * (hours + np.arange(1, 7)) / 6))
    np.testing.assert_allclose(by_site(stopped, "std_mw").mean(axis=(0, 2)), left, rtol=0.15)


def test_one_silent_meter_widens_its_own_site_only(served):
    stopped = served.knowing(set_actuals(served.history, 122, 140, np.nan, sites=0))
    before, after = (
        by_site([live(each, day(number)) for number in range(125, 130)], "std_mw")[:, 0].mean(axis=0)
        for each in (served, stopped)
    )
    assert after[0] > 1.6 * before[0]
    assert after[1] == pytest.approx(before[1], rel=0.1)


def test_an_answer_depends_on_nothing_measured_after_its_issue(served):
    changed = served.knowing(set_actuals(served.history, 125, 140, 7.0))
    assert numbers(live(changed, day(125))) == numbers(live(served, day(125)))
    assert numbers(live(changed, day(125) + HOUR)) != numbers(live(served, day(125) + HOUR))


def test_a_saved_model_gives_the_same_answer(served, answers):
    again = outlook(unpack(pack(served.model)), served.fleet, answers[0].update, served.history)
    assert numbers(again) == numbers(answers[0])


def test_a_feed_that_reaches_less_far_than_the_horizon_can_be_followed():
    history = world(sites=1, days=30).history()
    rows = history.product("day_ahead")
    history = replace(history, forecasts={"day_ahead": replace(rows, issued=rows.start - HOUR)})
    answer = live(serve(history, 28, "live", products=PRODUCTS), day(29))
    assert answer.scenarios_mw.shape[1] == 2
    assert_sound(answer)
