"""Chooses one step, and brings every series to it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from windspread.domain.fleet import Fleet
from windspread.domain.times import DAY, HOUR, MINUTE, format_duration
from windspread.errors import InputError
from windspread.exports.tables import DECIMALS
from windspread.maths.arrays import Floats, Ints
from windspread.readers.options import ReadOptions
from windspread.readers.series.series import CURTAILED, LENGTH, Series
from windspread.readers.series.spacing import LONGEST_BESIDE_FINER, Spacing
from windspread.readers.summary import Summary
from windspread.readers.table import firsts_of_runs

# The share of an interval that finer readings must cover.
LEAST_COVER = 2 / 3
_STARTS_SEEN = 50_000  # to find where steps begin


@dataclass(frozen=True)
class StepGrid:
    step: int
    offset: int


def choose_grid(
    spacing: dict[Series, Spacing | None], options: ReadOptions, fleet: Fleet | None, summary: Summary
) -> StepGrid:
    """The step is the coarsest in the files, unless --step or the configuration sets it."""
    known = {each: found.coarsest for each, found in spacing.items() if found}
    if fleet:
        shown = {each: step for each, step in known.items() if step <= fleet.step or _is_steady(spacing[each])}
        _check_fleet_step(shown, options, fleet)
        return StepGrid(fleet.step, fleet.grid_offset)
    step = options.step or max(known.values(), default=0)
    if not step:
        raise InputError("a single time does not show the step; give it, as in --step 1h")
    if DAY % step:
        raise InputError(
            f"a step of {format_duration(step)} does not divide a day; give one that does, as in --step 1h"
        )
    if not options.step and step > HOUR and (finest := min(known.values())) < step:
        origin = max(known, key=known.__getitem__).origin
        summary.warn(
            f"{origin.table}: {origin.column!r} has a step of {format_duration(step)}, so all else was averaged to "
            f"that; to keep finer values, add --step {format_duration(finest)}"
        )
    own = [each.start for each in spacing if known.get(each, step) >= step]
    if not own:
        return StepGrid(step, 0)
    some = np.concatenate([start[: _STARTS_SEEN // len(own) + 1] for start in own])
    minutes = (some + MINUTE // 2) // MINUTE * MINUTE
    return StepGrid(step, int(np.bincount(minutes % step).argmax()) if step > MINUTE else 0)


def _is_steady(spacing: Spacing | None) -> bool:
    return spacing is not None and spacing.steady


def _check_fleet_step(known: dict[Series, int], options: ReadOptions, fleet: Fleet) -> None:
    configured = f"fleet {fleet.name} has a step of {format_duration(fleet.step)}"
    if options.step not in (None, fleet.step):
        raise InputError(f"{configured}; drop --step, or change the configuration")
    coarsest = max(known.values(), default=fleet.step)
    has_forecasts = any(each.role == "forecast" for each in known)
    if options.step or coarsest == fleet.step or (coarsest < fleet.step and not has_forecasts):
        return
    remedy = "to average them" if coarsest < fleet.step else "to keep the fleet's"
    raise InputError(
        f"the files have a step of {format_duration(coarsest)}, but {configured}; set step: "
        f"{format_duration(coarsest)} in the configuration, or add --step {format_duration(fleet.step)} {remedy}"
    )


def lengths(series: Series, spacing: Spacing | None, grid: StepGrid) -> Ints:
    """[row]: seconds that each value lasts. Wider gaps than the step that are uneven or very wide are missing rows."""
    if spacing is None:
        return np.full(len(series), grid.step)
    seconds = spacing.seconds
    is_mean = (seconds % grid.step == 0) & (seconds <= LONGEST_BESIDE_FINER) & spacing.steady
    return replace(spacing, seconds=np.where(is_mean, seconds, np.minimum(seconds, grid.step))).lengths(series)


def on_grid(series: Series, grid: StepGrid, summary: Summary) -> Series:
    """One value for each interval. `series` is in order of issue and start, without repeats, and has a LENGTH."""
    extras = dict(series.extras)
    length: Ints = extras.pop(LENGTH).astype(np.int64)
    series = replace(series, extras=extras)
    if (length > grid.step).any():
        series, length = _repeated(series, length, grid.step, summary)
    if (length < grid.step).any():
        return _averaged(series, length, grid, summary)
    nearest = (series.start + (grid.step // 2 - grid.offset)) // grid.step * grid.step + grid.offset
    if (nearest == series.start).all():
        return series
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


def _repeated(series: Series, length: Ints, step: int, summary: Summary) -> tuple[Series, Ints]:
    """Values that last several steps, once for each of those steps; and the new lengths."""
    gaps = np.diff(series.start, append=series.start[-1])
    counts = np.maximum(np.where(gaps > 0, np.minimum(gaps, length), length) // step, 1)
    if (counts > 1).any():
        summary.warn(
            f"{series.origin.table}: values of {series.origin.column!r} that last {format_duration(int(length.max()))} "
            f"were repeated for each {format_duration(step)}; a step of that length would compare them with the mean"
        )
    rows = np.repeat(np.arange(len(series)), counts)
    later = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    return replace(series[rows], start=series.start[rows] + later * step), np.minimum(length[rows], step)


def _averaged(series: Series, length: Ints, grid: StepGrid, summary: Summary) -> Series:
    summary.note("step", f"{series.role}s are averaged from {_finer_lengths(length, grid)}")
    start = (series.start + length // 10 - grid.offset) // grid.step * grid.step + grid.offset
    # Where each time is forecast only once, an interval's values may come from several updates. The last one counts.
    firsts = firsts_of_runs(start, *([] if (np.diff(series.start) > 0).all() else [np.nan_to_num(series.issued)]))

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
    remedy = f"add --step {format_duration(int(length.min()))}, or set that step in the configuration"
    summary.lose(f"intervals with too few readings of the {series.role}", (~enough).sum(), len(enough), remedy)
    return replace(series, start=start[firsts], issued=np.fmax.reduceat(series.issued, firsts), mw=mw, extras=extras)[
        enough
    ]


def _finer_lengths(length: Ints, grid: StepGrid) -> str:
    return " and ".join(format_duration(int(seconds)) for seconds in np.sort(pd.unique(length)) if seconds < grid.step)
