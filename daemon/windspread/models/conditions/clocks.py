"""The days on which a feed's clock is likely to slip, so that a shift needs less evidence to begin there."""

from functools import lru_cache

import numpy as np

from windspread.domain.records import Forecasts
from windspread.domain.times import DAY, HOUR, to_datetime
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.models.conditions.segments import fault_cost_in
from windspread.models.conditions.timeline import FleetTimeline

# The month and earliest day of the Sundays on which clocks change in Europe, North America and Australia.
_CLOCK_CHANGES = ((3, 25), (10, 25), (3, 8), (11, 1), (4, 1), (10, 1))
# Costs on such a Sunday, where a feed's daily schedule moves by an hour, and where a series skips or doubles one.
_CALENDAR_COST, _SCHEDULE_COST, _SKIP_COST = 6.0, 4.5, 2.5
# Where a skip comes with a move of the schedule.
CHEAPEST = 1.0


@lru_cache(maxsize=4096)
def _clocks_change(day: int) -> bool:
    date = to_datetime(day * DAY)
    return date.weekday() == 6 and any(
        date.month == month and 0 <= date.day - first < 7 for month, first in _CLOCK_CHANGES
    )


def _skips(values: Floats, size: int) -> Bools:
    """Return where [time] most of the series [time, site] lack or repeat `size` steps, as one that turns late must."""
    before, own, after = values[: -2 * size], values[size:-size], values[2 * size :]
    changing = np.abs(after - before) > 0
    skipped = changing & (np.isnan(own) | ((own == before) & (own > 0.02) & (own < 0.9)))
    found = np.zeros(len(values), bool)
    found[size:-size] = 2 * skipped.sum(axis=1) > changing.sum(axis=1)
    return np.asarray(np.convolve(found, np.ones(size, int), "same") == size) if size > 1 else found


def shift_costs(timeline: FleetTimeline, rows: Forecasts, shifts: Ints, sites: slice) -> Floats:
    """Return the cost [shift, day] of beginning a shift of so many hours at these sites."""
    per_day, first = DAY // timeline.step, timeline.first // DAY
    days = len(timeline.reading) // per_day
    by_clocks = np.where([_clocks_change(first + day) for day in range(days)], _CALENDAR_COST, fault_cost_in(1))
    firsts = np.flatnonzero(np.diff(rows.issued, prepend=0))
    moved = (np.abs(np.diff([rows.issued[firsts], rows.start[firsts]]) - DAY) == HOUR).any(axis=0)
    if (moved := (rows.start[firsts[1:]][moved] - timeline.first) // DAY).size <= 4 + days / 60:
        by_clocks[np.clip(moved, 0, days - 1)] = _SCHEDULE_COST
    cost = np.full((len(shifts), days), fault_cost_in(1))
    for shift, late in ((1, timeline.reading), (-1, timeline.forecast)):
        skips = _skips(late[:, sites], timeline.steps_in(HOUR)).reshape(days, -1).any(axis=1)
        # The more often a series skips, the less it says.
        by_skips = np.where(by_clocks == _SCHEDULE_COST, CHEAPEST, _SKIP_COST) + np.log(max(skips.sum(), 1))
        cost[shifts == shift] = np.where(skips, np.minimum(by_skips, by_clocks), by_clocks)
    return cost
