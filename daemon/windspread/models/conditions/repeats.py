"""Finds updates that repeat an earlier one under new times, as when a vendor's file is no longer renewed."""

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.records import Forecasts
from windspread.maths.arrays import Bools, Ints
from windspread.models.conditions.condition import Fault
from windspread.models.conditions.timeline import Timeline

# Updates are compared by this many values. A calm or a gale is like any other, so enough of them must differ.
_SAMPLED, _LEAST_DISTINCT = 10, 4
# Unrelated weights, so that two weighted sums are equal only if their values are.
_WEIGHTS = np.sqrt(np.arange(_SAMPLED) + np.pi)
# A feed that has lapsed into repeats this often means them, as a forecast of "the same as last week" does.
_HABIT = 5


def _repeated(rows: Forecasts, fleet: Fleet, sum_fed: Bools) -> tuple[Ints, Bools]:
    """Return the first row of each update and the end of the last, and which updates [update, site] are repeats."""
    edges = np.flatnonzero(np.r_[True, rows.issued[1:] != rows.issued[:-1], True])
    firsts, lasts = edges[:-1, None], edges[1:, None] - 1
    usual = int(np.sort(lasts - firsts, axis=0)[len(firsts) // 2, 0])
    if usual > _LEAST_DISTINCT:
        # From the front, and short of the end, so that days of 23 and 25 hours compare with the rest.
        sampled = np.minimum(firsts + np.arange(_SAMPLED) * usual // _SAMPLED, lasts)
    else:
        # Too short to tell alone, so each is taken with those before it.
        sampled = np.maximum(lasts - np.arange(_SAMPLED), 0)
    values = rows.mw[sampled]
    for name in sorted(set(rows.sums) & set(fleet.sums), key=lambda name: -len(fleet.sums[name].members)):
        values[..., sum_fed & (fleet.sums[name].weights != 0)] = rows.sums[name][sampled][..., None]
    keys = np.einsum("uvs,v->su", values, _WEIGHTS)
    order = keys.argsort(axis=1, kind="stable")
    keys = np.take_along_axis(keys, order, axis=1)
    sites, places = np.nonzero((keys[:, 1:] == keys[:, :-1]) & (keys[:, 1:] != 0))
    repeated = np.zeros((len(firsts), len(keys)), bool)
    if len(sites):
        updates, starts = order[sites, places + 1], rows.start[sampled[:, 0]]
        varied = (np.diff(np.sort(values[updates, :, sites])) != 0).sum(axis=1) + 1 >= _LEAST_DISTINCT
        # The same values for the same times are a re-issue, which is sound if the first of them was.
        originals = np.maximum.accumulate(
            np.where(np.r_[True, (np.diff(places) != 1) | (np.diff(sites) != 0)], np.arange(len(sites)), 0)
        )
        repeated[updates, sites] = varied & (starts[updates] != starts[order[sites, places][originals]])
    return edges, repeated


def repeats_by_habit(rows: Forecasts, fleet: Fleet, timeline: Timeline) -> Bools:
    """Return `Norms.repeats` for one feed."""
    repeated = _repeated(rows, fleet, timeline.sum_fed)[1]
    return np.asarray(((repeated[1:] & ~repeated[:-1]).sum(axis=0) >= _HABIT) | (repeated.mean(axis=0) > 0.75))


def find_repeats(rows: Forecasts, fleet: Fleet, timeline: Timeline, habit: Bools) -> list[Fault]:
    """Return a `forecast_repeated` for each such update and site, and erase their forecasts from the timeline."""
    (edges, repeated), faults = _repeated(rows, fleet, timeline.sum_fed), []
    for site, update in np.argwhere((repeated & ~habit).T).tolist():
        first, last = edges[update], edges[update + 1] - 1
        span = int(rows.start[first]), int(rows.start[last]) + fleet.step
        faults.append(Fault("forecast_repeated", site, *span, in_forecast=True, issued=int(rows.issued[first])))
        timeline.forecast[timeline.cells(faults[-1])] = np.nan
    return faults
