import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windspread.domain.times import format_duration, format_time, iso_duration, parse_duration, parse_time
from windspread.errors import InputError


@pytest.mark.parametrize(
    ("text", "seconds"), [("15m", 900), ("15min", 900), ("1h30m", 5400), (" 1 H ", 3600), ("2w", 1_209_600)]
)
def test_durations_are_read(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "15", "1.5h", "-1h", "h", "1y", "15ms", "PT1H"])
def test_what_is_no_duration_is_refused_with_an_example(text):
    with pytest.raises(InputError, match="such as 15m"):
        parse_duration(text)


@given(st.integers(0, 10**4), st.sampled_from([1, 60, 3600, 86400]))
def test_written_durations_read_back(count, unit):
    assert parse_duration(format_duration(count * unit)) == count * unit


def test_iso_durations_use_the_largest_whole_unit_up_to_hours():
    assert [iso_duration(each) for each in (30, 900, 3600, 5400, 86400)] == ["PT30S", "PT15M", "PT1H", "PT90M", "PT24H"]


@given(st.integers(-(10**9), 4 * 10**9))
def test_written_times_are_in_utc_and_read_back(moment):
    assert format_time(moment) == pd.Timestamp(moment, unit="s").strftime("%Y-%m-%dT%H:%M:%SZ")
    assert parse_time(format_time(moment)) == moment


@pytest.mark.parametrize("text", ["1970-01-02T05:30:00+05:30", "1970-01-01t23:00:00-01:00", "1970-01-02 00:00:00.9z"])
def test_offsets_are_applied(text):
    assert parse_time(text) == 86400


def test_a_time_without_an_offset_is_refused_unless_utc_is_assumed():
    with pytest.raises(InputError, match="no offset"):
        parse_time("1970-01-02T00:00:00")
    assert parse_time("1970-01-02", assume_utc=True) == 86400


@pytest.mark.parametrize("text", ["", "yesterday", "2026-02-30T00:00:00Z", "05/01/2026 17:00"])
def test_what_is_no_time_is_refused(text):
    with pytest.raises(InputError, match="is not a time"):
        parse_time(text)
