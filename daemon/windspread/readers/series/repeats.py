"""Keeps one value for each interval and issue."""

from dataclasses import replace

import numpy as np

from windspread.domain.times import format_time
from windspread.errors import InputError
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.readers.columns.derived import FILE_NAME
from windspread.readers.options import ReadOptions
from windspread.readers.series.series import CURTAILED, Series
from windspread.readers.summary import Summary
from windspread.readers.table import firsts_of_runs

# Up to this share of intervals, two values are a correction. Beyond it, something else tells the rows apart.
_CORRECTED_SHARE = 0.02
_ROUNDING = 1e-6


def without_repeats(series: Series, options: ReadOptions, summary: Summary) -> Series:
    """In order of issue, then of start. Actuals come back without issue times: the last published is kept."""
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


def _ascending(major: Floats | Ints, minor: Floats | Ints) -> bool:
    moves = np.diff(major)
    return bool(((moves > 0) | ((moves == 0) & (np.diff(minor) >= 0))).all())


def _check_conflicts(series: Series, conflicts: Bools, options: ReadOptions, summary: Summary) -> None:
    count = int(conflicts.sum())
    summary.drop(f"{series.role}s with another value for the same interval", count)
    if not count or options.repeats:
        return
    row = conflicts.argmax()
    example = (
        f"{series.site!r} has two {series.role}s for {format_time(series.start[row])}, "
        f"{series.mw[row]:g} and {series.mw[row + 1]:g}"
    )
    if count <= _CORRECTED_SHARE * len(series):
        summary.warn(f"{example}; of such pairs the later row was kept, and --repeats first keeps the earlier")
        return
    remedies = series.origin.repeat_remedies[:3] or ("--map site=COLUMN", "--map issued=COLUMN", "--map lead=COLUMN")
    runs = f"if each file is a run, add --map issued={FILE_NAME}; " if series.role == "forecast" else ""
    raise InputError(
        f"{series.origin.table}: {example}, and {count - 1:,} more such pairs; if a column tells them apart, add "
        f"{' or '.join(remedies)}; {runs}if they are corrections, add --repeats last or --repeats first"
    )
