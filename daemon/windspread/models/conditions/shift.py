"""Finds spans in which readings and forecasts are whole hours apart, as after a clock change that one feed missed.

The evidence is how much better the changes in output match those of the shifted forecast. Weather is often early or
late by itself, so for wind it builds up slowly. Sites share a clock, so the fleet's evidence is also pooled.
"""

import numpy as np

from windspread.domain.times import DAY, HOUR, to_datetime
from windspread.maths.arrays import Floats
from windspread.models.conditions.condition import Fault
from windspread.models.conditions.segments import FAULT_COST, RECOVERY_COST, likeliest_spans, strongest_run
from windspread.models.conditions.timeline import Timeline, block_sums, median

_SHIFTS = (-4, -2, -1, 1, 2, 4)
_LONGEST_SHIFT, _CHANGE_OVER = 12, 3
_LEAST_DAYS, _MOST_IN_A_DAY = 14, 5.0
# The month and earliest day of the Sundays on which clocks change in Europe, North America and Australia.
_CLOCK_CHANGES = ((3, 25), (10, 25), (3, 8), (11, 1), (4, 1), (10, 1))
_CLOCK_CHANGE_COST = 3.0


def _changes(timeline: Timeline) -> tuple[Floats, Floats]:
    """Return the changes [hour, site] in output and in the forecast, bounded so that no storm outweighs the rest."""
    size, both = timeline.steps_in(HOUR), np.array([timeline.reading, timeline.forecast])
    if size > 1:
        both = np.array([block_sums(each, size) / size for each in both])
    roots, changes = np.sqrt(np.maximum(both, 0)), np.zeros_like(both)
    changes[:, _CHANGE_OVER:] = roots[:, _CHANGE_OVER:] - roots[:, :-_CHANGE_OVER]
    changes /= np.abs(changes) + np.float32(0.1)
    changes[np.isnan(changes)] = 0
    return changes[0], changes[1]


def gains(output: Floats, forecast: Floats, shifts: tuple[int, ...], per_day: int) -> Floats:
    """Return how much better [shift, day, site] changes [hour, site] match when the forecast is moved that late."""
    padded = np.zeros((len(forecast) + 2 * _LONGEST_SHIFT, forecast.shape[1]), np.float32)
    padded[_LONGEST_SHIFT:-_LONGEST_SHIFT] = forecast
    days = output.reshape(-1, per_day, output.shape[1])
    moved = (padded[_LONGEST_SHIFT - shift :][: len(output)].reshape(days.shape) for shift in (0, *shifts))
    match = np.array([np.einsum("dhs,dhs->ds", days, each) for each in moved])
    return np.asarray(match[1:] - match[0])


def _worth(found: Floats) -> Floats:
    """Return the log likelihood [shift, site] for each unit of gain, from the gains [shift, day, site] of sound days.

    If gains are normal with mean -m and variance v, and a shift turns the mean to +m, that is 2m / v.
    """
    days = np.where(found == 0, np.nan, found).swapaxes(0, 1)
    middle, count = median(days), (~np.isnan(days)).sum(axis=0)
    reach = 6 * median(np.abs(days - middle))
    days = np.clip(days, middle - reach, middle + reach)
    mean = np.nansum(days, axis=0) / np.maximum(count, 1)
    variance = np.nansum((days - mean) ** 2, axis=0) / np.maximum(count, 1) + 1e-3
    sure = np.maximum(-mean - np.sqrt(variance / np.maximum(count, 1)), 0)
    return np.where(count >= _LEAST_DAYS, 2 * sure / variance, 0)


def _per_day(timeline: Timeline) -> int:
    return DAY // (timeline.steps_in(HOUR) * timeline.step)


def timing_norms(timeline: Timeline) -> Floats:
    """Return `Norms.timing`."""
    found = gains(*_changes(timeline), _SHIFTS, _per_day(timeline))
    by_site = _worth(found)
    return np.hstack([by_site, _worth(_evidence(found, by_site).sum(axis=2, keepdims=True))])


def _evidence(found: Floats, worth: Floats) -> Floats:
    return np.asarray(np.clip(found * worth[:, None], -_MOST_IN_A_DAY, _MOST_IN_A_DAY))


def _clock_change_days(timeline: Timeline, days: int) -> list[int]:
    sundays = range((6 - to_datetime(timeline.first).weekday()) % 7, days, 7)
    dates = ((day, to_datetime(timeline.first + day * DAY)) for day in sundays)
    return [day for day, date in dates if any(date.month == m and 0 <= date.day - d < 7 for m, d in _CLOCK_CHANGES)]


def find_shifted(timeline: Timeline, timing: Floats) -> list[Fault]:
    """Return the spans of `clock_shifted`: first of single sites, then of the rest of the fleet together."""
    (output, forecast), per_day, faults = _changes(timeline), _per_day(timeline), list[Fault]()
    by_site = _evidence(gains(output, forecast, _SHIFTS, per_day), timing[:, :-1])
    days, count = by_site.shape[1:]

    def search(evidence: Floats, cost: Floats, sites: list[int]) -> None:
        costs = np.vstack([np.full(days, RECOVERY_COST), cost])
        for state, first, end in likeliest_spans(np.vstack([np.zeros(days), evidence]), costs):
            if state and (left := [site for site in sites if by_site[:, first:end, site].any()]):
                shift = _SHIFTS[state - 1]
                if abs(shift) > 1:
                    longer = tuple(np.sign(shift) * np.arange(1, _LONGEST_SHIFT + 1))
                    found = gains(output[:, left], forecast[:, left], longer, per_day)
                    shift = longer[found[:, first:end].sum(axis=(1, 2)).argmax()]
                span = (timeline.moment(day * DAY // timeline.step) for day in (first, end))
                start, until = span
                faults.extend(
                    Fault("clock_shifted", site, start, until, 24 * int(shift) / per_day, True) for site in left
                )
                by_site[:, first:end, left] = 0

    if count > 1:
        alone = FAULT_COST + np.log(count)
        for site in np.flatnonzero(strongest_run(by_site.mT).max(axis=0) > alone - RECOVERY_COST):
            search(by_site[..., site], np.full((len(_SHIFTS), days), alone), [int(site)])
    pooled = _evidence(by_site.sum(axis=2, keepdims=True), timing[:, -1:])[..., 0]
    cost = np.full((len(_SHIFTS), days), FAULT_COST)
    cost[np.ix_(np.abs(_SHIFTS) == 1, _clock_change_days(timeline, days))] = _CLOCK_CHANGE_COST
    if (
        np.cumsum(pooled, axis=1) - np.minimum.accumulate(np.cumsum(pooled, axis=1) - pooled + cost, axis=1)
        > -RECOVERY_COST
    ).any():
        search(pooled, cost, list(range(count)))
    return faults
