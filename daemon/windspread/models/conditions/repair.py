"""The history as models see it: with stated capacities and marks applied, and with faults undone or left out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.marks import Mark
from windspread.domain.records import Actuals, Forecasts
from windspread.domain.times import HOUR
from windspread.domain.values import possible
from windspread.maths.arrays import Bools, Floats, Ints, as_slice
from windspread.models.conditions.blocks import BLOCK
from windspread.models.conditions.condition import Fault
from windspread.models.conditions.timeline import FleetTimeline

# A storm can stop a farm for some hours. That is weather, and is learned from.
_LONGEST_STOP = 12 * HOUR


def _marked(marks: Sequence[Mark], kind: str, start: Ints, fleet: Fleet) -> Bools:
    """Return which cells [row, site] with these starts lie under a mark of this kind."""
    found = np.zeros((len(start), len(fleet.sites)), bool)
    for mark in marks:
        if mark.kind == kind and mark.site in fleet.capacities:
            found[(start >= mark.start) & (start < mark.end), fleet.sites.index(mark.site)] = True
    return found


def capped(rows: Forecasts, marks: Sequence[Mark], fleet: Fleet) -> Forecasts:
    """Return the rows with capacity 0 where a site is marked out, and forecasts cut to any lowered capacity."""
    if marks:
        rows = replace(rows, capacity_mw=np.where(_marked(marks, "out", rows.start, fleet), 0, rows.capacity_mw))
    if not (over := rows.mw > rows.capacity_mw).any():
        return rows
    rated = np.maximum(np.where(fleet.unrated, 0, fleet.capacity_mw), rows.capacity_mw.max(axis=0))
    lowered = over & (rows.capacity_mw < rated) & (possible(rows.mw, rated) | (rows.capacity_mw == 0))
    return replace(rows, mw=np.where(lowered, rows.capacity_mw, rows.mw))


def declared(history: FleetHistory, fleet: Fleet, feeds: Sequence[str], answered: int | None) -> FleetHistory:
    """Return the history as its operators have described it. The update issued at `answered` keeps its forecasts."""
    marks, actuals, forecasts = history.marks, history.actuals, dict(history.forecasts)
    for name, rows in history.forecasts.items():
        if marks or name in feeds:
            forecasts[name] = capped(rows, marks, fleet)
        if marks:
            unsound = _marked(marks, "forecasts", rows.start, fleet) & (rows.issued != answered)[:, None]
            sums = {
                area: np.where(unsound[:, fleet.sums[area].members].any(axis=1), np.nan, values)
                for area, values in rows.sums.items()
                if area in fleet.sums
            }
            forecasts[name] = replace(forecasts[name], mw=np.where(unsound, np.nan, forecasts[name].mw), sums=sums)
    if marks:
        unsound = _marked(marks, "readings", actuals.start, fleet) | _marked(marks, "out", actuals.start, fleet)
        actuals = replace(actuals, mw=np.where(unsound, np.nan, actuals.mw))
    return replace(history, actuals=actuals, forecasts=forecasts)


def repaired_actuals(
    actuals: Actuals, timeline: FleetTimeline, faults: Sequence[Fault], left_out: Counter[str]
) -> Actuals:
    """Return the actuals with the faults of meters undone or left out, which `left_out` counts."""
    # Meters seldom know of a derating or an outage that the forecast states, and both must be per unit of the same.
    stated = timeline.capacity_mw[as_slice((actuals.start - timeline.first) // timeline.step)]
    if (lowered := ~(stated >= 0.95 * actuals.capacity_mw)).any():
        capacity = np.where(lowered & possible(actuals.mw, stated), stated, actuals.capacity_mw)
        actuals = replace(actuals, mw=np.where(np.isnan(stated), np.nan, actuals.mw), capacity_mw=capacity)
    if not faults:
        return actuals
    mw = actuals.mw.astype(float)

    def between(first: int, end: int, site: int) -> Floats:
        return mw[slice(*np.searchsorted(actuals.start, [first, end])), site]

    for fault in faults:
        values = between(fault.start, fault.end, fault.site)
        if fault.code == "output_zero" and (count := int((~np.isnan(values)).sum())) * timeline.step >= _LONGEST_STOP:
            left_out["zeros"] += count
            values[:] = np.nan
        elif fault.code == "scale_changed" and not fault.in_forecast and fault.value != 1:
            values /= fault.value or 1
            # The change came at some time within a block, so the readings near it may be of either scale.
            for edge in (fault.start, fault.end):
                between(edge - BLOCK, edge + BLOCK, fault.site)[:] = np.nan
    return replace(actuals, mw=mw)


def _repair(values: Floats, rows: Forecasts, fault: Fault, timeline: FleetTimeline, left_out: Counter[str]) -> None:
    """Undo one fault in the MW [row] of a site or a sum, in place."""
    if fault.issued is not None:
        inside = np.arange(*np.searchsorted(rows.issued, [fault.issued, fault.issued + 1]))
    else:
        inside = np.flatnonzero((rows.start >= fault.start) & (rows.start < fault.end))
    if fault.code == "scale_changed":
        values[inside] = np.minimum(values[inside] * (fault.value or 1), rows.capacity_mw[inside, fault.site])
    elif fault.code == "clock_shifted":
        # Past the ends of an update, its nearest value holds.
        first, end = (np.searchsorted(rows.issued, rows.issued[inside] + later) for later in (0, 1))
        values[inside] = values[np.clip(inside - round((fault.value or 0) * HOUR / timeline.step), first, end - 1)]
    elif fault.code == "forecast_zeros":
        inside = inside[values[inside] == 0]
        left_out["zeros"] += len(np.unique(rows.start[inside]))
        values[inside] = np.nan
    else:
        # The nights of a solar forecast are right on any day.
        inside = inside[(values[inside] != 0) | ~timeline.solar[fault.site]]
        left_out["repeated"] += len(inside)
        values[inside] = np.nan


def repaired_forecasts(
    rows: Forecasts, fleet: Fleet, timeline: FleetTimeline, faults: Sequence[Fault], left_out: Counter[str]
) -> Forecasts:
    """Return one feed's rows with the faults of forecasts undone or left out, which `left_out` counts."""
    mw = rows.mw.astype(float)
    sums = {area: values.astype(float) for area, values in rows.sums.items() if area in fleet.sums}
    # A sum is repaired once, along with the first site that it stands for.
    fed = {area: np.flatnonzero(fleet.sums[area].weights * timeline.sum_fed)[:1] for area in sums}
    for fault in (each for each in faults if each.in_forecast):
        for values in (mw[:, fault.site], *(sums[area] for area in sums if fault.site in fed[area])):
            _repair(values, rows, fault, timeline, left_out)
    return replace(rows, mw=mw, sums=sums)
