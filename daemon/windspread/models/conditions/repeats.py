"""Finds updates that repeat an earlier one under new times, as when a vendor's file is no longer renewed."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.records import Forecasts
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.models.conditions.condition import Fault
from windspread.models.conditions.timeline import FleetTimeline

# Updates are compared by this many values. A calm or a gale is like any other, so enough of them must differ.
_SAMPLED, _LEAST_DISTINCT = np.arange(10), 4
# Unrelated weights, so that two weighted sums are equal only if their values are.
_WEIGHTS = np.sqrt(_SAMPLED + np.pi)[:, None]
# A feed that has lapsed into repeats this often means them, as a forecast of "the same as last week" does.
_HABIT = 5


def _edges(rows: Forecasts, first: int = 0) -> Ints:
    """Return the first row of each update from row `first` on, and the end of the last."""
    issued = rows.issued[first:]
    return np.asarray(first + np.concatenate([[0], (issued[1:] != issued[:-1]).nonzero()[0] + 1, [len(issued)]]))


@dataclass(frozen=True, eq=False)
class UpdateKeys:
    """A number for each update and site, which is the same where the values are."""

    edges: Ints  # the first row of each update, and the end of the last
    usual: int  # steps from the first value of an update to its last
    starts: Ints  # [update]: of the first value that is compared
    values: Floats  # [update, value, site]
    keys: Floats  # [site, update]

    @classmethod
    def of(cls, rows: Forecasts, fleet: Fleet, sum_fed: Bools, earlier: Self | None = None) -> Self:
        """Of all updates, or of those that follow the `earlier` ones in `rows`."""
        edges = _edges(rows, int(earlier.edges[-1]) if earlier else 0)
        firsts, lasts = edges[:-1, None], edges[1:, None] - 1
        usual = earlier.usual if earlier else int(np.sort(lasts - firsts, axis=0)[len(firsts) // 2, 0])
        if usual > _LEAST_DISTINCT:
            # From the front, and short of the end, so that days of 23 and 25 hours compare with the rest.
            sampled = np.minimum(firsts + _SAMPLED * usual // len(_SAMPLED), lasts)
        else:
            # Too short to tell alone, so each is taken with those before it.
            sampled = np.maximum(lasts - _SAMPLED, 0)
        values = rows.mw.take(sampled, axis=0)
        for name in sorted(set(rows.sums) & set(fleet.sums), key=lambda name: -len(fleet.sums[name].members)):
            values[..., sum_fed & (fleet.sums[name].weights != 0)] = rows.sums[name][sampled][..., None]
        # A running sum adds in one order, whatever the shape, so that equal values give equal keys.
        keys = (values * _WEIGHTS).cumsum(axis=1)[:, -1].T
        return cls(edges, usual, rows.start[sampled[:, 0]], values, keys)

    def _varied(self, updates: Ints, sites: Ints) -> Bools:
        values = np.sort(self.values[updates, :, sites])
        return np.asarray((values[:, 1:] != values[:, :-1]).sum(axis=1) + 1 >= _LEAST_DISTINCT)

    def may_repeat(self, earlier: Self) -> Bools:
        """Return the sites [site] at which one of these updates has the values of another, or of an earlier one."""
        keys, found = np.concatenate([earlier.keys, self.keys], axis=1), np.zeros(len(self.keys), bool)
        sites, updates = ((keys[:, None] == self.keys[..., None]).sum(axis=2) > 1).nonzero()
        if len(sites):
            found[sites[self._varied(updates, sites)]] = True
        return found

    def repeated(self) -> Bools:
        """Return which updates [update, site] have the values of an earlier one, under other times."""
        repeated, keys = np.zeros(self.keys.shape[::-1], bool), np.sort(self.keys)
        sites, places = ((keys[:, 1:] == keys[:, :-1]) & (keys[:, 1:] != 0)).nonzero()
        if len(sites):
            order = self.keys.argsort(kind="stable")
            updates = order[sites, places + 1]
            # The same values for the same times are a re-issue, which is sound if the first of them was.
            begins = np.concatenate([[True], (np.diff(places) != 1) | (np.diff(sites) != 0)])
            originals = order[sites, places][np.maximum.accumulate(np.where(begins, np.arange(len(sites)), 0))]
            repeated[updates, sites] = self._varied(updates, sites) & (self.starts[updates] != self.starts[originals])
        return repeated


def repeats_by_habit(keys: UpdateKeys) -> Bools:
    """Return `Norms.repeats` for one feed."""
    repeated = keys.repeated()
    return np.asarray(((repeated[1:] & ~repeated[:-1]).sum(axis=0) >= _HABIT) | (repeated.mean(axis=0) > 0.75))


def find_repeats(rows: Forecasts, keys: UpdateKeys, timeline: FleetTimeline, habit: Bools) -> list[Fault]:
    """Return a `forecast_repeated` for each such update and site, and erase their forecasts from the timeline."""
    faults, (sites, updates) = [], (keys.repeated() & ~habit).T.nonzero()
    for site, update in zip(sites.tolist(), updates.tolist(), strict=True):
        first, last = keys.edges[update], keys.edges[update + 1] - 1
        span = int(rows.start[first]), int(rows.start[last]) + timeline.step
        faults.append(Fault("forecast_repeated", site, *span, in_forecast=True, issued=int(rows.issued[first])))
        timeline.forecast[timeline.cells(faults[-1])] = np.nan
    return faults
