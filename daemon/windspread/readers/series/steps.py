"""Finds how far apart the readings are, and brings them all to one step."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from windspread.domain.fleet import Fleet
from windspread.domain.times import DAY, HOUR, MINUTE, format_duration
from windspread.errors import InputError
from windspread.exports.tables import DECIMALS
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.readers.options import ReadOptions
from windspread.readers.series.series import CURTAILED, LENGTH, Series
from windspread.readers.summary import Summary
from windspread.readers.table import firsts_of_runs

# The share of an interval that finer readings must cover.
LEAST_COVER = 2 / 3
# This many equal gaps in a row are a spacing, not a few missing rows.
_STEADY_GAPS = 20
_USUAL = np.array(
    [1, 2, 4, 5, 10, 15, 20, 30, *(MINUTE * n for n in (1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 360)), DAY]
)
# What loggers write in place of a reading.
_SENTINELS = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999)


@dataclass(frozen=True)
class StepGrid:
    step: int
    offset: int


@dataclass(frozen=True)
class Spacing:
    """How long the readings of one table last. A publisher may change that on some day."""

    since: Ints  # [stretch]
    seconds: Ints  # [stretch]
    coarsest: int  # of those that hold for a fair share of the time

    def at(self, moments: Ints) -> Ints:
        stretch = np.maximum(np.searchsorted(self.since, moments, "right") - 1, 0)
        return np.minimum(self.seconds[stretch], self.coarsest)


def spacings(series: list[Series]) -> dict[Series, Spacing | None]:
    """Each series' spacing; None for a single time. Those of one table and role share one, as each may be sparse."""
    members = defaultdict(list)
    for each in series:
        members[each.origin.table, each.role].append(each)
    found: dict[Series, Spacing | None] = {}
    for (table, _), group in members.items():
        moments = _moments(group)
        if _is_sparse(moments):
            moments = _moments([*members.get((table, "forecast"), []), *members.get((table, "actual"), [])])
        found |= dict.fromkeys(group, _spacing(moments, group[0].origin.marks_end) if len(moments) > 1 else None)
    return found


def _moments(series: list[Series]) -> Ints:
    return np.sort(pd.unique(np.concatenate([each.start for each in series])))


def _is_sparse(moments: Ints) -> bool:
    """Whether the moments are too few and too uneven to show a step."""
    gaps = np.diff(moments)
    return len(gaps) < _STEADY_GAPS and not (len(gaps) > 1 and (gaps == gaps[0]).all() and gaps[0] <= HOUR)


def _spacing(moments: Ints, marks_end: bool) -> Spacing:
    gaps = np.diff(moments)
    nearest = _USUAL[np.searchsorted((_USUAL[1:] + _USUAL[:-1]) / 2, gaps)]
    gaps = np.where(np.abs(gaps - nearest) <= nearest / 10, nearest, gaps)  # a logger's clock jitters
    firsts = firsts_of_runs(gaps)
    counts = np.diff(firsts, append=len(gaps))
    steady = (counts >= _STEADY_GAPS) & (gaps[firsts] <= max(HOUR, np.median(gaps)))
    if not steady.any():
        values, times = np.unique(gaps, return_counts=True)
        usual = values[times >= 0.5 * times.max()].min()
        usual = usual if DAY % usual == 0 else _USUAL[np.abs(_USUAL - np.median(gaps)).argmin()]
        return Spacing(moments[:1], np.array([usual]), int(usual))
    seconds = gaps[firsts[steady]]
    lasting = pd.Series(counts[steady] * seconds).groupby(seconds).sum()
    coarsest = lasting.index[lasting >= 0.05 * lasting.sum()].max()
    return Spacing(moments[firsts[steady]] + marks_end, seconds, int(coarsest))


def choose_grid(spacing: dict[Series, Spacing | None], options: ReadOptions, fleet: Fleet | None) -> StepGrid:
    """The step is the coarsest in the files, unless --step or the configuration sets it."""
    known = {each: found.coarsest for each, found in spacing.items() if found}
    if fleet:
        _check_fleet_step(known, options, fleet)
        return StepGrid(fleet.step, fleet.grid_offset)
    step = options.step or max(known.values(), default=0)
    if not step:
        raise InputError("a single time does not show the step; give it, as in --step 1h")
    if DAY % step:
        raise InputError(
            f"a step of {format_duration(step)} does not divide a day; give one that does, as in --step 1h"
        )
    own = [each.start for each in spacing if known.get(each, step) >= step]
    if not own:
        return StepGrid(step, 0)
    minutes = (np.concatenate([start[:10_000] for start in own]) + MINUTE // 2) // MINUTE * MINUTE
    return StepGrid(step, int(np.bincount(minutes % step).argmax()) if step > MINUTE else 0)


def _check_fleet_step(known: dict[Series, int], options: ReadOptions, fleet: Fleet) -> None:
    configured = f"fleet {fleet.name} has a step of {format_duration(fleet.step)}"
    if options.step not in (None, fleet.step):
        raise InputError(f"{configured}; drop --step, or change the configuration")
    coarsest = max(known.values(), default=fleet.step)
    has_forecasts = any(each.role == "forecast" for each in known)
    if options.step or coarsest == fleet.step or (coarsest < fleet.step and not has_forecasts):
        return
    remedy = "to average them" if coarsest < fleet.step else "if rows are only missing"
    raise InputError(
        f"the files have a step of {format_duration(coarsest)}, but {configured}; set step: "
        f"{format_duration(coarsest)} in the configuration, or add --step {format_duration(fleet.step)} {remedy}"
    )


def lengths(series: Series, spacing: Spacing | None, grid: StepGrid) -> Ints:
    """[row]: seconds that each reading lasts."""
    return np.minimum(spacing.at(series.start), grid.step) if spacing else np.full(len(series), grid.step)


def is_sentinel(values: Floats) -> Bools:
    return np.isin(values, _SENTINELS)


def on_grid(series: Series, grid: StepGrid, summary: Summary) -> Series:
    """One value for each interval. `series` is in order of issue and start, without repeats, and has a LENGTH."""
    extras = dict(series.extras)
    length, series = extras.pop(LENGTH).astype(np.int64), replace(series, extras=extras)
    if (length < grid.step).any():
        return _averaged(series, length, grid, summary)
    nearest = (series.start - grid.offset + grid.step // 2) // grid.step * grid.step + grid.offset
    close = np.abs(series.start - nearest) <= grid.step / 10
    if 2 * close.sum() < len(close):
        offset = format_duration(int(np.median((series.start - grid.offset) % grid.step)))
        raise InputError(
            f"{series.origin.table}: the times of {series.origin.column!r} lie {offset} off the steps of the rest; "
            "check --timezone, and grid_offset if a fleet is configured"
        )
    summary.drop("values between the steps", (~close).sum())
    snapped = replace(series, start=nearest)
    return snapped if close.all() else snapped[close]


def _averaged(series: Series, length: Ints, grid: StepGrid, summary: Summary) -> Series:
    summary.note("step", f"{series.role}s are averaged from {_finer_lengths(length, grid)}")
    start = (series.start + length // 10 - grid.offset) // grid.step * grid.step + grid.offset
    firsts = firsts_of_runs(start, np.nan_to_num(series.issued))

    def mean(values: Floats) -> tuple[Floats, Floats]:
        weight = np.where(np.isnan(values), 0.0, length)
        covered = np.add.reduceat(weight, firsts)
        total = np.add.reduceat(np.nan_to_num(values) * weight, firsts)
        return np.divide(total, covered, out=np.full(len(firsts), np.nan), where=covered > 0).round(DECIMALS), covered

    mw, covered = mean(series.mw)
    extras = {name: mean(values)[0] for name, values in series.extras.items()}
    if CURTAILED in extras:
        extras[CURTAILED] = np.ceil(extras[CURTAILED])
    enough = covered >= LEAST_COVER * grid.step
    summary.drop(f"intervals with too few readings of the {series.role}", (~enough).sum())
    return replace(series, start=start[firsts], issued=series.issued[firsts], mw=mw, extras=extras)[enough]


def _finer_lengths(length: Ints, grid: StepGrid) -> str:
    return " and ".join(format_duration(int(seconds)) for seconds in np.sort(pd.unique(length)) if seconds < grid.step)
