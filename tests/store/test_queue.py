"""Partial updates, following products, inputs and estimated ceilings, through a real store."""

from dataclasses import asdict, replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.domain.test_settings import fleet
from windspread.domain.simulation import FIRST
from windspread.domain.times import HOUR
from windspread.errors import InputError
from windspread.messages.checking import check_actuals, check_update
from windspread.messages.notices import Origin
from windspread.store.store import open_store

NAN = np.nan
FLEET = fleet(products={"p": {}, "live": {"follows": ["p"]}})


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path, FLEET, create=True) as opened:
        yield opened


def update(mw, *, issued=FIRST, start=FIRST, of=FLEET, **more):
    return check_update(
        of, "p", issued, start, {site: np.array(each, float) for site, each in mw.items()}, **more
    ).record


def test_parts_wait_through_a_restart_and_are_owed_once_whole(store, tmp_path):
    first = update({"alpha": [1, 2], "alfha": [0, 0]}, partial=True, origin=Origin(id="u"), capacity_mw={"alpha": 90.0})
    assert store.queue.accept(first, 10).incomplete
    assert store.queue.accept(update({"bravo": [3, 4]}, partial=True, start=FIRST + HOUR), 11).incomplete
    with open_store(tmp_path, FLEET) as again:
        assert (again.queue.next_owed("p"), again.queue.newest("p"), again.queue.incomplete_since()) == (None, None, 10)
        accepted = again.queue.accept(update({"charlie": [5]}, partial=True), 12)
    owed = store.queue.next_owed("p").update
    assert (accepted.incomplete, accepted.erased, store.queue.incomplete_since()) == (False, (), None)
    assert_array_equal(owed.mw, [[1, NAN, 5], [2, 3, NAN], [NAN, 4, NAN]])
    assert_array_equal(owed.capacity_mw[:, 0], [90, 90, 148.3])
    assert (owed.id, owed.warnings, owed.digest) == ("u", ("unknown_site",), accepted.update.digest)


def test_an_incomplete_update_is_released_once_after_its_wait(store):
    store.queue.accept(update({"alpha": [1]}, partial=True), 10)
    assert store.queue.release(9, 20) == []
    assert [each.issued for each in store.queue.release(10, 20)] == [FIRST]
    assert (store.queue.release(10, 20), store.queue.owed_counts()) == ([], {"p": 1})


def test_a_sum_or_an_outage_stands_in_for_a_site(store):
    assert not store.queue.accept(update({"total": [1]}, partial=True), 0).incomplete
    out = update({"alpha": [1], "bravo": [2]}, partial=True, issued=FIRST + 1, capacity_mw={"charlie": 0.0})
    assert not store.queue.accept(out, 0).incomplete


def test_parts_that_lie_far_apart_are_refused(store):
    store.queue.accept(update({"alpha": [1]}, partial=True), 0)
    with pytest.raises(InputError, match="3001 steps"):
        store.queue.accept(replace(update({"bravo": [1]}, partial=True), start=FIRST + 3000 * HOUR), 0)
    assert_array_equal(store.history.update("p", FIRST).mw, [[1, NAN, NAN]])


def test_a_whole_update_reports_the_sites_that_it_erases(store):
    assert store.queue.accept(update({"alpha": [1], "bravo": [2]}), 0).erased == ()
    assert store.queue.accept(update({"bravo": [3]}), 0).erased == ("alpha",)


def test_a_following_product_owes_only_its_newest_update_and_stores_no_history(store):
    updates = [replace(update({"alpha": [hour]}, issued=FIRST + hour * HOUR), product="live") for hour in (1, 2)]
    for each in updates:
        store.queue.owe_following(each, 0)
    assert store.queue.owed_counts() == {"live": 1}
    assert store.queue.next_owed("live").update.digest == store.queue.newest("live").digest == updates[1].digest
    assert [store.queue.revise(updates[1], mark).number for mark in "aab"] == [0, 0, 1]
    assert store.history.everything().forecasts == {}


def test_inputs_come_back_and_ever_new_names_are_bounded(store):
    for index in range(40):
        sent = update({"alpha": [1, 2]}, issued=FIRST + index, inputs={f"u{index}": {"bravo": np.array([7, NAN])}})
        store.queue.accept(sent, 0)
    assert store.queue.newest("p").digest == sent.digest
    history = store.history.read()
    assert set(history.product("p").inputs) == {f"u{index}" for index in range(8, 40)}
    assert list(history.updates("p"))[-1].digest == sent.digest


def test_an_import_adds_inputs_to_stored_updates(store):
    store.queue.accept(update({"alpha": [1]}), 0)
    richer = update({"alpha": [1]}, inputs={"u": {"alpha": np.array([7.0])}})
    store.history.add(store.history.read().with_update(richer))
    assert store.history.update("p", FIRST).digest == richer.digest


def test_a_demand_gets_one_ceiling_for_all_rows_which_rises_with_it_but_not_with_a_spike(tmp_path):
    town = fleet(sites={"town": {"kind": "demand"}}, products={"p": {}})

    def ceilings_after(hour, mw):
        put = store.history.put_actuals(check_actuals(town, FIRST + hour * HOUR, {"town": np.array([mw])}).record)
        history = store.history.read()
        return {*put.capacity_mw.flat, *history.actuals.capacity_mw.flat, *history.product("p").capacity_mw.flat}

    with open_store(tmp_path, town, create=True) as store:
        assert store.queue.accept(update({"town": [100, 200]}, of=town), 0).update.capacity_mw.tolist() == [[300]] * 2
        assert [ceilings_after(hour, mw) for hour, mw in enumerate([210.0, 280.0, 90_000.0])] == [{300}, {420}, {420}]
        assert store.history.read().kinds == {"town": "demand"}


def test_a_reading_that_cannot_be_real_does_not_replace_one_that_can(store):
    for mw, kept in [(0.0, 0), (200.0, 200), (1500.0, 200)]:
        store.history.put_actuals(check_actuals(FLEET, FIRST, {"alpha": np.array([mw])}).record)
        assert store.history.actuals(FIRST, FIRST).mw[0, 0] == kept


def test_another_daemons_revision_is_taken_over_unless_it_is_lower(store):
    sent = update({"alpha": [1]}, origin=Origin(id="u"))
    store.queue.accept(sent, 0)
    for issued, revision, fingerprint in [(FIRST, 3, "a"), (FIRST, 2, "b"), (FIRST - 1, 0, None)]:
        store.queue.note_revision("p", issued, revision, fingerprint)
    assert store.queue.recent_revisions("p", 5) == [(FIRST, 3, "a"), (FIRST - 1, 0, None)]
    assert (store.queue.highest_revision("p"), store.queue.newest("p").id) == (3, "u")
    assert store.queue.revise(sent, "c").number == 4


@pytest.mark.parametrize(
    "keys",
    [{}, {"capacity_mw": {"alpha": 0.0}}, {"inputs": {"wind": {"bravo": np.array([7.0, NAN])}}}, {"partial": True}],
)
def test_an_owed_update_is_the_same_from_memory_as_from_the_disk(store, tmp_path, keys):
    store.queue.accept(update({"bravo": [3, NAN], "total": [NAN, 40]}, origin=Origin(id="u"), **keys), 10)
    with open_store(tmp_path, FLEET) as again:
        np.testing.assert_equal(*(asdict(each.queue.next_owed("p").update) for each in (store, again)))
