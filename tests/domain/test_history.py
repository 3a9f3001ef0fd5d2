from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.support.histories import day, set_actuals, set_forecasts, world
from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.records import UNSTATED, Actuals, Update
from windspread.domain.simulation import Schedule, simulate
from windspread.domain.times import DAY, HOUR

values = st.sampled_from([np.nan, 0.0, 1.0, 2.0])
readings = st.dictionaries(st.integers(0, 8), st.tuples(values, st.sampled_from([UNSTATED, 0, 1])), min_size=1)


def update(issued=0, mw=(1.0, 2.0), **fields):
    mw = np.array(mw, float)[:, None]
    return replace(Update("day_ahead", issued, 10 * HOUR, HOUR, mw, np.full(mw.shape, 10.0)), **fields)


@given(st.lists(readings, max_size=6))
def test_actuals_merge_like_a_dictionary_in_which_null_erases_nothing(messages):
    history, expected = FleetHistory.empty(["a"], HOUR), {}
    for number, message in enumerate(messages):
        hours = sorted(message)
        mw, flags = np.array([message[hour] for hour in hours]).T[..., None]
        capacity = np.full(mw.shape, 10.0 + number)
        history = history.with_actuals(Actuals(HOUR * np.array(hours), mw, capacity, flags.astype(np.int8)))
        for hour, (value, flag) in message.items():
            kept = expected.setdefault(hour, [np.nan, 10 + number, UNSTATED])
            kept[:2] = kept[:2] if np.isnan(value) else [value, 10 + number]
            kept[2] = kept[2] if flag == UNSTATED else flag
    found = history.actuals
    table = np.column_stack([found.start // HOUR, found.mw, found.capacity_mw, found.curtailed])
    np.testing.assert_array_equal(table, np.reshape([[hour, *expected[hour]] for hour in sorted(expected)], (-1, 4)))


@given(st.lists(st.tuples(st.integers(0, 4), st.lists(values, min_size=1, max_size=4), st.booleans()), max_size=8))
def test_a_correction_replaces_its_update_whole_in_any_order_of_arrival(messages):
    history, expected = FleetHistory.empty(["a"], HOUR), {}
    for issued, mw, has_sum in messages:
        expected[issued] = update(issued, mw, sums={"total": np.ones(len(mw))} if has_sum else {})
        history = history.with_update(expected[issued])
    assert [each.digest for each in history.updates("day_ahead")] == [expected[key].digest for key in sorted(expected)]


def test_a_step_that_an_update_skips_is_missing_in_it():
    rows = FleetHistory.empty(["a"], HOUR).with_update(update(mw=[1, 2, 3])).forecasts["day_ahead"]
    (found,) = rows[np.array([0, 2])].updates("day_ahead", HOUR)
    np.testing.assert_array_equal(found.mw[:, 0], [1, np.nan, 3])


def test_the_digest_follows_the_content_and_nothing_else():
    assert update(mw=[0.0, np.nan]).digest == update(mw=[-0.0, -np.nan], id="mine").digest
    changes = [{}, {"issued": 1}, {"start": 0}, {"product": "other"}, {"mw": [1, 2.01]}, {"mw": [1, np.nan]}]
    changes += [{"capacity_mw": np.ones((2, 1))}, {"sums": {"total": np.ones(2)}}, {"sums": {"coast": np.ones(2)}}]
    assert len({update(**change).digest for change in changes}) == len(changes)


def test_an_actual_is_known_once_its_interval_has_ended_and_an_update_once_issued():
    history, issued = world(days=5).history(), day(2) - 6 * HOUR
    assert history.known_at(issued).actuals.start[-1] == issued - HOUR
    assert history.known_at(issued - 1).actuals.start[-1] == issued - 2 * HOUR
    assert history.known_at(issued).product("day_ahead").issued[-1] == issued
    assert history.known_at(issued - 1).product("day_ahead").issued[-1] == issued - DAY


def test_the_clock_is_the_end_of_the_newest_interval_with_a_forecast_and_an_actual():
    history = world(days=5).history()
    assert history.clock("day_ahead") == day(5)
    assert set_actuals(history, 3, 5, np.nan).clock("day_ahead") == day(3)
    assert set_forecasts(history, 2, 5, np.nan).clock("day_ahead") == day(2)
    assert history.clock("intraday") is None


def test_sites_are_matched_by_name_when_the_fleet_changes():
    history = world(days=2).history()
    changed = history.for_sites({"s2": 1.0, "new": 7.0, "s0": 1.0})
    for old, new in [(history.actuals, changed.actuals), (history.product("day_ahead"), changed.product("day_ahead"))]:
        np.testing.assert_array_equal(new.mw[:, [0, 2]], old.mw[:, [2, 0]])
        assert np.isnan(new.mw[:, 1]).all()
        assert new.capacity_mw[0].tolist() == [200.3, 7, 100.3]


def test_a_history_implies_its_step_its_grid_and_the_latest_capacities():
    truth = world(sites=1, days=2)
    history = replace(truth, capacity=np.arange(1.0, 49)[:, None]).history()
    assert Fleet.from_history(history).capacities == {"s0": 48}
    shifted = Fleet.from_history(simulate(1, 2, first=day(0) + 1800))
    assert (shifted.step, shifted.grid_offset) == (HOUR, 1800)


def test_the_simulation_repeats_stays_in_bounds_and_errs_more_with_lead():
    first, again = (simulate(3, 120, products={"p": Schedule(lead=0, horizon=2 * DAY)}) for _ in range(2))
    actuals, rows = first.actuals, first.product("p")
    np.testing.assert_array_equal(rows.mw, again.product("p").mw)
    for table in (actuals, rows):
        assert ((table.mw >= 0) & (table.mw <= table.capacity_mw)).all()
    error, lead = np.abs(actuals.mw[np.searchsorted(actuals.start, rows.start)] - rows.mw), rows.start - rows.issued
    assert error[lead < 12 * HOUR].mean() < error[lead >= 36 * HOUR].mean()
