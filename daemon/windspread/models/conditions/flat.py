"""Finds runs of one value: readings of zero, a stuck meter, and forecasts of exactly zero."""

from collections.abc import Iterator

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.records import Forecasts
from windspread.domain.times import DAY, HOUR
from windspread.kernels.calling import Kernel, contiguous
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.models.cleaning import frozen
from windspread.models.conditions.condition import Fault
from windspread.models.conditions.norms import RunNorms
from windspread.models.conditions.timeline import FleetTimeline
from windspread.models.frame import site_forecasts

# Per unit: a site that stands still reads under the first, and the others are clearly not a calm, or not night.
_IDLE, _WINDY, _DAYLIGHT = 0.002, 0.1, 0.02
# Per unit: a forecast that has sunk under this may well go on to zero.
_FADED = 0.02
# Zero readings are a fault after this long under a windy forecast, and this many hours at full load were missed.
_ZERO_OUTPUT_AFTER, _MISSED_OUTPUT = 6 * HOUR, 1.4 * HOUR
# No forecast misses a calm for this long, so such a run is never taken as a site's habit.
_SURELY_OUT = 30 * HOUR
_ZERO_FORECAST_AFTER, _BELIED_AFTER = 3 * HOUR, 16 * HOUR
# A short history may not have met a calm. Zeros this long pass for one at first, and less so over these days.
_UNSEEN_CALM, _DAYS_TO_A_CALM = 24 * HOUR, 50
_long_runs = Kernel("long_runs", "bool[site, time]", "bool[site, time]", "float64[site]", "int64[room, 4]")
_count_held = Kernel("count_held", *["float32[site, time]"] * 2, "float32[1]", "float32[site]", "int64[2, site]")


def _runs(inside: Bools, counted: Bools, least: Floats | float) -> Iterator[tuple[int, slice, int]]:
    """Yield site, times and count of each run of `inside` [time, site] that has at least so many [site] `counted`."""
    if room := np.count_nonzero(counted):
        runs = np.empty((room, 4), np.int64)
        found = _long_runs(*contiguous(bool, inside.T, counted.T), least + np.zeros(inside.shape[1]), runs)
        for site, first, end, count in runs[:found].tolist():
            yield site, slice(first, end), count


def _zero_outputs(timeline: FleetTimeline, seconds: float) -> Iterator[tuple[int, slice, Bools, float]]:
    """Yield the runs of idle or missing readings that have so long under a windy forecast.

    Each has its site and times, which of those are windy, and the output that was missed, in seconds at full load.
    """
    missed = (timeline.reading <= _IDLE) & (timeline.forecast > _WINDY)
    for site, times, _ in _runs(~(timeline.reading > _IDLE), missed, seconds / timeline.step):
        windy = missed[times, site]
        yield site, times, windy, float(timeline.forecast[times, site][windy].sum()) * timeline.step


def _telling_zeros(timeline: FleetTimeline) -> Bools:
    """Return where [time, site] the forecast is exactly zero, other than for solar at night."""
    zero, per_day = timeline.forecast == 0, DAY // timeline.step
    if timeline.solar.any():
        shone = np.fmax(timeline.reading, timeline.forecast)[:, timeline.solar] > _DAYLIGHT
        daylight = shone.copy()
        for days in range(1, 8):
            daylight[days * per_day :] |= shone[: -days * per_day]
        zero[:, timeline.solar] &= daylight
    return np.asarray(zero)


def run_norms(timeline: FleetTimeline) -> RunNorms:
    longest = np.zeros((timeline.reading.shape[1], 4))
    for site, _, windy, missed in _zero_outputs(timeline, _ZERO_OUTPUT_AFTER / 3):
        longest[site, 0] = missed if windy.sum() * timeline.step < _SURELY_OUT else 0
        longest[site].sort()
    zero_forecast = timeline.wind * _UNSEEN_CALM * np.maximum(1 - timeline.paired_days() / _DAYS_TO_A_CALM, 0)
    telling = _telling_zeros(timeline)
    for site, times, count in _runs(timeline.forecast == 0, telling, 1):
        reading = timeline.reading[times, site][telling[times, site]]
        # A run that has not ended, or that has met much wind, may be the very fault.
        settled = (timeline.forecast[times.stop :, site] > 0).any() and (
            reading > _WINDY
        ).sum() * timeline.step < _BELIED_AFTER
        if settled and 2 * (reading <= _WINDY).sum() > count:
            zero_forecast[site] = max(zero_forecast[site], count * timeline.step)
    # One or two long runs of zero readings are outages. A third shows what this forecast does in a calm.
    return RunNorms(longest[:, 1].copy(), zero_forecast)


def find_zero_outputs(timeline: FleetTimeline, usual: Floats) -> list[Fault]:
    """Return the spans of `output_zero`, and erase their readings from the timeline."""
    faults = []
    for site, times, windy, missed in _zero_outputs(timeline, max(_ZERO_OUTPUT_AFTER, 2 * timeline.step)):
        reading = timeline.reading[times, site]
        # Readings that are tiny, yet above zero and changing, are in the wrong unit.
        tiny = (reading[windy] > 0).mean() > 0.9 and len(np.unique(reading[windy])) > 3
        if missed >= max(_MISSED_OUTPUT, 3.5 * usual[site]) and not tiny:
            start = timeline.moment(times.start + int(np.isnan(reading).argmin()))
            faults.append(Fault("output_zero", site, start, timeline.moment(times.stop)))
            reading[:] = np.nan
    return faults


def _held(timeline: FleetTimeline) -> tuple[Floats, Ints]:
    """Return the top readings [site], and how many [2, site] hold their value: midway, and under a low forecast."""
    sites = timeline.reading.shape[1]
    top, held = np.empty(sites, np.float32), np.empty((2, sites), np.int64)
    _count_held(timeline.reading.T, timeline.forecast.T, np.array([_IDLE], np.float32), top, held)
    return top, held


def find_stuck_meters(timeline: FleetTimeline, spared: list[Fault] | None = None) -> list[Fault]:
    """Return the spans of `meter_stuck`, and erase their readings from the timeline.

    A rescaled meter also holds one value, at full power. Given a list, runs under a high forecast go there instead.
    """
    (top, held), faults = _held(timeline), list[Fault]()
    for site, (midway, belied) in enumerate(held.T.tolist()):
        # Output levels off at its top by itself, so there it must hold through a long spell of low forecasts.
        if midway * timeline.step < 3 * HOUR and belied * timeline.step < _BELIED_AFTER:
            continue
        reading, forecast = timeline.reading[:, [site]], timeline.forecast[:, [site]]
        mw = np.where(np.isnan(reading), np.nan, timeline.reading_mw[:, [site]])
        stuck = frozen(mw, reading, forecast, timeline.step) & (reading > _IDLE)
        for _, times, _ in _runs(stuck | np.isnan(reading), stuck, 1):
            first = times.start + int(stuck[times].argmax())
            span = timeline.moment(first), timeline.moment(times.stop)
            fault = Fault("meter_stuck", site, *span, float(mw[first, 0]))
            if spared is not None and not (forecast[times][stuck[times]] < 0.5 * top[site]).any():
                spared.append(fault)
            else:
                faults.append(fault)
                timeline.reading[times, site] = np.nan
    return faults


def _least_zeros(usual: Floats, step: int) -> Floats:
    """Return the steps [site] in the shortest run of zero forecasts that may be a fault."""
    return np.asarray(np.maximum(usual + step, _ZERO_FORECAST_AFTER) / step)


def find_zero_forecasts(timeline: FleetTimeline, usual: Floats) -> list[Fault]:
    """Return the spans of `forecast_zeros`, and erase their forecasts from the timeline."""
    telling, step, faults = _telling_zeros(timeline), timeline.step, []
    for site, run, count in _runs(timeline.forecast == 0, telling, _least_zeros(usual, step)):
        times = run.start + np.flatnonzero(telling[run, site])
        windy, calm = (timeline.reading[times, site] > _WINDY).sum(), (timeline.reading[times, site] <= _WINDY).sum()
        # A calm comes gradually. Zeros that stand for missing values begin at once.
        before = timeline.forecast[max(run.start - 1, 0), site]
        faded = usual[site] > 0 and before < _FADED and calm > 0 and not windy
        strange = before > 2 * _WINDY or (count * step > 3 * usual[site] + _ZERO_FORECAST_AFTER and not faded)
        if (strange and calm <= max(windy, count / 2)) or windy * step >= max(_BELIED_AFTER, usual[site]):
            span = timeline.moment(times[0]), timeline.moment(times[-1]) + step
            faults.append(Fault("forecast_zeros", site, *span, in_forecast=True))
            timeline.forecast[times, site] = np.nan
    return faults


def zeros_may_be_faulty(
    new: Forecasts, fleet: Fleet, timeline: FleetTimeline, last_reading: int, usual: Floats
) -> bool:
    """Return False if updates that are later than the timeline cannot be part of a faulty run of zero forecasts."""
    added = (site_forecasts(new, fleet, timeline.sum_fed) if new.sums else new.mw) == 0
    if not added.any():
        return False
    per_day, now = DAY // timeline.step, (last_reading - timeline.first) // timeline.step
    least, solar = _least_zeros(usual, timeline.step), timeline.solar
    # A run that began earlier than this is long enough already. For solar, a night may lie within it.
    times = np.arange(max(now - int(least.max()) - per_day, 0), len(timeline.forecast))
    zeros = (timeline.forecast[times[0] :] == 0) & (times[:, None] >= now - least - per_day * solar)
    if solar.any():
        days, daylight = slice(max(now // per_day - 8, 0) * per_day, None), np.ones((per_day, len(usual)), bool)
        shone = np.fmax(timeline.reading[days, solar], timeline.forecast[days, solar]) > _DAYLIGHT
        daylight[:, solar] = shone.reshape(-1, per_day, solar.sum()).any(axis=0)
        zeros &= daylight[times % per_day]
        added &= daylight[(new.start - timeline.first) // timeline.step % per_day]
    return bool((added.sum(axis=0) >= np.maximum(least - zeros.sum(axis=0), 1)).any())
