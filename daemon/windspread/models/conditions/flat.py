"""Finds runs of one value: readings of zero, a stuck meter, and forecasts of exactly zero."""

import numpy as np

from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.models.cleaning import frozen
from windspread.models.conditions.condition import Fault
from windspread.models.conditions.norms import RunNorms
from windspread.models.conditions.timeline import IDLE, Timeline, runs

# Per unit: a forecast or a reading that is clearly not a calm.
_WINDY, _DAYLIGHT = 0.1, 0.02
_ZERO_OUTPUT_AFTER, _ZERO_FORECAST_AFTER = 6 * HOUR, 4 * HOUR
# No forecast misses a calm for this long, so such a run is never taken as a site's habit.
_SURELY_OUT = 30 * HOUR


def _totals(values: Bools, sites: Ints, first: Ints, end: Ints) -> Ints:
    """Return how many of values [time, site] are True in each run [run]. The runs are in the order of `runs`."""
    marked = np.flatnonzero(values.T)
    return np.searchsorted(marked, sites * len(values) + end) - np.searchsorted(marked, sites * len(values) + first)


def _zero_outputs(timeline: Timeline) -> tuple[Ints, Ints, Ints, Ints]:
    """Return the runs of idle or missing readings, and the seconds of each in which output was forecast."""
    found = runs(~(timeline.reading > IDLE))
    missed = (timeline.reading <= IDLE) & (timeline.forecast > _WINDY)
    return *found, timeline.step * _totals(missed, *found)


def _zero_forecasts(timeline: Timeline) -> tuple[Bools, tuple[Ints, Ints, Ints], Ints, Ints]:
    """Return where a zero forecast says something, its runs, their seconds of that, and their seconds with output."""
    zero = timeline.forecast == 0
    telling, per_day = zero.copy(), DAY // timeline.step
    if timeline.solar.any():
        shone = timeline.reading[:, timeline.solar] > _DAYLIGHT
        daylight = shone.copy()
        for days in range(1, 8):
            daylight[days * per_day :] |= shone[: -days * per_day]
        # A meter that has died tells nothing of the sun, but the forecasts before it do.
        daylight[per_day:] |= timeline.forecast[:-per_day, timeline.solar] > _DAYLIGHT
        telling[:, timeline.solar] &= daylight
    found = runs(zero)
    seconds, wrong = (
        timeline.step * _totals(each, *found) for each in (telling, telling & (timeline.reading > _WINDY))
    )
    return telling, found, seconds, wrong


def run_norms(timeline: Timeline) -> RunNorms:
    zero_output, zero_forecast = np.zeros((2, timeline.reading.shape[1]))
    sites, _, _, seconds = _zero_outputs(timeline)
    for site in np.unique(sites[seconds > 0]):
        # One or two long runs are outages. More are what this forecast does in a calm.
        zero_output[site] = np.sort(np.r_[0, 0, 0, seconds[(sites == site) & (seconds < _SURELY_OUT)]])[-3]
    telling, found, seconds, _ = _zero_forecasts(timeline)
    true = 2 * timeline.step * _totals(telling & (timeline.reading <= _WINDY), *found) > seconds
    np.maximum.at(zero_forecast, found[0][true], seconds[true])
    return RunNorms(zero_output, zero_forecast)


def find_zero_outputs(timeline: Timeline, usual: Floats) -> list[Fault]:
    """Return the spans of `output_zero`, and erase their readings from the timeline."""
    sites, firsts, ends, seconds = _zero_outputs(timeline)
    long, faults = seconds >= np.maximum(max(_ZERO_OUTPUT_AFTER, 2 * timeline.step), 3 * usual[sites]), []
    for site, first, end in zip(sites[long], firsts[long], ends[long], strict=True):
        reading, forecast = timeline.reading[first:end, site], timeline.forecast[first:end, site]
        windy = (forecast > _WINDY) & ~np.isnan(reading)
        # Readings that are tiny, yet above zero and ever changing, are in the wrong unit.
        if (reading[windy] > 0).mean() < 0.9 or 2 * len(np.unique(reading[windy])) <= windy.sum():
            start = timeline.moment(first + int(np.isnan(reading).argmin()))
            faults.append(Fault("output_zero", int(site), start, timeline.moment(end)))
            reading[:] = np.nan
    return faults


def find_stuck_meters(timeline: Timeline) -> list[Fault]:
    """Return the spans of `meter_stuck`, and erase their readings from the timeline."""
    reading, faults = timeline.reading, []
    held = (reading[1:] == reading[:-1]) & (reading[1:] > IDLE) & (np.abs(reading - timeline.forecast)[1:] > 0.02)
    sites = np.flatnonzero((held[1:] & held[:-1]).any(axis=0))
    if not len(sites):
        return []
    reading, mw = reading[:, sites], timeline.reading_mw[:, sites]
    mw = np.where(np.isnan(reading), np.nan, mw)
    stuck = frozen(mw, reading, timeline.forecast[:, sites], timeline.step) & (reading > IDLE)
    found = runs(stuck | np.isnan(reading))
    for column, first, end in np.array(found).T[_totals(stuck, *found) > 0]:
        times, site = first + np.flatnonzero(stuck[first:end, column]), int(sites[column])
        span = timeline.moment(times[0]), timeline.moment(end)
        faults.append(Fault("meter_stuck", site, *span, float(mw[times[-1], column])))
        timeline.reading[first:end, site] = np.nan
    return faults


def find_zero_forecasts(timeline: Timeline, usual: Floats) -> list[Fault]:
    """Return the spans of `forecast_zeros`, and erase their forecasts from the timeline."""
    telling, found, seconds, wrong = _zero_forecasts(timeline)
    (sites, firsts, ends), faults = found, []
    calm = timeline.step * _totals(telling & (timeline.reading <= _WINDY), *found)
    # A calm comes gradually. Zeros that stand for missing values begin at once.
    sudden, habit = timeline.forecast[np.maximum(firsts - 1, 0), sites] > 2 * _WINDY, usual[sites]
    strange = np.where(sudden, seconds > np.maximum(habit, 2 * HOUR), seconds >= 3 * habit + _ZERO_FORECAST_AFTER)
    long = (strange & (calm <= np.maximum(wrong, seconds / 2))) | (wrong >= np.maximum(4 * _ZERO_FORECAST_AFTER, habit))
    for site, first, end in zip(sites[long], firsts[long], ends[long], strict=True):
        times = first + np.flatnonzero(telling[first:end, site])
        span = timeline.moment(times[0]), timeline.moment(times[-1]) + timeline.step
        faults.append(Fault("forecast_zeros", int(site), *span, in_forecast=True))
        timeline.forecast[times, site] = np.nan
    return faults
