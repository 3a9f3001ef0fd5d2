"""Stored history, held against plain dictionaries."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.records import UNSTATED, Actuals, Forecasts, Update
from windspread.domain.simulation import FIRST, Schedule, simulate
from windspread.domain.times import DAY, HOUR
from windspread.errors import InputError
from windspread.store.database import StoreError
from windspread.store.merging import Tally
from windspread.store.notices import KEPT_NOTICES, Entry
from windspread.store.store import open_store

HISTORY = simulate(["a", "b", "c"], days=10, products={"p": Schedule(), "q": Schedule(HOUR, HOUR, 4 * HOUR)})
FLEET = Fleet.from_history(HISTORY)


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path, FLEET, create=True) as opened:
        yield opened


def cells(history):
    found = {}
    for name, table in [("actual", history.actuals), *history.forecasts.items()]:
        issued = getattr(table, "issued", table.start)
        for row, column in zip(*np.nonzero(~np.isnan(table.mw)), strict=True):
            key = name, issued[row], table.start[row], history.sites[column]
            found[key] = table.mw[row, column], table.capacity_mw[row, column]
    return found


def test_an_import_comes_back_and_a_repeat_adds_nothing(store):
    forecasts = sum(rows.mw.size for rows in HISTORY.forecasts.values())
    first, again = store.history.add(HISTORY), store.history.add(HISTORY)
    assert (first.forecasts, first.actuals) == (Tally(new=forecasts), Tally(new=720))
    assert (again.forecasts, again.actuals) == (Tally(repeated=forecasts), Tally(repeated=720))
    assert store.history.imports() == 1
    assert cells(store.history.read()) == cells(HISTORY)
    assert store.history.clock("p") == HISTORY.clock("p")


@st.composite
def pieces(draw):
    sites = tuple(draw(st.permutations(["a", "b", "c", "d"]))[: draw(st.integers(1, 3))])
    steps, start = draw(st.integers(1, 4)), FIRST + HOUR * draw(st.integers(-3, 3))
    values = st.lists(st.sampled_from([np.nan, 1.0, 2.0]), min_size=steps * len(sites), max_size=steps * len(sites))
    mw, capacity = (
        np.reshape(draw(values), (steps, -1)),
        np.full((steps, len(sites)), draw(st.sampled_from([5.0, 9.0]))),
    )
    update = Update("p", FIRST - DAY * draw(st.integers(1, 2)), start, HOUR, mw, capacity)
    actuals = Actuals(update.starts, mw[::-1], capacity, np.full(mw.shape, UNSTATED, np.int8))
    return FleetHistory(sites, HOUR, actuals, {"p": Forecasts.of(update)})


@given(st.lists(pieces(), max_size=5))
def test_imports_merge_value_by_value_whatever_their_sites(tmp_path_factory, histories):
    expected = {}
    with open_store(tmp_path_factory.mktemp("state"), FLEET, create=True) as store:
        for history in histories:
            given_cells, imported = cells(history), store.history.add(history)
            new = len(given_cells.keys() - expected.keys())
            repeated = len(given_cells.items() & expected.items())
            assert imported.forecasts + imported.actuals == Tally(new, len(given_cells) - new - repeated, repeated)
            expected |= given_cells
        assert cells(store.history.everything()) == expected


def test_a_correction_replaces_an_update_whole_and_both_are_owed(store):
    original = replace(
        next(HISTORY.updates("p")), id="one", sums={"total": np.arange(24.0)}, warnings=("unknown_site",)
    )
    correction = Update("p", original.issued, original.start, HOUR, original.mw[:2], original.capacity_mw[:2])
    for each in (original, correction):
        store.queue.accept(each, received=0)
    first = store.queue.next_owed("p")
    assert (first.update.digest, first.update.id, first.update.warnings) == (original.digest, "one", ("unknown_site",))
    assert store.queue.next_owed("p", first.serial).update.digest == correction.digest
    assert [each.digest for each in store.history.read().updates("p")] == [correction.digest]


def test_live_actuals_keep_the_values_of_a_site_that_was_removed(store, tmp_path):
    store.history.add(HISTORY)
    with open_store(tmp_path, replace(FLEET, capacities={"c": 50.0})) as narrow:
        narrow.history.put_actuals(
            Actuals(np.array([FIRST]), np.array([[7.0]]), np.array([[50.0]]), np.ones((1, 1), np.int8))
        )
    assert cells(store.history.read()) == cells(HISTORY) | {("actual", FIRST, FIRST, "c"): (7, 50)}
    assert store.history.actuals(FIRST, FIRST).curtailed.tolist() == [[0, 0, 1]]


def test_an_import_that_fills_the_disk_changes_nothing(store):
    early = HISTORY.known_at(FIRST + DAY)
    store.history.add(early)
    store.database.rows(f"PRAGMA max_page_count = {store.database.value('PRAGMA page_count') + 5}")
    with pytest.raises(StoreError, match="disk is full"):
        store.history.add(HISTORY)
    assert cells(store.history.read()) == cells(early)


def test_a_history_of_another_step_is_refused(store):
    with pytest.raises(InputError, match="history has step 30m, but fleet fleet has step 1h"):
        store.history.add(simulate(days=2, step=HOUR // 2))


def test_a_later_format_is_refused(store, tmp_path):
    store.database.rows("PRAGMA user_version = 3")
    with pytest.raises(StoreError, match="has format 3"), open_store(tmp_path, FLEET):
        pass


def test_the_notice_log_is_bounded(store):
    store.notices.add(Entry(moment, "code", "topic", None, "'; --") for moment in range(KEPT_NOTICES + 10))
    assert [entry.moment for entry in store.notices.entries()] == list(range(10, KEPT_NOTICES + 10))


def test_only_a_reading_moves_measured_until(store):
    starts, mw = FIRST + HOUR * np.arange(168), np.full((168, 3), np.nan)
    flags = Actuals(starts, mw, np.ones(mw.shape), np.zeros(mw.shape, np.int8))
    store.history.put_actuals(flags)
    assert store.history.measured_until() is None
    store.history.put_actuals(HISTORY.actuals[:1])
    assert store.history.measured_until() == FIRST + HOUR
    store.history.add(FleetHistory(("retired",), HOUR, simulate(1, 9).actuals, {}))
    assert store.history.measured_until() == FIRST + HOUR
