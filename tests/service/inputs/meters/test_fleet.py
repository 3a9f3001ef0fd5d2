import json
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.meters import BARE, T0, TIMED, Plant, steady
from windspread.config.feeds import MAX_SOURCES
from windspread.domain.times import DAY, format_time
from windspread.service.inputs.meters.payloads import MAX_PAYLOAD_BYTES


def test_bare_numbers_are_weighted_by_the_time_between_their_arrivals():
    plant = Plant(BARE)
    for minute, kw in {0: 10_000, 10: 10_000, 20: 40_000, 35: 40_000, 50: 70_000}.items():
        plant.at(minute).send("plant/alpha", kw)
    assert plant.at(60).close(0) == {}
    plant.send("plant/alpha", 0)
    assert plant.close(0) == {0: 35}


def test_report_by_exception_closes_after_a_short_wait_and_holds_no_longer_than_hold():
    plant = Plant(BARE | {"hold": "2h"})
    plant.at(0).send("plant/alpha", 5000)
    assert plant.close(0) == plant.at(60).close(9) == {}
    assert plant.close(2) == {0: 5}
    assert plant.at(120).close() == plant.at(180).close() == {0: 5, 1: 5}
    assert plant.notices == [("meter_silent", "plant/alpha")]


@pytest.mark.parametrize(("last", "actuals"), [(33, {0: 7}), (32, {})])
def test_an_interval_needs_four_fifths(last, actuals):
    plant = Plant(TIMED)
    plant.samples("t1", steady(7, last=last, every=1))
    assert plant.close(0) == {}
    assert plant.close() == actuals


def test_turbines_are_summed_whatever_the_order_and_however_often_they_come():
    sent = [(turbine, minute) for turbine in (1, 2, 3) for minute in range(0, 181, 5)] * 2
    random.Random(1).shuffle(sent)
    plant = Plant(TIMED)
    for turbine, minute in sent:
        plant.samples(f"t{turbine}", {minute: turbine + minute // 60})
        plant.close(0)
    assert plant.close(0) == {}
    assert plant.close(1.5) == {0: 6, 1: 9, 2: 12}
    assert (plant.meters.counts, plant.notices) == ({"accepted": 111, "repeated": 111}, [])


def test_a_silent_turbine_is_not_a_turbine_at_zero_until_its_samples_come():
    plant = Plant(TIMED)
    plant.samples("t1", steady(1, last=240))
    plant.samples("t2", steady(2))
    assert plant.close(2) == plant.close() == {0: 3}
    assert plant.notices == [("meter_silent", "scada/t2")]
    plant.samples("t2", steady(4, 60, 120))
    assert plant.close(2) == {0: 3, 1: 5}


def test_turbines_says_how_many_must_report():
    for turbines, actuals in ((3, {}), (1, {0: 3, 1: 1})):
        plant = Plant(TIMED | {"turbines": turbines})
        plant.samples("t1", steady(1, last=120))
        plant.samples("t2", steady(2, last=45))
        assert plant.close() == actuals


def test_a_new_turbine_counts_from_its_first_interval():
    plant = Plant(TIMED)
    plant.samples("t1", steady(1, last=180))
    plant.samples("t2", steady(2, 90, 180))
    assert (plant.close(), plant.notices) == ({0: 1, 2: 3}, [])


def test_a_late_sample_corrects_its_interval_alone():
    plant = Plant(TIMED)
    plant.samples("t1", steady(6, last=180, every=10))
    plant.close()
    plant.samples("t1", {65: 18})
    assert [
        (each.start - T0, each.mw) for each in plant.meters.close(plant.now) + plant.meters.close(plant.now + 2)
    ] == [(3600, 7)]


def test_null_ends_a_sample():
    plant = Plant(TIMED)
    plant.samples("t1", steady(5, last=120, every=15) | {1: None})
    assert plant.close() == {1: 5}


def test_one_message_may_feed_several_sites_and_several_meters_one_site():
    meters = [
        TIMED | {"site": site, "value": field} for site, field in (("alpha", "a"), ("alpha", "b.0"), ("bravo", "c.kw"))
    ]
    plant = Plant(*meters)
    for minute in range(0, 61, 10):
        plant.send("scada/all", {"ts": 1000 * (T0 + 60 * minute), "a": 1, "b": ["2"], "c.kw": 4})
    assert (plant.close(), plant.close(site="bravo")) == ({0: 3}, {0: 4})


def test_a_counter_gives_power_on_a_grid_with_an_offset():
    plant = Plant(TIMED | {"unit": "kWh"}, step="15m", grid_offset="5m")
    plant.samples("t1", {minute: 10**6 + 500 * minute for minute in range(3, 40, 4)})
    assert plant.close() == {5 / 60: 30, 20 / 60: 30}


def test_a_retained_sample_of_unknown_age_shows_a_turbine_but_gives_no_value():
    plant = Plant(BARE | {"topic": "plant/+", "hold": "2h"})
    plant.at(0).send("plant/t1", 1000, retained=True)
    plant.send("plant/t2", 2000)
    plant.close(0)
    plant.at(60).send("plant/t1", 3000)
    assert plant.close() == {}
    assert plant.at(120).close() == {1: 5}


@pytest.mark.parametrize(
    ("ts", "code"),
    [(T0 + 401 * DAY, "future_time"), (1e300, "future_time"), (86_400, "bad_time"), ("noon", "bad_sample")],
)
def test_a_turbine_with_a_wrong_clock_gets_one_notice_and_is_not_left_out_of_the_sum(ts, code):
    plant = Plant(TIMED)
    plant.samples("t1", steady(1))
    for _ in range(50):
        plant.send("scada/t2", {"p": 2, "ts": ts})
    assert (plant.close(), plant.notices) == ({}, [(code, "scada/t2")])


def test_one_leap_of_a_clock_harms_nothing():
    plant = Plant(TIMED)
    plant.samples("t1", {0: 3, 300 * 1440: 3} | steady(3, last=50))
    assert plant.close(2) == {}
    plant.samples("t1", steady(3, 55, 120))
    assert plant.close(0) == {0: 3, 1: 3}


def test_unreadable_payloads_get_one_notice_for_each_source_until_they_have_stopped():
    plant = Plant(TIMED)
    plant.samples("t1", steady(1))
    for payload in [b"\xff\xfe\xfd", b"{", b"[" * 100_000, {"q": 1}, [1], b"x" * 2**21] * 20:
        plant.send("scada/status", payload)
    assert plant.notices == [("bad_sample", "scada/status"), ("over_limit", "scada/status")]
    assert plant.close() == {0: 1}
    plant.close(DAY)
    plant.send("scada/status", b'{"p": 1,}')
    assert len(plant.notices) == 3
    assert "not a valid JSON" in plant.meters.notices[-1].message


@pytest.mark.parametrize("value", [65_535, -9999, "1e999"])
def test_an_impossible_sample_is_no_part_of_the_mean(value):
    plant = Plant(TIMED)
    plant.samples("t1", steady(4) | {30: value})
    assert (plant.close(), plant.notices) == ({0: 4}, [("impossible_value", "scada/t1")])


def test_a_site_with_too_many_sources_gets_no_partial_sum():
    plant = Plant(TIMED | {"hold": "1h"})
    for turbine in range(MAX_SOURCES + 2):
        plant.samples(f"t{turbine}", {0: 0.001})
    assert (plant.close(), plant.notices) == ({}, [("over_limit", "scada/+")])


SPELLINGS = [
    b"12.5",
    b" +12.50\r\n",
    b"1.25E1",
    b'"12.5"',
    b"12.5\0\0",
    b"\xef\xbb\xbf12.5",
    "12.5".encode("utf-16"),
    "12.5".encode("utf-16-le"),
]


@pytest.mark.parametrize("payload", SPELLINGS)
def test_spellings_of_a_bare_number(payload):
    plant = Plant(BARE | {"unit": "MW", "hold": "1h"})
    plant.at(0).send("plant/alpha", payload)
    plant.close(0)
    assert plant.at(60).close() == {0: 12.5}


@pytest.mark.parametrize("payload", [b"12,5", b"1,250", b"12.5 kW", b"true", b"0x10", b"1_0", b'{"p": 1}'])
def test_what_is_not_plainly_a_number_is_not_guessed_at(payload):
    plant = Plant(BARE)
    plant.send("plant/alpha", payload)
    assert (plant.notices, plant.meters.counts) == ([("bad_sample", "plant/alpha")], {"refused": 1})


@pytest.mark.parametrize(
    "ts", [T0, float(T0), 1000 * T0, str(T0), format_time(T0), "2024-03-01 05:30:00.000000000+05:30"]
)
def test_spellings_of_a_time(ts):
    plant = Plant(TIMED | {"hold": "1h"})
    plant.send("scada/t1", {"p": 1, "ts": ts})
    assert plant.close() == {0: 1}


@pytest.mark.parametrize(
    ("change", "actuals"), [({"hold": "20m"}, {0: 3}), ({"unit": "kW"}, {}), ({"topic": "scada/t1"}, {0: 1})]
)
def test_a_saved_state_is_taken_up_as_far_as_it_still_means_the_same(change, actuals):
    before, after = Plant(TIMED), Plant(TIMED | change)
    before.samples("t1", steady(1, last=30))
    before.samples("t2", steady(2, last=60))
    facts, sources = before.meters.state(before.now)
    after.meters.restore(json.loads(json.dumps(facts)), ((json.loads(json.dumps(a)), b) for a, b in sources), after.now)
    after.samples("t1", steady(1, 35))
    assert after.close() == actuals


@pytest.mark.parametrize(("behind", "pace", "told"), [(60, 1, True), (11, 1, False), (600, 5, False)])
def test_a_clock_that_stays_behind_gets_one_notice_and_a_backlog_none(behind, pace, told):
    plant = Plant(TIMED)
    for minute in range(90):
        plant.at(behind + minute).samples("t1", {pace * minute: 3})
    assert plant.notices == [("bad_time", "scada/t1")] * told


def test_a_counter_is_called_silent_only_once_its_next_reading_is_overdue():
    plant = Plant(TIMED | {"unit": "kWh"}, step="5m")
    for minute in range(1, 62):
        if minute % 4 == 1:
            plant.at(minute).samples("t1", {minute: 500 * minute})
        plant.at(minute).close()
    assert (plant.close(), plant.notices) == ({5 * step / 60: 30 for step in range(12)}, [])
    for minute in range(62, 82):
        plant.at(minute).close()
    assert plant.notices == [("meter_silent", "scada/t1")]


@pytest.mark.parametrize("field", ["p", "ts"])
def test_the_longest_run_of_digits_is_refused(field):
    plant = Plant(TIMED)
    plant.send("scada/t1", {"p": 1, "ts": T0, field: "1" * (MAX_PAYLOAD_BYTES - 100) + "x"})
    assert plant.notices == [("bad_sample", "scada/t1")]


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.datetimes().map("{}Z".format)
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=3)


@given(st.lists(st.binary() | st.fixed_dictionaries({"p": VALUES, "ts": VALUES | st.floats(T0, T0 + DAY)}), max_size=4))
def test_any_payload_gives_a_sample_or_a_notice_that_can_be_sent(payloads):
    plant = Plant(TIMED, TIMED | {"site": "bravo", "unit": "MWh"})
    for payload in payloads:
        plant.send("scada/t1", payload)
    assert all(-20 <= mw <= 240 for mw in plant.close().values())
    assert plant.meters.counts.total() >= sum(map(bool, payloads))
    assert all(each.code != "internal_error" and each.message.isprintable() for each in plant.meters.notices)


def test_a_bug_in_reading_one_message_stops_no_other(monkeypatch):
    plant = Plant(TIMED)
    with monkeypatch.context() as patched:
        patched.setattr("windspread.service.inputs.meters.fleet.parse_payload", lambda _: 1 / 0)
        plant.send("scada/t1", b"1")
    plant.samples("t1", steady(4))
    assert (plant.close(), plant.notices) == ({0: 4}, [("internal_error", "scada/t1")])
