"""Finds runs of one value: readings of zero, a stuck meter, and forecasts of exactly zero."""

from collections.abc import Iterator

import numpy as np

from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Bools, Floats
from windspread.models.cleaning import frozen
from windspread.models.conditions.condition import Fault
from windspread.models.conditions.norms import RunNorms
from windspread.models.conditions.timeline import Timeline

# Per unit: a site that stands still reads under the first, and the others are clearly not a calm, or not night.
_IDLE, _WINDY, _DAYLIGHT = 0.002, 0.1, 0.02
# Zero readings are a fault after this long under a windy forecast, and this many hours at full load were missed.
_ZERO_OUTPUT_AFTER, _MISSED_OUTPUT = 6 * HOUR, 1.4 * HOUR
# No forecast misses a calm for this long, so such a run is never taken as a site's habit.
_SURELY_OUT = 30 * HOUR
_ZERO_FORECAST_AFTER, _BELIED_AFTER = 3 * HOUR, 16 * HOUR


def _runs(inside: Bools, counted: Bools, least: Floats | float) -> Iterator[tuple[int, slice, int]]:
    """Yield site, times and count of each run of `inside` [time, site] that has at least so many [site] `counted`."""
    least = np.broadcast_to(np.maximum(least, 1), inside.shape[1])
    if not len(sites := np.flatnonzero(np.count_nonzero(counted, axis=0) >= least)):
        return
    width, padded = len(inside) + 1, np.zeros((len(sites), len(inside) + 2), bool)
    padded[:, 1:-1] = inside[:, sites].T
    columns, edges = np.divmod(np.flatnonzero(padded[:, 1:] != padded[:, :-1]), width)
    places = np.searchsorted(np.flatnonzero(counted[:, sites].T), columns * len(inside) + edges)
    counts, sites = places[1::2] - places[::2], sites[columns[::2]]
    for run in np.flatnonzero(counts >= least[sites]):
        yield int(sites[run]), slice(*edges[2 * run : 2 * run + 2].tolist()), int(counts[run])


def _zero_outputs(timeline: Timeline, seconds: Floats | float) -> Iterator[tuple[int, slice, int]]:
    """Yield the runs of idle or missing readings that have so long under a windy forecast."""
    missed = (timeline.reading <= _IDLE) & (timeline.forecast > _WINDY)
    return _runs(~(timeline.reading > _IDLE), missed, seconds / timeline.step)


def _telling_zeros(timeline: Timeline) -> Bools:
    """Return where [time, site] the forecast is exactly zero, other than for solar at night."""
    zero, per_day = timeline.forecast == 0, DAY // timeline.step
    if timeline.solar.any():
        shone = np.fmax(timeline.reading, timeline.forecast)[:, timeline.solar] > _DAYLIGHT
        daylight = shone.copy()
        for days in range(1, 8):
            daylight[days * per_day :] |= shone[: -days * per_day]
        zero[:, timeline.solar] &= daylight
    return np.asarray(zero)


def run_norms(timeline: Timeline) -> RunNorms:
    longest = np.zeros((timeline.reading.shape[1], 4))
    for site, _, count in _zero_outputs(timeline, 0):
        longest[site, 0] = count * timeline.step if count * timeline.step < _SURELY_OUT else 0
        longest[site].sort()
    zero_forecast, telling = np.zeros(len(longest)), _telling_zeros(timeline)
    for site, times, count in _runs(timeline.forecast == 0, telling, 1):
        if 2 * (timeline.reading[times, site][telling[times, site]] <= _WINDY).sum() > count:
            zero_forecast[site] = max(zero_forecast[site], count * timeline.step)
    # One or two long runs of zero readings are outages. A third shows what this forecast does in a calm.
    return RunNorms(longest[:, 1].copy(), zero_forecast)


def find_zero_outputs(timeline: Timeline, usual: Floats) -> list[Fault]:
    """Return the spans of `output_zero`, and erase their readings from the timeline."""
    faults = []
    for site, times, count in _zero_outputs(
        timeline, np.maximum(max(_ZERO_OUTPUT_AFTER, 2 * timeline.step), 3 * usual)
    ):
        reading, forecast = timeline.reading[times, site], timeline.forecast[times, site]
        windy = (forecast > _WINDY) & ~np.isnan(reading)
        # Readings that are tiny, yet above zero and ever changing, are in the wrong unit.
        tiny = (reading[windy] > 0).mean() > 0.9 and 2 * len(np.unique(reading[windy])) > count
        if forecast[windy].sum() * timeline.step >= _MISSED_OUTPUT and not tiny:
            start = timeline.moment(times.start + int(np.isnan(reading).argmin()))
            faults.append(Fault("output_zero", site, start, timeline.moment(times.stop)))
            reading[:] = np.nan
    return faults


def find_stuck_meters(timeline: Timeline) -> list[Fault]:
    """Return the spans of `meter_stuck`, and erase their readings from the timeline."""
    reading, faults = timeline.reading[2:], list[Fault]()
    held = (reading == timeline.reading[1:-1]) & (reading == timeline.reading[:-2]) & (reading > _IDLE)
    # Output levels off at its top by itself, so there it must hold through a long spell of low forecasts.
    top = np.fmax.reduce(timeline.reading)
    midway, belied = (
        np.count_nonzero(held & each, axis=0) * timeline.step
        for each in (reading < 0.9 * top, timeline.forecast[2:] < 0.6 * top)
    )
    for site in np.flatnonzero((midway >= 3 * HOUR) | (belied >= _BELIED_AFTER)).tolist():
        reading, forecast = timeline.reading[:, [site]], timeline.forecast[:, [site]]
        mw = np.where(np.isnan(reading), np.nan, timeline.reading_mw[:, [site]])
        stuck = frozen(mw, reading, forecast, timeline.step) & (reading > _IDLE)
        for _, times, _ in _runs(stuck | np.isnan(reading), stuck, 1):
            first = times.start + int(stuck[times].argmax())
            span = timeline.moment(first), timeline.moment(times.stop)
            faults.append(Fault("meter_stuck", site, *span, float(mw[first, 0])))
            timeline.reading[times, site] = np.nan
    return faults


def find_zero_forecasts(timeline: Timeline, usual: Floats) -> list[Fault]:
    """Return the spans of `forecast_zeros`, and erase their forecasts from the timeline."""
    telling, step, faults = _telling_zeros(timeline), timeline.step, []
    for site, run, count in _runs(
        timeline.forecast == 0, telling, np.maximum(usual + step, _ZERO_FORECAST_AFTER) / step
    ):
        times = run.start + np.flatnonzero(telling[run, site])
        windy, calm = (timeline.reading[times, site] > _WINDY).sum(), (timeline.reading[times, site] <= _WINDY).sum()
        # A calm comes gradually. Zeros that stand for missing values begin at once.
        sudden = timeline.forecast[max(run.start - 1, 0), site] > 2 * _WINDY
        strange = sudden or count * step > 3 * usual[site] + _ZERO_FORECAST_AFTER
        if (strange and calm <= max(windy, count / 2)) or windy * step >= max(_BELIED_AFTER, usual[site]):
            span = timeline.moment(times[0]), timeline.moment(times[-1]) + step
            faults.append(Fault("forecast_zeros", site, *span, in_forecast=True))
            timeline.forecast[times, site] = np.nan
    return faults
