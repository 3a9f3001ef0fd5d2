"""Gives each row of a table its moment in UTC, and its time of issue if the table has one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property

import numpy as np
import pandas as pd

from windspread.domain.times import DAY, HOUR, MINUTE
from windspread.errors import InputError
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.readers.options import ReadOptions, parse_zone
from windspread.readers.summary import ErrorCollector, Summary, flag
from windspread.readers.table import MISSING, Column, Table
from windspread.readers.times.dates import ORDERS, midnight, month_named
from windspread.readers.times.interval_ends import closes_at_24, runs_up_to_midnight, with_true_ends
from windspread.readers.times.notes import LAST_MINUTE, TOTALS
from windspread.readers.times.periods import Periods, counted_starts, number_in, read_periods
from windspread.readers.times.stamps import Stamps, has_offset, read_stamps
from windspread.readers.times.time_columns import REVISED, TimeColumns, Timing
from windspread.readers.times.zone_names import ZoneHint, offset_of, zone_hint
from windspread.readers.times.zones import (
    WallTimes,
    both_readings,
    choose_zone,
    latest_reading,
    misfits,
    to_utc,
    warn_of_clock_change,
    zone_with,
)
from windspread.readers.vocabulary import describe, header_type, words

_SAYS_START = words("from von", "start begin")
_SIGNED = re.compile(r"[-+]\d")
_SUMMER_FLAG = words("dst", "repeated~hour daylight summer~time")


@dataclass(frozen=True)
class Timeline:
    stamp: Floats  # [row], UTC; NaN for a row that is left out
    issued: Floats  # [row], UTC; NaN where the table does not say
    marks_end: bool
    zone: tzinfo | None  # of its wall clock, if it has one
    issued_by_day: bool = False


@dataclass(frozen=True)
class _WrittenTimes:
    """Times as they were written."""

    stamps: Stamps
    periods: Periods | None = None  # if they are numbered, which always gives a start

    @cached_property
    def seconds(self) -> Floats:
        seconds = self.stamps.day + self.stamps.clock
        np.copyto(seconds, self.stamps.day, where=np.isnan(seconds))
        return seconds


class TimelineReader:
    def __init__(self, table: Table, timing: Timing, options: ReadOptions, summary: Summary) -> None:
        self._table, self._timing, self._options, self._summary = table, timing, options, summary
        self._given_zone = parse_zone(options.timezone) if options.timezone else None

    def read(self, series: Sequence[Ints], valued: Bools) -> Timeline:
        """Each row's times. `series` tells apart rows that share a time. Only `valued` rows need a sound one."""
        start, errors = self._timing.start, ErrorCollector()
        with errors.collecting():
            wall = self._wall(start, self._options.date_order)
        offsets = any(column.mostly(has_offset) for column in start.parts.values()) or self._zone_columns()
        if not (self._given_zone or offsets or self._hint(start)):
            with errors.collecting():
                choose_zone(None, None, WallTimes(np.empty(0), [], valued), self._table.name)
        errors.raise_if_any()
        self._refuse_unreadable(start, wall, valued)
        if not (wall.periods or _SAYS_START.search(start.headers)):
            wall = _WrittenTimes(replace(wall.stamps, clock=with_true_ends(wall.stamps.day, wall.stamps.clock)))
        issue = self._issue_wall(wall, valued)
        keys: list[Ints | Floats] = [
            *series,
            *([issue.seconds] if issue else []),
            *([self._timing.lead.codes] if self._timing.lead else []),
        ]
        marks_end = self._marks_end(wall)
        stamp, zone = self._placed(wall, WallTimes(wall.seconds, keys, valued, self._summer_flags()), marks_end)
        if self._timing.from_issue and (lead := self._timing.lead):
            self._summary.note(
                "columns", f"issued = {start}; {'end' if marks_end else 'start'} = {lead.name!r} hours later"
            )
            return Timeline(stamp + lead.each(_hours) * HOUR, stamp, marks_end, zone)
        self._summary.note("columns", f"{'end' if marks_end else 'start'} = {start}")
        by_day = issue is not None and bool((issue.stamps.clock == LAST_MINUTE).all())
        return Timeline(stamp, self._issued(issue, stamp, zone), marks_end, zone, by_day)

    def _wall(self, time: TimeColumns, order: str | None) -> _WrittenTimes:
        stamps = self._calendar(time, order)
        if stamps.order:
            self._summary.note("dates", ORDERS[stamps.order])
        if stamps.mended:
            self._summary.warn(f"a spreadsheet has swapped day and month in some dates of {time}; that was undone")
        if time.parts.keys() == {"stamp", "period"}:
            later = self._counted(time.parts["period"])
            stamps = replace(stamps, day=stamps.day + later // DAY * DAY, clock=stamps.clock + later % DAY)
        if "stamp" in time.parts:
            return _WrittenTimes(replace(stamps, offset=self._with_tags(stamps.offset)))
        periods = None
        if "clock" in time.parts:
            clock, offset = _clocks(time.parts["clock"])
        elif time is self._timing.start:
            periods = read_periods(time, self._options, self._table.name)
            clock, offset = periods.since_midnight, np.full(len(self._table), np.nan)
            if periods.first == 0 and (self._options.stamps or ("end" if time.marks_end else "")) == "end":
                periods = None  # ends that count from 0 are read off a clock
            else:
                self._summary.note("dates", periods.note)
            if periods and periods.guessed:
                self._summary.warn(f"{periods.note}, as markets count; if hours count from 0, add --stamps start")
        else:
            clock, offset = number_in(time.parts.get("hour") or time.parts["period"]) * HOUR, stamps.offset
        day = np.where(np.isnan(clock), np.nan, stamps.day)
        return _WrittenTimes(Stamps(day, clock, self._with_tags(offset), stamps.order), periods)

    def _counted(self, column: Column) -> Floats:
        """[row]: seconds from a stamp to the period of this number."""
        if not self._options.step:
            raise InputError(f"{self._table.name}: give the length of each {column.name!r}, as in --step 1h")
        numbers = number_in(column)
        return (numbers - (0 if (numbers == 0).any() else 1)) * self._options.step

    def _calendar(self, time: TimeColumns, order: str | None) -> Stamps:
        if "year" in time.parts:
            day = _days(*(time.parts[part] for part in ("year", "month", "day")))
            return Stamps(day, day * np.nan, day * np.nan)
        column = time.parts.get("stamp") or time.parts["date"]
        stamps = read_stamps(column, order, self._table.name, trust_names=not self._given_zone)
        if "date" not in time.parts:
            return stamps
        # Spreadsheets often give the date once, on a day's first row.
        blank = column.each(lambda text: not text, bool)
        return replace(stamps, day=np.where(blank, pd.Series(stamps.day).ffill(), stamps.day))

    def _zone_columns(self) -> list[Column]:
        return [column for column in self._table.columns if header_type(column.name) == "zone"]

    def _summer_flags(self) -> Ints | None:
        flags = [column for column in self._table.columns if _SUMMER_FLAG.search(column.name)]
        return flags[0].codes if flags else None

    def _with_tags(self, offset: Floats) -> Floats:
        """[row] offsets, with gaps filled from a column such as CET/CEST. A name that never changes is not used."""
        tagged = [
            column for column in self._zone_columns() if len(set(column.sample)) > 1 or column.mostly(_SIGNED.match)
        ]
        return np.where(np.isnan(offset), tagged[0].each(offset_of), offset) if tagged else offset

    def _hint(self, time: TimeColumns) -> ZoneHint | None:
        """The zone that the header, a column of zones or a tag on the cells names; failing those, the title."""
        zones = [text for column in self._zone_columns() for text in set(column.sample)]
        titled = re.findall(r"(?im)^.*(?:time ?zone|zeitzone|times? (?:are )?in).*$", self._table.notes)
        places = [time.headers, " ".join(zones), _tags(time), "" if self._given_zone else " ".join(titled)]
        return next(filter(None, map(zone_hint, places)), None)

    def _refuse_unreadable(self, time: TimeColumns, wall: _WrittenTimes, valued: Bools) -> None:
        """Rows with no time at all are dropped. Any other unreadable time is a fault."""
        unread = np.isnan(wall.seconds) & valued
        if not unread.any():
            return
        columns = list(time.parts.values())
        blank = columns[-1].each(lambda text: text.lower() in MISSING, bool)
        if len(faulty := np.flatnonzero(unread & ~blank)):
            text = " ".join(column.texts[column.codes[faulty[0]]] for column in columns)[:80]
            other = "mdy" if wall.stamps.order == "dmy" else "dmy"
            order = f" with the {ORDERS[wall.stamps.order]}; try --date-order {other}" if wall.stamps.order else ""
            more = f", and {len(faulty) - 1:,} more like it" if len(faulty) > 1 else ""
            place = self._table.place(columns[0], faulty[0])
            raise InputError(f"{place}: {text!r} is not a time{order}; mend or delete that row{more}")
        if 2 * (unread & blank).sum() > valued.sum():
            raise InputError(
                f"{self._table.name}: {unread.sum():,} of {valued.sum():,} rows have no time in {time}; if another "
                "column has it, add --map time=COLUMN or --map period=COLUMN"
            )
        self._summary.drop(TOTALS, unread.sum())

    def _marks_end(self, wall: _WrittenTimes) -> bool:
        if wall.periods:
            return False
        if self._options.stamps:
            return self._options.stamps == "end"
        start = self._timing.start
        tagged = any(column.mostly(re.compile(r".* HE ?\d").match) for column in start.parts.values())
        if start.marks_end or tagged or closes_at_24(wall.stamps.clock):
            return True
        if not _SAYS_START.search(start.headers) and runs_up_to_midnight(wall.seconds):
            self._summary.warn(
                f"the times in {start} begin one step after midnight and stop at midnight, but were taken as starts; "
                f"if they are the ends of intervals, add {flag('map', f'end={[*start.parts.values()][-1].name}')}"
            )
        return False

    def _placed(self, wall: _WrittenTimes, times: WallTimes, marks_end: bool) -> tuple[Floats, tzinfo | None]:
        stamp = wall.seconds - self._trusted_offsets(wall)
        local = np.isnan(stamp) & ~np.isnan(wall.seconds)
        if not np.isnan(stamp).all():
            self._summary.note("zone", "as each time states it")
        if not (local & times.valued).any():
            return stamp, self._given_zone or zone_with(wall.stamps.offset, stamp)
        times = replace(times, seconds=np.where(local, times.seconds, np.nan))
        zone = choose_zone(self._hint(self._timing.start), self._given_zone, times, self._table.name)
        self._summary.note("zone", f"{zone}{'' if zone == self._given_zone else ', as the file says'}")
        warn_of_clock_change(replace(times, seconds=times.seconds - marks_end), zone, self._summary)
        if wall.periods:
            stamp = np.where(local, counted_starts(wall.stamps.day, wall.periods, zone), stamp)
            times = replace(times, seconds=np.where(np.isnan(stamp), times.seconds, np.nan))
        # An end may be read off the clock, or be its start plus one step. The two differ at a clock change.
        just_before = replace(times, seconds=times.seconds - 1)
        if marks_end and misfits(just_before, zone) <= misfits(times, zone):
            return np.where(np.isnan(stamp), to_utc(just_before, zone, self._summary) + 1, stamp), zone
        return np.where(np.isnan(stamp), to_utc(times, zone, self._summary), stamp), zone

    def _trusted_offsets(self, wall: _WrittenTimes) -> Floats:
        """[row] offsets; NaN if a tag such as CET stands on summer times too, and so may only name the zone."""
        offsets, hint = wall.stamps.offset, zone_hint(_tags(self._timing.start))
        if hint and hint.fixed and hint.prevailing and np.fmin.reduce(offsets) == np.fmax.reduce(offsets):
            prevailing = both_readings(wall.seconds, hint.prevailing)[0]
            return offsets if np.array_equal(prevailing, wall.seconds - offsets, equal_nan=True) else offsets * np.nan
        return offsets

    def _issue_wall(self, start: _WrittenTimes, valued: Bools) -> _WrittenTimes | None:
        time = self._timing.issued
        if time is None:
            return None
        wall = self._wall(time, self._options.date_order or start.stamps.order)
        mostly_late = (wall.seconds > start.seconds).sum() > 0.9 * (~np.isnan(wall.seconds)).sum()
        once_and_late = (
            np.fmin.reduce(wall.seconds) == np.fmax.reduce(wall.seconds) > np.fmin.reduce(start.seconds) + DAY
        )
        if not self._options.mapped("issued"):
            if REVISED.search(time.headers) and (mostly_late or once_and_late):  # the time of an export
                return None
            if mostly_late:
                self._refuse_reversed(time)
        written = next(iter(time.parts.values())).each(lambda text: text.lower() not in MISSING, bool)
        self._refuse_unreadable(time, wall, valued & written & ~np.isnan(start.seconds))
        if np.isnan(wall.stamps.clock).all():
            self._summary.note("issued", f"{time} gives only the day, so its last minute was taken")
            return _WrittenTimes(replace(wall.stamps, clock=np.full(len(valued), LAST_MINUTE)))
        return wall

    def _refuse_reversed(self, issued: TimeColumns) -> None:
        """Refuses a late `forecast_time`, which may be the time that is forecast and not the time of issue."""
        if describe(issued.headers).role == "forecast":
            swapped = f"{flag('map', f'start={issued.headers}')} {flag('map', f'issued={self._timing.start.headers}')}"
            raise InputError(
                f"{self._table.name}: {issued} lies after {self._timing.start}; if it is the time that is forecast, "
                f"add {swapped}, or else {flag('map', f'issued={issued.headers}')}"
            )

    def _issued(self, wall: _WrittenTimes | None, stamp: Floats, zone: tzinfo | None) -> Floats:
        time, lead = self._timing.issued, self._timing.lead
        if wall is None or time is None:
            if lead:
                self._summary.note("columns", f"lead in hours = {lead.name!r}")
            return stamp - lead.each(_hours) * HOUR if lead else stamp * np.nan
        self._summary.note("columns", f"issued = {time}")
        issued = wall.seconds - wall.stamps.offset
        if (np.isnan(issued) & ~np.isnan(wall.seconds)).any():
            none = WallTimes(np.empty(0), [], np.empty(0, bool))
            own = choose_zone(self._hint(time), self._given_zone or zone, none, f"{self._table.name}, column {time}")
            issued = np.where(np.isnan(issued), latest_reading(wall.seconds, own), issued)
        return issued


def _tags(time: TimeColumns) -> str:
    """What follows the time in these cells, such as `(CET)`."""
    texts = (text for column in time.parts.values() for text in column.sample)
    return " ".join({tag for text in texts for tag in re.findall(r"\([^()]*\)$|(?<= )[A-Z]{3,4}$", text)})


def _hours(text: str) -> float:
    return float(text.replace(",", ".")) if re.fullmatch(r"\d{1,4}([.,]\d+)?", text) else np.nan


def _days(year: Column, month: Column, day: Column) -> Floats:
    months = np.fmax(number_in(month), month.each(lambda text: month_named(text) or np.nan))
    codes, dates = pd.factorize(np.nan_to_num(number_in(year) * 1e8 + months * 1e4 + number_in(day)).astype(np.int64))
    midnights: Floats = np.array([midnight((n // 10**8, n // 10**4 % 10**4, n % 10**4, "ymd")) for n in dates])
    return midnights[codes]


def _clocks(column: Column) -> tuple[Floats, Floats]:
    """Seconds since midnight, and offsets. Numbers are shares of a day, or hours and minutes run together."""
    if column.mostly(re.compile(r"0[.,]\d+").fullmatch):
        return (column.each(_hours) * DAY / MINUTE).round() * MINUTE, np.full(len(column.codes), np.nan)
    texts = [f"{text[:-2] or 0}:{text[-2:]:0>2}" if text.isdecimal() else text for text in column.texts]
    stamps = read_stamps(Column.of_texts(column.name, column.codes, texts), "ymd", column.name)
    return stamps.clock, stamps.offset
