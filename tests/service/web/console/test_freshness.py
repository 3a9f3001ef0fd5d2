import numpy as np
import pytest

from windspread.domain.times import DAY, HOUR
from windspread.service.live_state import PastAnswer
from windspread.service.web.console.freshness import cadence, freshness

YEAR = 365 * DAY


@pytest.mark.parametrize(
    ("arrivals", "now", "expected"),
    [
        pytest.param([-HOUR, 0], HOUR, "live", id="on time"),
        pytest.param([-HOUR, 0], 1.6 * HOUR, "late", id="an update is missed"),
        pytest.param([5 * HOUR, 6 * HOUR], 7 * HOUR, "live", id="a vendor that delivers hours after issue"),
        pytest.param([10 * HOUR], 10 * HOUR, "late", id="restored from the store at start"),
        pytest.param([-HOUR, 0], DAY + HOUR, "ended", id="the horizon has run out"),
        pytest.param([YEAR], YEAR, "ended", id="restored long after"),
        pytest.param([YEAR - 2, YEAR], YEAR + 20, "replay", id="a replay"),
        pytest.param([YEAR - HOUR, YEAR], YEAR + HOUR, "replay", id="a replay at real speed"),
        pytest.param([YEAR - 2, YEAR], YEAR + 200, "ended", id="a replay that has stopped"),
    ],
)
def test_the_state_of_an_hourly_feed_whose_newest_issue_is_at_zero(arrivals, now, expected):
    answers = [
        PastAnswer(posted, HOUR * (index + 1 - len(arrivals)), 0, 0, {}) for index, posted in enumerate(arrivals)
    ]
    assert freshness(answers, DAY, HOUR, now).state == expected


def test_without_a_cadence_nothing_is_overdue():
    assert freshness([PastAnswer(0, 0, 0, 0, {})], DAY, None, 20 * HOUR).state == "live"


def test_the_cadence_of_an_uneven_schedule_is_its_long_gap():
    issued = (DAY * np.arange(10)[:, None] + HOUR * np.array([8, 11, 18])).ravel()
    assert cadence(np.repeat(issued, 24)) == 14 * HOUR


def test_one_outage_does_not_stretch_the_cadence():
    assert cadence(HOUR * np.r_[0:20, 100:120]) == HOUR


@pytest.mark.parametrize("issued", [[], [5, 5, 5]])
def test_fewer_than_two_issues_have_no_cadence(issued):
    assert cadence(np.array(issued, int)) is None
