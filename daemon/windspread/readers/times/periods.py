"""Times of day given as numbers: hour ending 1 to 24, or period 1 to 48."""

import re
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from windspread.domain.times import DAY, HOUR, MINUTE, format_duration
from windspread.errors import InputError
from windspread.maths.arrays import Floats
from windspread.readers.options import ReadOptions
from windspread.readers.table import Column
from windspread.readers.times.time_columns import PERIOD_NUMBER, TimeColumns
from windspread.readers.times.zones import both_readings

_LENGTHS = (HOUR, 30 * MINUTE, 15 * MINUTE, 10 * MINUTE, 5 * MINUTE)
_MARKET_HOUR = re.compile(r"(forecast|delivery|trading)\W?hour", re.IGNORECASE)


@dataclass(frozen=True)
class Periods:
    since_midnight: Floats  # [row], seconds to the start
    marks: Floats  # [row], rising through the labels of one number: 2, 2A, 2B
    first: int  # the number of a day's first period
    note: str
    guessed: bool = False  # nothing but custom says that `first` is 1


def number_in(column: Column) -> Floats:
    return column.each(lambda text: float(found[1]) if (found := PERIOD_NUMBER.fullmatch(text)) else np.nan)


def read_periods(time: TimeColumns, options: ReadOptions, where: str) -> Periods:
    column = time.parts.get("hour") or time.parts["period"]
    numbers = number_in(column)
    highest = float(np.nanmax(numbers, initial=0))
    length = HOUR if "hour" in time.parts and highest <= 25 else _length(highest, options, f"{where}, {column.name!r}")
    shown = _first_number(numbers, length, time, options)
    if shown is None and not _MARKET_HOUR.search(column.name):
        raise InputError(
            f"{where}: hour 1 may begin at 00:00 or at 01:00; add --stamps end for 00:00, or --stamps start"
        )
    first = 1 if shown is None else shown
    seconds = np.where((numbers >= first) & (numbers * length <= DAY + HOUR), (numbers - first) * length, np.nan)
    if "minute" in time.parts:
        seconds += number_in(time.parts["minute"]) * MINUTE
    elif {"hour", "period"} <= set(time.parts):
        within = number_in(time.parts["period"])
        count = np.nanmax(within) - np.nanmin(within) + 1
        if count > 60 or 60 % count:  # it counts through the day, and so says more than the hour
            return read_periods(TimeColumns({"period": time.parts["period"]}), options, where)
        seconds += (within - np.nanmin(within)) * HOUR / count
    marks = column.each(lambda text: {"A": 1, "X": 1, "*": 1, "B": 2}.get(text[-1:].upper(), 0))
    return Periods(
        seconds, marks, first, f"{column.name!r} {first} is the {format_duration(length)} from midnight", shown is None
    )


def _length(highest: float, options: ReadOptions, where: str) -> int:
    """The length that makes the highest number end a day, give or take a clock change."""
    fitting = (length for length in _LENGTHS if DAY - HOUR - length <= highest * length <= DAY + HOUR)
    if length := next(fitting, options.step):
        return length
    raise InputError(f"{where}: periods up to {highest:g} do not fill a day; give their length, as in --step 30m")


def _first_number(numbers: Floats, length: int, time: TimeColumns, options: ReadOptions) -> int | None:
    """Whether the first period of a day is number 0 or number 1; None if nothing shows it."""
    if (numbers == 0).any():
        return 0
    if "hour" not in time.parts or (numbers * length >= DAY).any():
        return 1
    if time.parts["hour"].mostly(lambda text: (found := PERIOD_NUMBER.fullmatch(text)) and found["end"]):
        return 0
    return int(options.stamps != "start") if options.stamps or time.marks_end else None


def counted_starts(day: Floats, periods: Periods, zone: tzinfo) -> Floats:
    """UTC for the rows of days on which periods are simply counted on through a clock change; NaN for the others.

    Some publishers count 23 or 25 hours. Others follow the wall clock, and skip or repeat a number.
    Whichever number is skipped or marked, labels that are just enough for the day follow each other.
    """
    begins, ends = both_readings(day, zone)[0], both_readings(day + DAY, zone)[0]
    starts = np.full(len(day), np.nan)
    for changing in np.unique(day[np.abs(ends - begins - DAY) > 0]):
        rows = np.flatnonzero(day == changing)
        rows = rows[~np.isnan(periods.since_midnight[rows])]
        if len(np.unique(periods.since_midnight[rows])) < 2:
            continue
        seconds, length = periods.since_midnight[rows], (ends - begins)[rows[0]]
        labels, rank = np.unique(seconds + periods.marks[rows], return_inverse=True)
        each = np.diff(np.unique(seconds)).min()
        skipped = np.isnan(both_readings(changing + seconds, zone)[0])
        if len(labels) * each == length:
            starts[rows] = begins[rows] + rank * each
        elif (seconds >= DAY).any() if length > DAY else skipped.any() and not (seconds >= length).any():
            starts[rows] = begins[rows] + seconds
    return starts
