"""Keeps one value for each interval and issue."""

import math
import re
from dataclasses import replace

import numpy as np

from windspread.domain.times import format_time
from windspread.errors import InputError
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.readers.columns.derived import FILE_NAME, time_in_name
from windspread.readers.columns.labels import Labels
from windspread.readers.options import ReadOptions
from windspread.readers.series.series import CURTAILED, Series
from windspread.readers.summary import Summary, flag
from windspread.readers.table import Table, firsts_of_runs
from windspread.readers.times.stamps import clock_of, has_date
from windspread.readers.times.time_columns import Timing

# Up to this share of intervals, two values are a correction. Beyond it, something else tells the rows apart.
_CORRECTED_SHARE = 0.02
_ROUNDING = 1e-6
_POSITION = re.compile(r"(?i)(.* )?(pos|position|sequence|slot|period|interval|index)( ?(no|nr|number))?")
_ELSE = (
    "if a column tells them apart, --map it as time, period, site or issued; if they are in several tables, give each "
    "a file of its own"
)


def without_repeats(series: Series, options: ReadOptions, summary: Summary) -> Series:
    """In order of issue, then of start. Actuals come back without issue times: the last published is kept."""
    if _is_plainly_ordered(series):
        return series
    issued = np.nan_to_num(series.issued)
    keys = (series.start, issued) if series.role == "forecast" else (issued, series.start)
    series = series if _ascending(keys[1], keys[0]) else series[np.lexsort(keys)]
    issued = np.nan_to_num(series.issued)
    again = (np.diff(series.start) == 0) & (np.diff(issued) == 0)
    differs = np.abs(np.diff(series.mw)) > _ROUNDING
    _check_conflicts(series, again & differs, options, summary)
    summary.drop(f"repeated {series.role}s", (again & ~differs).sum() if series.role == "forecast" else 0)
    if series.role == "forecast":
        firsts = firsts_of_runs(series.start, issued)
    else:
        summary.drop("actuals that a later one revises", ((np.diff(series.start) == 0) & ~again & differs).sum())
        firsts, series = firsts_of_runs(series.start), replace(series, issued=issued * np.nan)
    if len(firsts) == len(series):
        return series
    kept = series[firsts if options.repeats == "first" else np.append(firsts[1:], len(series)) - 1]
    if CURTAILED in series.extras:
        return replace(kept, extras={**kept.extras, CURTAILED: np.fmax.reduceat(series.extras[CURTAILED], firsts)})
    return kept


def options_for_repeats(table: Table, labels: Labels, timing: Timing) -> tuple[str, ...]:
    """For each unused column that may tell apart the rows of one time, how to make use of it."""
    start, remedies = timing.start.parts, []
    for column in sorted(timing.all_columns - {*start.values()}, key=lambda column: column.name):
        if column.mostly(has_date) and len(column.texts) > math.prod(len(each.texts) for each in start.values()):
            remedies.append(f"if {column.name!r} is the time, add {flag('map', f'start={column.name}')}")
    for column in (each for each in table.columns if _POSITION.fullmatch(each.name) and "stamp" in start):
        if column.mostly(str.isdecimal):
            remedies.append(f"if {column.name!r} counts the intervals, add {flag('map', f'period={column.name}')}")
    for column in (each for each in labels.spare if len(set(each.sample)) > 1):
        name, sites = column.name, ",".join(each.name for each in [*labels.sites, column])
        has_clock = "stamp" not in start or any(clock_of(text) > 0 for text in start["stamp"].sample)
        if not has_clock and len(column.texts) >= 23 and column.mostly(re.compile(r"\D{0,8}\d").match):
            remedies.append(f"if {name!r} is the time of day, write it like 13:00")
            continue
        choices = [flag("map", f"site={sites}"), flag("map", f"product={name}")]
        choices.append(flag("where", f"{name}={column.sample[0]}"))
        remedies.append(f"if {name!r} tells them apart, add {' or '.join(choices)}")
    for column in (each for each in labels.descriptions if len(each.texts) > 2):
        remedies.append(f"to keep only some rows, add {flag('where', f'{column.name}=VALUE')} for each value")
    return tuple(remedies)


def _is_plainly_ordered(series: Series) -> bool:
    """Whether starts only rise, with no issue times or, for a forecast, with ones that never fall."""
    start, issued = series.start, series.issued
    is_issued_in_order = series.role == "forecast" and (issued[1:] >= issued[:-1]).all()
    return bool((start[1:] > start[:-1]).all() and (is_issued_in_order or np.isnan(issued).all()))


def _ascending(major: Floats | Ints, minor: Floats | Ints) -> bool:
    moves = np.diff(major)
    return bool(((moves > 0) | ((moves == 0) & (np.diff(minor) >= 0))).all())


def _check_conflicts(series: Series, conflicts: Bools, options: ReadOptions, summary: Summary) -> None:
    count = int(conflicts.sum())
    summary.drop(f"{series.role}s with another value for the same interval", count)
    if not count:
        return
    row, merges_most = conflicts.argmax(), 2 * count > len(series)
    example = (
        f"{series.site or series.origin.column!r} has two {series.role}s for {format_time(series.start[row])}, "
        f"{series.mw[row]:g} and {series.mw[row + 1]:g}"
    )
    if options.repeats and not merges_most:
        if not _are_like_corrections(series, conflicts):
            summary.warn(f"{example}, and {count - 1:,} more pairs that are too unlike to be corrections; {_ELSE}")
        return
    if count <= _CORRECTED_SHARE * len(series):
        summary.warn(f"{example}; of such pairs the later row was kept, and --repeats first keeps the earlier")
        return
    remedies = list(series.origin.repeat_remedies[:4])
    if series.role == "forecast" and time_in_name(series.origin.table):
        remedies.append(f"if each file is a run, add --map issued={FILE_NAME}")
    if not merges_most and _are_like_corrections(series, conflicts):
        remedies.append("if they are corrections, add --repeats last or --repeats first")
    raise InputError(
        f"{series.origin.table}: {example}, and {count - 1:,} more such pairs among {len(series):,} rows; "
        + "; ".join(remedies or [_ELSE])
    )


def _are_like_corrections(series: Series, conflicts: Bools) -> bool:
    """Whether the pairs are few, or alike. The values of two sites, or of two halves of a day, are neither."""
    apart = np.median(np.abs(np.diff(series.mw))[conflicts])
    return bool(4 * conflicts.sum() < len(series) or 2 * apart < np.nanstd(series.mw))
