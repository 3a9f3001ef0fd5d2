from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.support.histories import both_models, numbers, plain, serve, set_actuals, set_forecasts, world

# What is written over site s0, whose capacity is 100.3 MW.
FAULTS = {
    "curtailed": lambda history, *days: set_actuals(history, *days, 1, sites=0, column="curtailed"),
    "stuck": lambda history, *days: set_actuals(history, *days, 41.7, sites=0),
    "zeros": lambda history, *days: set_actuals(history, *days, 0, sites=0),
    "sentinel": lambda history, *days: set_actuals(history, *days, -9999, sites=0),
    "impossible": lambda history, *days: set_actuals(history, *days, 41_700, sites=0),
}
HISTORY = world(sites=2, days=20).history()


def cleaned(history):
    report = serve(history, 20, model="joint", components=1).model.info.report
    return {reason: count for reason, count in report.cleaned.items() if count}


def both_set(value, first, end):
    return set_forecasts(set_actuals(HISTORY, first, end, value, sites=0), first, end, value, sites=0)


@cache
def fitted_with_a_gap(model):
    return serve(set_actuals(HISTORY, 5, 7, np.nan, sites=0), 20, model=model).model.info.id


@both_models
@pytest.mark.parametrize("reason", FAULTS)
def test_a_fault_is_counted_by_its_reason_and_teaches_what_a_gap_would(model, reason):
    info = serve(FAULTS[reason](HISTORY, 5, 7), 20, model=model).model.info
    assert {name: count for name, count in info.report.cleaned.items() if count} == {reason: 48}
    assert info.id == fitted_with_a_gap(model)


@pytest.mark.parametrize("reason", [reason for reason in FAULTS if reason != "zeros"])
def test_a_fault_in_the_latest_actuals_is_answered_as_a_gap_would_be(reason):
    served = plain("refined")[1]
    faulty, gap = FAULTS[reason](served.history, 123, 126), set_actuals(served.history, 123, 126, np.nan, sites=0)
    found, expected = (served.knowing(history).answer(served.update(125)) for history in (faulty, gap))
    assert numbers(found) == numbers(expected)
    assert expected.warnings == ("actuals_stale",)
    assert found.warnings == ("meter_stuck",) * (reason == "stuck") + expected.warnings


def test_zeros_in_the_latest_actuals_are_answered_as_a_gap_would_be_or_as_an_outage():
    served = plain("refined")[1]
    faulty, gap = (set_actuals(served.history, 123, 126, each, sites=0) for each in (0, np.nan))
    found, expected = (served.knowing(history).answer(served.update(125)) for history in (faulty, gap))
    running = found.scenarios_mw[..., 0] > 0
    assert 0.4 < running.mean() < 0.5
    np.testing.assert_array_equal(found.scenarios_mw[running], expected.scenarios_mw[running])
    assert found.warnings == ("output_zero", "actuals_stale")


@both_models
def test_a_forecast_feed_of_zeros_teaches_what_a_gap_would(model):
    zeros, gap = (serve(set_forecasts(HISTORY, 5, 7, each, sites=0), 20, model=model) for each in (0, np.nan))
    assert zeros.model.info.report.cleaned["zeros"] == 48
    assert zeros.model.info.id == gap.model.info.id


@pytest.mark.parametrize("value", [0, -0.4, 100.3, 97.0, 105.0], ids=["calm", "idle", "full", "capped", "over"])
def test_two_calm_or_full_power_days_that_were_forecast_are_no_stuck_meter(value):
    assert cleaned(both_set(value, 5, 7)) == {}


def test_a_calm_day_that_was_forecast_as_a_breeze_is_no_feed_of_zeros():
    assert cleaned(set_forecasts(both_set(0, 5, 6), 5, 6, 10, sites=0)) == {}


def test_a_storm_that_stops_a_farm_for_hours_is_real():
    assert cleaned(set_actuals(both_set(100.3, 5, 6), 5.25, 5.5, 0, sites=0)) == {}


def test_a_meter_stuck_at_full_power_while_the_wind_drops_is_caught():
    assert cleaned(set_actuals(HISTORY, 5, 7, 100.3, sites=0)) == {"stuck": 48}


@pytest.mark.parametrize(("reason", "every"), [("stuck", 5), ("zeros", 10)])
def test_a_dead_meter_is_caught_though_some_of_its_readings_are_lost(reason, every):
    history = FAULTS[reason](HISTORY, 5, 10)
    mw = history.actuals.mw.copy()
    mw[every - 1 :: every] = np.nan
    assert cleaned(replace(history, actuals=replace(history.actuals, mw=mw))) == {reason: 120 - 120 // every}


def test_equal_readings_on_both_sides_of_an_outage_are_no_stuck_meter():
    assert cleaned(set_actuals(set_actuals(HISTORY, 4.9, 7.08, 41.7, sites=0), 5, 7, np.nan, sites=0)) == {}


def test_a_sentinel_that_could_be_real_output_is_judged_by_the_forecast():
    truth = world(sites=1, days=20)
    history = set_actuals(replace(truth, capacity=0 * truth.capacity + 1100).history(), 5, 5.04, 999)
    assert cleaned(set_forecasts(history, 5, 5.04, 950)) == {}
    assert cleaned(set_forecasts(history, 5, 5.04, 200)) == {"sentinel": 1}


@both_models
def test_slightly_negative_output_is_learned_as_zero_and_not_dropped(model):
    idle, zero, gap = (serve(set_actuals(HISTORY, 5, 5.1, each), 20, model=model) for each in (-0.5, 0, np.nan))
    assert not any(idle.model.info.report.cleaned.values())
    assert idle.model.info.id == zero.model.info.id != gap.model.info.id
