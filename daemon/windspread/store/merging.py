"""Laying imported values over stored ones, and counting what that changes."""

from dataclasses import astuple, dataclass

import numpy as np

from windspread.domain.records import UNSTATED, Actuals, Forecasts
from windspread.maths.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Tally:
    """What became of some values, each being one site's or one sum's MW for one interval."""

    new: int = 0
    corrected: int = 0
    repeated: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(mine + theirs for mine, theirs in zip(astuple(self), astuple(other), strict=True)))


def _tally(given: Floats, before: Floats, differs: Bools) -> Tally:
    stated = ~np.isnan(given)
    new, changed = int((stated & np.isnan(before)).sum()), int((stated & differs).sum())
    return Tally(new, changed - new, int(stated.sum()) - changed)


def _differs(after: Floats, before: Floats) -> Bools:
    return np.asarray((after != before) & ~np.isnan(after))


def merge_actuals(stored: Actuals, given: Actuals) -> tuple[Actuals, Ints, Tally]:
    """The merged rows, the starts of those that changed, and the count."""
    if not len(stored):
        stated = ~np.isnan(given.mw)
        return given, given.start[(stated | (given.curtailed != UNSTATED)).any(axis=1)], Tally(int(stated.sum()))
    blank = Actuals(given.start, given.mw * np.nan, given.capacity_mw, np.full_like(given.curtailed, UNSTATED))
    padded = stored.merged(blank)
    merged, rows = padded.merged(given), np.searchsorted(padded.start, given.start)
    before, after = padded[rows], merged[rows]
    differs = _differs(after.mw, before.mw) | (after.capacity_mw != before.capacity_mw)
    differs |= after.curtailed != before.curtailed
    return merged, given.start[differs.any(axis=1)], _tally(given.mw, before.mw, differs)


def merge_forecasts(stored: Forecasts, given: Forecasts) -> tuple[Forecasts, Tally]:
    """The updates that changed, whole, and the count. Files may each bring some sites, so a gap erases nothing."""
    if not len(stored):
        return _all_new(given)
    both = Forecasts.joined([stored, given])
    issue = np.unique(both.issued, return_inverse=True)[1]
    keys = (issue << 40) + (both.start - both.start.min())
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    merged, rows = both[firsts], places[len(stored) :]
    fresh = firsts[rows] >= len(stored)
    changed, tally = np.zeros(len(given), bool), Tally()

    def lay(table: Floats, values: Floats, resized: Bools | bool = False) -> None:
        nonlocal changed, tally
        before = np.where(fresh[:, None], np.nan, table[rows])
        differs = _differs(values, before) | resized
        table[rows] = np.where(np.isnan(values), before, values)
        changed, tally = changed | differs.any(axis=1), tally + _tally(values, before, differs)

    resized = ~np.isnan(given.mw) & (given.capacity_mw != merged.capacity_mw[rows])
    merged.capacity_mw[rows] = np.where(resized, given.capacity_mw, merged.capacity_mw[rows])
    lay(merged.mw, given.mw, resized)
    for area, values in given.sums.items():
        lay(merged.sums[area][:, None], values[:, None])
    # Inputs are not counted as values.
    counted = tally
    for name, values in given.inputs.items():
        lay(merged.inputs[name], values)
    return merged[np.isin(merged.issued, given.issued[changed])], counted


def _all_new(given: Forecasts) -> tuple[Forecasts, Tally]:
    """What `merge_forecasts` gives where nothing is stored, without copying the rows."""
    values = [~np.isnan(table) for table in (given.mw, *(each[:, None] for each in given.sums.values()))]
    inputs = [~np.isnan(table) for table in given.inputs.values()]
    filled = np.any([table.any(axis=1) for table in (*values, *inputs)], axis=0)
    changed = given if filled.all() else given[np.isin(given.issued, given.issued[filled])]
    return changed, Tally(sum(int(table.sum()) for table in values))
