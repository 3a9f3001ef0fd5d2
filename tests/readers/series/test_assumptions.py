"""What is assumed where files state no issue times or capacities must never show a backtest the future."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.exports import HOUR, invoke, text, ticks, written
from windspread.domain.times import format_time

SUMMER = ticks("2024-07-13", 1, zone="Europe/Berlin")  # from 22:00 UTC on the 12th


def first_issue(reader, header, flags=""):
    file = text(f"time,{header},actual", "{at:%Y-%m-%d %H:%M},{f[0]},{a[0]}", SUMMER)
    (rows,) = reader.read(file, f"--timezone Europe/Berlin {flags}").history.forecasts.values()
    assert (rows.issued < rows.start).all()
    return format_time(rows.issued[0])


@pytest.mark.parametrize(
    ("header", "issued"),
    [
        ("forecast", "12T16:00"), ("Day-ahead", "12T16:00"), ("Day-ahead 11h forecast", "12T09:00"),
        ("Week-ahead", "06T16:00"), ("D-2 forecast", "11T16:00"), ("Intraday", "12T21:00"),
        ("Forecast5Hour", "12T17:00"), ("Most recent forecast", "12T21:55"), ("Real-time forecast", "12T21:55"),
    ],
)  # fmt: skip
def test_the_issue_time_follows_from_the_product(reader, header, issued):
    assert first_issue(reader, header) == f"2024-07-{issued}:00Z"


@pytest.mark.parametrize(
    ("rule", "issued"), [("11:00", "12T09:00"), ("D-2@06:30", "11T04:30"), ("day_ahead=3h", "12T19:00")]
)
def test_the_issue_time_can_be_given(reader, rule, issued):
    assert first_issue(reader, "forecast", f"--issue-time {rule}") == f"2024-07-{issued}:00Z"


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Australia/Sydney"])
def test_the_evening_before_is_local_where_times_carry_an_offset(reader, zone):
    days = ticks(zone=zone)
    rows = reader.read(text("time,forecast,actual", "{iso},{f[0]},{a[0]}", days)).history.forecasts["day_ahead"]
    assert rows.issued.tolist() == [(tick.issued + 7 * HOUR).timestamp() for tick in days]


def test_an_issue_time_that_may_be_two_moments_is_the_later(reader):
    file = text("issued,time,forecast", "2024-10-27 02:30,{at:%Y-%m-%d %H:%M},{f[0]}", ticks("2024-10-28"))
    rows = reader.read(file, "--timezone Europe/Berlin").history.forecasts["day_ahead"]
    assert format_time(rows.issued[0]) == "2024-10-27T01:30:00Z"


def test_a_day_of_issue_is_taken_at_its_end(reader):
    file = text("issue date,time,forecast", "2024-01-12,{iso},{f[0]}")
    assert (
        format_time(reader.read(file, "--timezone UTC").history.forecasts["day_ahead"].issued[0])
        == "2024-01-12T23:59:00Z"
    )


WEEKS = ticks(days=14)


@settings(max_examples=12)
@given(st.integers(5 * 24, 12 * 24), st.sampled_from([0.1, 3, 40]), st.booleans())
def test_what_is_known_at_a_moment_does_not_depend_on_what_comes_later(reader, hour, factor, stated_later):
    def known(intervals):
        for tick in intervals:
            tick.capacity = getattr(tick, "capacity", "")
        file = text("time,forecast,actual,capacity", "{iso},{f[0]},{a[0]},{capacity}", intervals)
        history = reader.read(file).history.known_at(WEEKS[hour].epoch)
        rows = history.forecasts["day_ahead"]
        return rows.issued, rows.mw, rows.capacity_mw, history.actuals.mw, history.actuals.capacity_mw

    other = deepcopy(WEEKS)
    for tick in other[hour:]:
        tick.a[0] *= factor
        if tick.issued + 7 * HOUR > WEEKS[hour].utc:
            tick.f[0] *= factor
            tick.capacity = 5000 if stated_later else ""
    for ours, theirs in zip(known(WEEKS), known(other), strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize(
    ("day", "window"), [(5, "7d"), (10, "365d")], ids=["the first answer of all", "a site's first days"]
)
def test_later_actuals_change_no_earlier_answer_from_four_columns(tmp_path, day, window):
    now = WEEKS[day * 24 + 18]  # when the next day's forecast is assumed to be issued

    def answers(factor):
        rows = [
            f"{tick.iso},{site},{tick.f[site]},{tick.a[site] * (factor if tick.utc >= now.utc else 1)}"
            for tick in WEEKS
            for site in range(2)
            if site == 0 or tick.utc >= now.utc - 48 * HOUR
        ]
        (file,) = written(tmp_path, "\n".join(["start,site,forecast_mw,actual_mw", *rows]))
        out, flags = tmp_path / str(factor), ["--window", window, "--no-report", "--scenarios", 0, "--jobs", 1]
        invoke("backtest", file, "--from", format_time(now.epoch), "--out", out, *flags)
        return pd.read_csv(next(out.glob("quantiles*"))).set_index("issued").filter(regex=r"^q")

    one, other, first = answers(1), answers(1.4), format_time(now.epoch)
    pd.testing.assert_frame_equal(one.loc[[first]], other.loc[[first]])
    assert not one.equals(other)


def test_an_assumed_capacity_is_the_highest_value_so_far(reader):
    for tick in (days := ticks(days=14)):
        tick.mw = 50 if tick.at.day < 24 else 70
    reading = reader.read(text("time,forecast,actual", "{iso},49,{mw}", days))
    assert reading.history.actuals.capacity_mw[:, 0].tolist() == [tick.mw for tick in days]
    assert "capacity: assumed" in str(reading.summary)


def test_timezone_sets_the_days_of_a_file_in_utc(reader):
    file = text("time,forecast,actual", "{utc:%Y-%m-%dT%H:%MZ},{f[0]},{a[0]}", SUMMER)
    assert "if its days are local, add --timezone" in str(reader.read(file).summary)
    rows = reader.read(file, "--timezone Europe/Berlin").history.forecasts["day_ahead"]
    assert set(map(format_time, rows.issued)) == {"2024-07-12T16:00:00Z"}


@pytest.mark.parametrize("factors", [("0.3", "1"), ("1", "0.3")], ids=["low forecasts", "low actuals"])
def test_an_assumed_capacity_holds_the_values_of_both_roles(reader, factors):
    file = text("time,forecast,actual", "{{iso}},{{f[0]:*{}}},{{a[0]:*{}}}".format(*factors), WEEKS)
    history = reader.read(file).history
    for rows in (history.actuals, history.forecasts["day_ahead"]):
        assert (rows.mw <= rows.capacity_mw).all()


def test_a_wild_reading_does_not_set_the_capacity_and_is_warned_of(reader):
    days = deepcopy(WEEKS)
    days[30].a[0] = 900
    reading = reader.read(text("time,forecast MW,actual MW", "{iso},{f[0]},{a[0]}", days))
    assert reading.history.latest_capacity_mw()[0] < 200
    assert "1 actuals lie outside" in reading.summary.warnings[0]
    assert "--capacity sets it" in reading.summary.warnings[0]
