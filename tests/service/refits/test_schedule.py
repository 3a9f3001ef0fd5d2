from dataclasses import replace

import pytest

from windspread.domain.times import DAY, HOUR, MINUTE, format_time, parse_time
from windspread.service.refits.schedule import why_due
from windspread.store.models import Attempt

NOON = parse_time("2025-10-24T12:00:00Z")
LAST = Attempt(began=NOON, clock=0, imports=1, recipe="r", outcome="accepted", message="")
SAME = {"now": NOON + HOUR, "clock": 0, "imports": 1, "recipe": "r", "at": "00:30"}


def refits(moments):
    last, began = LAST, []
    for now in moments:
        if why_due(last, **SAME | {"now": now}):
            last = replace(last, began=now)
            began.append(format_time(now)[5:16])
    return began


def minutes(first, last):
    return list(range(first, last, 10 * MINUTE))


def test_there_is_one_refit_a_day_also_when_local_time_repeats_that_hour():
    assert refits(minutes(NOON, NOON + 3 * DAY)) == ["10-25T00:30", "10-26T00:30", "10-27T00:30"]


def test_a_clock_set_back_over_the_hour_repeats_no_refit():
    assert refits(minutes(NOON, NOON + 14 * HOUR) + minutes(NOON + 11 * HOUR, NOON + DAY)) == ["10-25T00:30"]


def test_days_that_are_missed_are_made_up_by_one_refit():
    assert refits(minutes(NOON + 5 * DAY, NOON + 6 * DAY)) == ["10-29T12:00", "10-30T00:30"]


def test_a_clock_that_was_far_ahead_does_not_stop_refits():
    assert refits(minutes(NOON - 300 * DAY, NOON - 299 * DAY)) == ["12-28T12:00", "12-29T00:30"]


@pytest.mark.parametrize(
    ("change", "due"),
    [({}, False), ({"clock": DAY - 1}, False), ({"clock": DAY}, True), ({"imports": 2}, True), ({"recipe": "s"}, True)],
)
def test_data_imports_and_settings_call_for_a_refit(change, due):
    assert bool(why_due(LAST, **SAME | change)) == due


def test_a_failed_fit_is_due_again_and_a_refused_one_waits():
    assert why_due(replace(LAST, outcome="failed"), **SAME)
    assert not why_due(replace(LAST, outcome="refused"), **SAME)
