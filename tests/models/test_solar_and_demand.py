"""A wind farm, a solar farm and a demand in one refined model."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.histories import FIRST, assert_sound, band, day, serve, set_actuals, set_forecasts, width, world
from windspread.domain.following import following_update
from windspread.domain.times import DAY, HOUR

WIND, SOLAR, DEMAND = "s0", "s1", "s2"
# The demand's forecast misses this much, per unit, from 6 to 12 o'clock on two days of the week.
WEEKLY_MISS = 0.02


@pytest.fixture(scope="module")
def truth():
    """The days grow longer, from 9 hours to 13, and the sun climbs."""
    plain = world(days=150)
    days = np.arange(len(plain.level)) / 24
    hour = 24 * (days % 1) + 0.5
    sun = np.where(np.abs(hour - 12) < 7, np.cos((hour - 12) * np.pi / (9 + days / 37.5)), 0).clip(0) * (1 + days / 500)
    sun[sun < 0.05] = 0
    level, size, bias = plain.level.copy(), plain.size.copy(), plain.bias.copy()
    level[:, 1], size[:, 1] = sun * (0.3 + 0.4 * level[:, 1]), sun * size[:, 1]
    level[:, 2], size[:, 2] = 0.55 + 0.1 * np.sin(2 * np.pi * days) + 0.1 * level[:, 2], 0.015
    bias[:, 2] = WEEKLY_MISS * ((days % 7 < 2) & (np.abs(hour - 9) < 3))
    return replace(plain, level=level, size=size, bias=bias, capacity=plain.capacity * [1, 1, 4])


@pytest.fixture(scope="module")
def served(truth):
    return serve(replace(truth.history(), kinds={SOLAR: "solar", DEMAND: "demand"}), 120)


@pytest.fixture(scope="module")
def answers(served):
    return served.answers(121, 149)


def of(truth, answers, values):
    """[answer, step, ...]: the entries of values [time, ...] for each answer's steps."""
    return np.array([values[truth.rows(answer.update)] for answer in answers])


def field(answers, area, name):
    return np.array([getattr(answer.distributions[area], name) for answer in answers])


def assert_nothing_at_night(truth, answer):
    solar, night = answer.distributions[SOLAR], truth.level[truth.rows(answer.update), 1] == 0
    assert night.any()
    assert not solar.quantiles_mw[:, night].any()
    assert not answer.scenarios_mw[:, night, 1].any()
    assert max(solar.mean_mw[night].max(), solar.std_mw[night].max()) < 1e-9


def test_solar_is_exactly_nothing_at_night_and_nobody_is_warned(truth, served, answers):
    assert_nothing_at_night(truth, served.answer(served.update(125)))
    assert {answer.warnings for answer in answers} == {()}


def test_solar_is_nothing_at_night_without_its_forecast_or_its_meter(truth, served):
    for history in (
        set_forecasts(served.history, 125, 126, np.nan, sites=1),
        set_actuals(served.history, 122, 150, np.nan, sites=1),
    ):
        changed = served.knowing(history)
        answer = changed.answer(changed.update(125))
        assert_nothing_at_night(truth, answer)
        assert answer.distributions[SOLAR].quantiles_mw[:, 12].min() > 0
        assert answer.warnings


def test_the_spread_of_solar_follows_the_sun(truth, answers):
    true = of(truth, answers, (truth.size * truth.capacity)[:, 1]).mean(axis=0)
    np.testing.assert_allclose(field(answers, SOLAR, "std_mw").mean(axis=0)[8:16], true[8:16], rtol=0.2)


def test_demand_learns_a_miss_that_comes_back_each_week(truth, answers):
    moved = field(answers, DEMAND, "mean_mw") - field(answers, DEMAND, "forecast_mw")
    due, moved = of(truth, answers, truth.bias[:, 2]) > 0, moved / truth.capacity[0, 2]
    assert moved[due].mean() - moved[~due].mean() > 0.4 * WEEKLY_MISS


def test_the_band_of_net_load_holds_and_is_narrower_than_its_parts_together(truth, answers):
    seen, (low, high) = of(truth, answers, (truth.output * truth.capacity) @ [-1, -1, 1]), band(answers, "net_load")
    assert np.mean((low <= seen) & (seen <= high)) == pytest.approx(0.9, abs=0.06)
    # The errors are correlated by a half, so that of demand cancels some of the others.
    assert width(answers, "net_load") < 0.55 * sum(width(answers, site) for site in (WIND, SOLAR, DEMAND))


def test_paths_add_up_to_the_published_net_load(served):
    answer = served.set(scenarios={"count": 4000}).answer(served.update(130))
    net, paths = answer.distributions["net_load"], answer.scenarios_mw @ [-1, -1, 1]
    inner = [net.levels.index(level) for level in (0.05, 0.5, 0.95)]
    assert (np.abs(np.quantile(paths, [0.05, 0.5, 0.95], axis=0) - net.quantiles_mw[inner]) < 0.15 * net.std_mw).all()
    np.testing.assert_allclose(paths.mean(axis=0), net.mean_mw, atol=0.03 * net.std_mw.min())
    assert_sound(answer)


def test_a_following_product_knows_the_night_too(truth, served):
    products = {"day_ahead": {}, "live": {"follows": ["day_ahead"], "horizon": "6h"}}
    live = serve(served.history.since(FIRST + 90 * DAY), 120, "live", products=products)
    for hour in (3, 15):
        answer = live.answer(following_update(live.history, live.fleet, "live", day(122) + hour * HOUR))
        assert_nothing_at_night(truth, answer)
        assert answer.warnings == ()
