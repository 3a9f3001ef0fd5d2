"""Finds spans in which readings and forecasts are whole hours apart, as after a clock change that one feed missed.

The evidence is how much better the changes in output match those of the shifted forecast. Weather is often early or
late by itself, so for wind it builds up slowly. Sites share a clock, so the fleet's evidence is also pooled.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from windspread.domain.records import Forecasts
from windspread.domain.times import DAY, HOUR, to_datetime
from windspread.maths.arrays import Floats, Ints
from windspread.models.conditions.condition import Fault
from windspread.models.conditions.norms import TimingNorms
from windspread.models.conditions.segments import RECOVERY_COST, fault_cost_in, likeliest_spans, strongest_run
from windspread.models.conditions.timeline import Timeline, block_sums, median

_SHIFTS = np.array([-4, -2, -1, 1, 2, 4])
_LONGEST_SHIFT, _CHANGE_OVER = 12, 3
_LEAST_DAYS, _MOST_IN_A_DAY = 14, 5.0
# The month and earliest day of the Sundays on which clocks change in Europe, North America and Australia.
_CLOCK_CHANGES = ((3, 25), (10, 25), (3, 8), (11, 1), (4, 1), (10, 1))
# A feed whose daily schedule moves by an hour shows that its own clock has changed.
_CALENDAR_COST, _SCHEDULE_COST = 4.5, 2.0


@dataclass(frozen=True, eq=False)
class _Changes:
    """Changes [hour, site] over a few hours, bounded so that no storm outweighs the rest. 0 where unknown."""

    output: Floats
    forecast: Floats  # with `_LONGEST_SHIFT` more hours at each end
    share: Floats  # [day, site]: of the hours in which both are known

    @classmethod
    def of(cls, timeline: Timeline) -> Self:
        size, both = timeline.steps_in(HOUR), (timeline.reading, timeline.forecast)
        roots = np.sqrt(np.maximum([block_sums(each, size) / size if size > 1 else each for each in both], 0))
        padded = np.zeros((2, roots.shape[1] + 2 * _LONGEST_SHIFT, roots.shape[2]), np.float32)
        changes, per_day = padded[:, _LONGEST_SHIFT:-_LONGEST_SHIFT], DAY // (size * timeline.step)
        np.subtract(roots[:, _CHANGE_OVER:], roots[:, :-_CHANGE_OVER], out=changes[:, _CHANGE_OVER:])
        changes /= np.abs(changes) + np.float32(0.1)
        unknown = np.isnan(changes)
        changes[unknown] = 0
        share = block_sums((~(unknown[0] | unknown[1])).astype(np.float32), per_day) / per_day
        return cls(changes[0], padded[1], share)

    def gains(self, shifts: Ints) -> Floats:
        """Return how much better [shift, day, site] the two match with the forecast moved so many hours later."""
        days = self.output.reshape(len(self.share), -1, self.output.shape[1])
        moved = (self.forecast[_LONGEST_SHIFT - shift :][: len(self.output)] for shift in (0, *shifts))
        match = np.array([np.einsum("dhs,dhs->ds", days, each.reshape(days.shape)) for each in moved])
        return np.asarray(match[1:] - match[0])


def _measure(gains: Floats, share: Floats) -> TimingNorms:
    """Return the log likelihood ratio of normal gains [shift, day, site], from those of days that are mostly sound.

    After a shift, the gain that undoes it is as high as the opposite shift's is low now.
    """
    days = np.where(share > 0.8, gains, np.nan).swapaxes(0, 1)
    middle, count = median(days), np.maximum((share > 0.8).sum(axis=0), 1)
    reach = 6 * median(np.abs(days - middle))
    days = np.clip(days, middle - reach, middle + reach)
    mean = np.nansum(days, axis=0) / count
    variance = np.nansum((days - mean) ** 2, axis=0) / count + 1e-3
    error = np.sqrt(variance / count)
    sound, shifted = mean + error, -mean[::-1]
    weight = np.where(count >= _LEAST_DAYS, np.maximum(shifted - sound - error, 0) / variance, 0)
    return TimingNorms(weight, np.maximum((sound + shifted) / 2, 0))


def _evidence(gains: Floats, share: Floats, norms: TimingNorms) -> Floats:
    """Return log likelihood ratios [shift, day, site]."""
    ratios = norms.weight[:, None] * (gains - share * norms.midpoint[:, None])
    return np.asarray(np.clip(ratios, -_MOST_IN_A_DAY, _MOST_IN_A_DAY))


def _pooled(gains: Floats, share: Floats, norms: TimingNorms) -> tuple[Floats, Floats]:
    """Return the gains [shift, day, 1] and shares [day, 1] of the fleet, in which each site has its own weight."""
    weight = (norms.weight + norms.weight[::-1])[:, None]
    return (np.clip(gains * weight, -2 * _MOST_IN_A_DAY, 2 * _MOST_IN_A_DAY)).sum(axis=2, keepdims=True), share.max(
        axis=1, keepdims=True
    )


def timing_norms(timeline: Timeline) -> tuple[TimingNorms, TimingNorms]:
    """Return the norms of the sites, and those of the fleet as one."""
    changes = _Changes.of(timeline)
    gains = changes.gains(_SHIFTS)
    by_site = _measure(gains, changes.share)
    return by_site, _measure(*_pooled(gains, changes.share, by_site))


@lru_cache(maxsize=4096)
def _clocks_change(day: int) -> bool:
    date = to_datetime(day * DAY)
    return date.weekday() == 6 and any(
        date.month == month and 0 <= date.day - first < 7 for month, first in _CLOCK_CHANGES
    )


def _clock_change_costs(timeline: Timeline, rows: Forecasts, days: int) -> Floats:
    """Return the cost [day] of beginning a shift of one hour, which is low where clocks have changed."""
    cost = np.full(days, fault_cost_in(1))
    cost[[_clocks_change(timeline.first // DAY + day) for day in range(days)]] = _CALENDAR_COST
    firsts = np.flatnonzero(np.diff(rows.issued, prepend=0))
    moved = (np.abs(np.diff([rows.issued[firsts], rows.start[firsts]]) - DAY) == HOUR).any(axis=0)
    if (moved := (rows.start[firsts[1:]][moved] - timeline.first) // DAY).size <= 4 + days / 60:
        cost[np.clip(moved, 0, days - 1)] = _SCHEDULE_COST
    return cost


def _spans(evidence: Floats, cost: Floats) -> list[tuple[int, slice]]:
    """Return the shift and the days of each shifted span, from evidence and the cost of beginning [shift, day]."""
    gathered = np.cumsum(evidence, axis=1)
    if (gathered <= np.minimum.accumulate(gathered - evidence + cost, axis=1)).all():
        return []
    sound = np.ones((1, evidence.shape[1]))
    spans = likeliest_spans(np.vstack([0 * sound, evidence]), np.vstack([RECOVERY_COST * sound, cost]), DAY)
    return [(int(_SHIFTS[state - 1]), slice(first, end)) for state, first, end in spans]


def find_shifted(timeline: Timeline, rows: Forecasts, by_site: TimingNorms, pooled: TimingNorms) -> list[Fault]:
    """Return the spans of `clock_shifted`: first of single sites, then of the rest of the fleet together."""
    changes, faults = _Changes.of(timeline), list[Fault]()
    gains, share = changes.gains(_SHIFTS), changes.share.copy()
    cost, per_day = np.full(gains.shape[:2], fault_cost_in(1)), DAY // timeline.step

    def found(shift: int, days: slice, sites: Ints) -> None:
        if abs(shift) > 1:
            longer = np.sign(shift) * np.arange(1, _LONGEST_SHIFT + 1)
            shift = longer[changes.gains(longer)[:, days, sites].sum(axis=(1, 2)).argmax()]
        span = timeline.moment(days.start * per_day), timeline.moment(days.stop * per_day)
        hours = float(shift * timeline.steps_in(HOUR) * timeline.step / HOUR)
        faults.extend(Fault("clock_shifted", site, *span, hours, in_forecast=True) for site in sites.tolist())
        gains[:, days, sites] = share[days, sites] = 0

    if (count := share.shape[1]) > 1:
        evidence, alone = _evidence(gains, share, by_site), np.full_like(cost, fault_cost_in(count))
        for site in np.flatnonzero(strongest_run(evidence).max(axis=0) > alone[0, 0]):
            for shift, days in _spans(evidence[..., site], alone):
                found(shift, days, np.array([site]))
    evidence = _evidence(*_pooled(gains, share, by_site), pooled)
    if strongest_run(evidence).max() <= _SCHEDULE_COST:
        return faults
    cost[np.abs(_SHIFTS) == 1] = _clock_change_costs(timeline, rows, len(share))
    for shift, days in _spans(evidence[..., 0], cost):
        found(shift, days, np.flatnonzero(share[days].any(axis=0)))
    return faults
