"""Finds sites that give more than their capacity allows for."""

import numpy as np

from windspread.domain.marks import OPEN_END
from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Floats
from windspread.models.conditions.condition import Fault
from windspread.models.conditions.timeline import FleetTimeline, earlier_half, weeks

# Per unit. A listed capacity is often slightly low, so a site that has always passed it gets up to the second.
_LEAST_EXCESS, _MOST_EXCESS = 1.02, 1.15
# A site that has met the same ceiling in this many weeks out of so many has grown if it passes that by this factor.
_CEILING_WEEKS, _LEAST_WEEKS, _OVER_CEILING = 4, 24, 1.1
_LEAST_TIME, _LEAST_READINGS, _REMEMBERED = 3 * HOUR, 3, 30 * DAY


def peak_norms(timeline: FleetTimeline) -> tuple[Floats, Floats]:
    """Return `Norms.peak` and `Norms.limit`. Only wind sites meet their ceiling in every season."""
    reading = earlier_half(np.where(timeline.reading <= _MOST_EXCESS + 0.05, timeline.reading, np.nan))
    highs = np.nan_to_num(np.fmax.reduce(weeks(reading, DAY // timeline.step), axis=1))
    seasons = (highs > 0).sum(axis=0) >= _LEAST_WEEKS
    highs = np.sort(np.vstack([np.zeros((_CEILING_WEEKS, highs.shape[1])), highs]), axis=0)
    peak, limit = highs[-1], np.clip(_LEAST_EXCESS * highs[-1], _LEAST_EXCESS, _MOST_EXCESS)
    has_ceiling = timeline.wind & seasons & (highs[-_CEILING_WEEKS] > 0.95 * peak) & (peak > 0.5)
    peak = np.where(has_ceiling, np.minimum(peak, 1), 1)
    return peak, np.where(peak < 1, np.minimum(limit, _OVER_CEILING * peak), limit)


def find_outgrown(timeline: FleetTimeline, peak: Floats, limit: Floats, found: list[Fault]) -> list[Fault]:
    """Return a `capacity_outgrown` for each site that passed its limit of late and has not been uprated since."""
    skipped, faults = max(len(timeline.reading) - _REMEMBERED // timeline.step, 0), []
    over = timeline.reading > limit.astype(np.float32)
    for fault in found:
        # While readings are scaled up, growth may be why. Once that has ended, it was the meter.
        if fault.code == "scale_changed" and fault.lasts:
            cells = timeline.cells(fault)
            over[cells] = timeline.reading_mw[cells] > limit[fault.site] * timeline.capacity_mw[cells]
    over = over[skipped:]
    for site in np.flatnonzero(over.any(axis=0)).tolist():
        capacities = timeline.capacity_mw[:, site]
        capacity = capacities[~np.isnan(capacities)][-1]
        # A spike in a calm is a bad reading, and not growth.
        times = skipped + np.flatnonzero(over[:, site] & ~(timeline.forecast[skipped:, site] < 0.5 * peak[site]))
        times = times[timeline.reading_mw[times, site] > limit[site] * np.maximum(capacity, capacities[times])]
        highest = np.unique(timeline.reading_mw[times, site])
        if len(times) * timeline.step >= _LEAST_TIME and len(highest) >= _LEAST_READINGS:
            needed = highest[-1] if highest[-1] < 1.1 * highest[-2] else highest[-2]
            needed /= peak[site]
            digit = 10 ** (np.floor(np.log10(needed)) - 2)
            value = float(f"{np.ceil(needed / digit) * digit:.3g}")
            faults.append(Fault("capacity_outgrown", site, timeline.moment(times[0]), OPEN_END, value))
    return faults
