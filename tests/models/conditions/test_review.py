"""Each kind of fault is named, at its site and with its value, and sound data is left alone."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.doctoring import forecasts, grown, late, readings, repeated, times
from tests.support.histories import FIRST, Feed, world
from windspread.domain.fleet import Fleet
from windspread.domain.marks import OPEN_END, Mark
from windspread.domain.simulation import simulate
from windspread.domain.times import DAY, HOUR
from windspread.models.base import CONTEXT
from windspread.models.conditions import incremental
from windspread.models.conditions.review import conditions, review, sound_history

PRODUCT, START, SITE = "day_ahead", FIRST + 100 * DAY, 1
EVER = START, OPEN_END
any_fleet = pytest.mark.parametrize(
    "fleet", [(2, HOUR), (3, HOUR // 4), (16, HOUR)], ids=["two sites", "quarter hours", "one among many"]
)


def simulated(sites, step):
    """From calm to full power, and windy around `START`."""
    truth = world(sites, 125, span=(0.05, 1), step=step)
    near = np.exp(-(((FIRST + step * np.arange(len(truth.level)) - START) / (2.5 * DAY)) ** 4))[:, None]
    return replace(truth, level=truth.level + 0.5 * near * (1 - truth.level), size=0.03 + 0.1 * np.sqrt(truth.level))


@cache
def sound(sites=3, step=HOUR):
    return simulated(sites, step).history(day_ahead=Feed(steps=DAY // step))


@cache
def with_sun_and_demand():
    """The first site is a demand, and the second is solar."""
    history, rng = sound(), np.random.default_rng(0)
    hour, day = (history.actuals.start % DAY) / HOUR, (history.actuals.start - FIRST) // DAY
    sun = np.maximum(np.cos((hour - 12) * np.pi / 12) - 0.3 + day / 300, 0) * rng.uniform(0.4, 0.8, 125)[day]
    demand = 0.5 - 0.12 * np.cos(hour * np.pi / 12) + 0.05 * np.sin(hour * np.pi / 6) + rng.normal(0, 0.02, 125)[day]
    expected = np.column_stack([demand, sun]) * history.actuals.capacity_mw[:, :2]
    errors = [0.01, 0.08] * (rng.standard_normal(expected.shape) + rng.standard_normal((125, 2))[day])
    history = forecasts(history, (0, OPEN_END), lambda _: expected, slice(2))
    history = readings(history, (0, OPEN_END), lambda _: expected * (1 + errors), slice(2))
    return replace(history, kinds={"s0": "demand", "s1": "solar"})


def fitted_norms(history, days=-1):
    return sound_history(history.known_at(START + days * DAY), Fleet.from_history(history), PRODUCT).norms


def reviewed(history, days, norms=None):
    """As for the update that starts so many days after `START`."""
    moment = START + days * DAY - 6 * HOUR
    known = history.known_at(moment).since(moment - CONTEXT)
    return review(known, Fleet.from_history(history), PRODUCT, norms or fitted_norms(history), moment)


def named(history, days, norms=None):
    return {(each.code, history.sites.index(each.site)): each for each in reviewed(history, days, norms).conditions}


def only(code, history, days, site=SITE):
    found = named(history, days)
    assert list(found) == [(code, site)]
    return found[code, site]


@pytest.mark.parametrize("history", [sound, lambda: sound(16, HOUR), with_sun_and_demand], ids=["wind", "many", "sun"])
def test_sound_data_is_neither_named_nor_changed(history):
    history = history()
    norms = fitted_norms(history)
    assert not any(named(history, days, norms) for days in range(24))
    found = reviewed(history, 24, norms).history
    np.testing.assert_array_equal(
        found.actuals.mw, history.since(found.actuals.start[0]).actuals.mw[: len(found.actuals)]
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_first_weeks_of_a_sound_fleet_raise_no_alarm(seed):
    history = simulate(6, 22, seed=seed)
    fleet, first = Fleet.from_history(history), int(history.actuals.start[0])
    assert not any(conditions(history, fleet, PRODUCT, first + days * DAY, None) for days in range(1, 22))


def test_a_gross_fault_is_named_in_the_first_weeks_too():
    history = sound().since(START - 15 * DAY)
    assert only("scale_changed", readings(history, EVER, times(0.1), SITE), 2)
    assert only("output_zero", readings(history, EVER, times(0), SITE), 1)
    assert only("forecast_zeros", forecasts(history, EVER, times(0), SITE), 0)


def test_a_fit_does_not_take_zero_forecasts_that_still_last_for_a_habit():
    history = grown(forecasts(sound(), EVER, times(0), SITE), (START, START + 5 * DAY), 0, SITE)
    assert ("forecast_zeros", SITE) in named(history, 7, fitted_norms(history, 5))


@any_fleet
def test_zero_output_is_named_within_six_windy_hours(fleet):
    six_hours_before_an_issue = START - 12 * HOUR
    history = readings(sound(*fleet), (six_hours_before_an_issue, START + 21 * DAY), times(0), SITE)
    assert only("output_zero", history, 0).since == six_hours_before_an_issue
    assert only("output_zero", history, 20)
    assert not named(history, 24)


@any_fleet
@pytest.mark.parametrize(("factor", "days"), [(0.5, 2), (1 / 12, 1), (0.25, 2), (0.001, 1)])
def test_a_rescaled_meter_is_named_with_its_factor_until_it_is_mended(fleet, factor, days):
    history = readings(sound(*fleet), (START, START + 14 * DAY), times(factor), SITE)
    assert only("scale_changed", history, days).value == pytest.approx(factor, rel=0.3)
    condition = only("scale_changed", history, 14)
    assert condition.value == pytest.approx(factor, rel=0.1)
    assert f"{condition.value:g}" in condition.message
    assert not named(history, 18)


def test_a_mild_factor_at_a_farm_with_poor_forecasts_is_named_by_where_it_levels_off():
    truth = world(2, 125, span=(0.05, 1))
    farm = replace(truth, size=np.full(truth.level.shape, 0.4)).history(day_ahead=Feed())
    norms, lowered = fitted_norms(farm), readings(farm, EVER, times(0.7), SITE)
    by_ratios = tuple(replace(each, ratio=replace(each.ratio, crowding=None)) for each in norms)

    def days_named(history, norms):
        return [days for days in range(24) if ("scale_changed", SITE) in named(history, days, norms)]

    first = days_named(lowered, norms)[0]
    assert first + 3 <= min(days_named(lowered, by_ratios), default=24)
    assert named(lowered, first, norms)["scale_changed", SITE].value == pytest.approx(0.7, abs=0.02)
    assert not days_named(farm, norms)


def test_a_limit_on_exports_is_not_undone_as_if_the_meter_were_scaled_down_to_it():
    farm = replace(truth := simulated(2, HOUR), size=np.full(truth.level.shape, 0.25)).history(day_ahead=Feed())
    jitter = np.random.default_rng(0).uniform(0.995, 1, len(farm.actuals))
    limited = readings(farm, EVER, lambda mw: np.minimum(mw, 0.5 * jitter * farm.actuals.capacity_mw[:, SITE]), SITE)
    factors = [fault.value for fault in reviewed(limited, 20).faults if fault.code == "scale_changed"]
    assert factors
    assert min(factors) > 0.55


def test_a_mild_factor_is_undone_as_its_evidence_grows_and_a_gross_one_at_once():
    def shares(factor):
        history = readings(sound(), EVER, times(factor), SITE)
        norms = fitted_norms(history)
        found = [fault for days in range(1, 15) for fault in reviewed(history, days, norms).faults]
        return [np.log(fault.value) / np.log(fault.measured) for fault in found]

    mild = shares(0.65)
    assert mild[0] < 0.5
    assert mild[-1] == 1
    assert set(shares(0.1)) == {1}


@any_fleet
@pytest.mark.parametrize("factor", [1.25, 0.6])
def test_a_biased_forecast_is_named(fleet, factor):
    history = forecasts(sound(*fleet), EVER, times(factor), SITE)
    assert only("scale_changed", history, 14).value == pytest.approx(1 / factor, rel=0.12)


@any_fleet
def test_the_first_repeated_forecast_is_named_and_none_is_learned_from(fleet):
    history = repeated(sound(*fleet), (START, START + 7 * DAY), SITE)
    assert only("forecast_repeated", history, 0).since == only("forecast_repeated", history, 6).since == START
    assert not named(history, 7)
    rows = sound_history(history, Fleet.from_history(history), PRODUCT).history.product(PRODUCT)
    np.testing.assert_array_equal(np.isnan(rows.mw[:, SITE]), (rows.start >= START) & (rows.start < START + 7 * DAY))


def test_the_same_forecast_issued_again_for_the_same_times_is_no_repeat():
    update = next(each for each in sound().updates(PRODUCT) if each.start == START)
    assert not named(sound().with_update(replace(update, issued=update.issued - HOUR)), 0)


def test_a_feed_of_single_steps_is_named_once_it_has_repeated_enough_of_them():
    history = simulated(2, HOUR).history(day_ahead=Feed(every=HOUR, lead=HOUR, steps=1))
    assert only("forecast_repeated", repeated(history, EVER, SITE), 1)


@any_fleet
def test_the_first_forecast_of_zeros_is_named(fleet):
    history = forecasts(sound(*fleet), (START, START + DAY), times(0), SITE)
    assert only("forecast_zeros", history, 0).since == START
    assert not named(history, 1)


def test_zeros_from_a_feed_that_says_so_in_a_calm_are_believed():
    history = sound()
    for day in (20, 50):
        history = grown(history, (FIRST + day * DAY, FIRST + (day + 2) * DAY), 0, SITE)
    assert not named(forecasts(history, (START, START + DAY), times(0), SITE), 0)


@any_fleet
@pytest.mark.parametrize("factor", [1.19, 1.6])
def test_a_site_that_has_grown_is_given_a_capacity_which_settles_it(fleet, factor):
    history = grown(sound(*fleet), EVER, factor, SITE)
    capacity = history.actuals.capacity_mw[0, SITE]
    value = only("capacity_outgrown", history, 20).value
    assert value == pytest.approx(factor * capacity, rel=0.05)
    uprated = forecasts(history, (START + 20 * DAY, OPEN_END), times(value / capacity), SITE, "capacity_mw")
    assert not named(uprated, 20)


@pytest.mark.parametrize(("doctor", "hours"), [(readings, 1), (forecasts, 1), (readings, -2)])
@pytest.mark.parametrize("step", [HOUR, HOUR // 4])
def test_a_fleet_whose_clock_has_slipped_is_named_with_the_shift(doctor, hours, step):
    history = doctor(sound(6, step), EVER, late(hours * HOUR // step))
    found = named(history, 7)
    assert set(found) == {("clock_shifted", site) for site in range(6)}
    assert {each.value for each in found.values()} == {hours if doctor is readings else -hours}


def test_a_shift_that_a_fit_has_found_is_named_by_the_next_answer():
    history = readings(sound(6, HOUR), EVER, late(1))
    assert len(named(history, 10, fitted_norms(history, 9))) == 6


def test_a_stuck_meter_is_named_with_its_value():
    history = readings(sound(), EVER, lambda mw: np.full_like(mw, 33.3), SITE)
    assert only("meter_stuck", history, 1).value == 33.3


@pytest.mark.parametrize("site", [0, 1], ids=["demand", "solar"])
@pytest.mark.parametrize(
    ("code", "doctor", "change", "days"),
    [
        ("output_zero", readings, times(0), 1),
        ("scale_changed", readings, times(0.5), 3),
        ("forecast_zeros", forecasts, times(0), 0),
        ("clock_shifted", readings, late(1), 5),
        ("clock_shifted", forecasts, late(5), 5),
    ],
)
def test_solar_and_demand_are_watched_too(site, code, doctor, change, days):
    assert (code, site) in (found := named(doctor(with_sun_and_demand(), EVER, change, site), days))
    assert {site for _, site in found} == {site}


@pytest.mark.parametrize("kind", ["out", "readings"])
def test_a_mark_settles_a_fault(kind):
    history = readings(sound(), EVER, times(0), SITE)
    assert named(history, 3)
    assert not named(replace(history, marks=(Mark(history.sites[SITE], *EVER, kind),)), 3)


def test_what_was_searched_before_changes_no_finding(monkeypatch):
    """Each history differs from the one before it in its readings, in its earlier updates, or in its last one."""
    today, yesterday = (START + 3 * DAY, OPEN_END), (START + 2 * DAY, OPEN_END)
    base = sound()
    faulty = (
        readings(base, EVER, times(0), SITE),
        readings(base, EVER, times(0.1), SITE),
        *(repeated(base, span, SITE) for span in (today, yesterday)),
        *(forecasts(base, span, times(0), SITE) for span in (today, yesterday)),
    )
    norms, histories = fitted_norms(base), [history for each in faulty for history in (base, each)]
    quick = [reviewed(history, 3, norms).faults for history in histories]
    monkeypatch.setattr(incremental, "_add_nothing", lambda *_: False)
    assert quick == [reviewed(history, 3, norms).faults for history in histories]
    assert [bool(faults) for faults in quick] == [False, True] * len(faulty)


def test_an_update_without_a_new_reading_is_not_searched_for_again(monkeypatch):
    history, searches, search = sound(), [], incremental.search
    history = replace(history, actuals=history.known_at(START - DAY).actuals)
    monkeypatch.setattr(incremental, "search", lambda *arguments: searches.append(1) or search(*arguments))
    monkeypatch.setattr(incremental, "_last", {})
    for days in range(3):
        reviewed(history, days)
    assert len(searches) == 1


def test_what_is_remembered_is_bounded(monkeypatch):
    monkeypatch.setattr(incremental, "_last", {})
    monkeypatch.setattr(incremental, "_MOST_BYTES", 120_000)
    known, norms = sound().known_at(START).since(START - CONTEXT), fitted_norms(sound())
    for name in "abcdef":
        review(known, replace(Fleet.from_history(known), name=name), PRODUCT, norms, START)
    assert 0 < len(incremental._last) < 6


def test_a_refit_leaves_no_search_of_the_old_model_behind(monkeypatch):
    monkeypatch.setattr(incremental, "_last", {})
    for days in range(-3, 0):
        reviewed(sound(), 0, fitted_norms(sound(), days))
    assert len(incremental._last) == 1
