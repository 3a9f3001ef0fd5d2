"""Features of errors that repeat by the day and the week, as those of solar output and of demand do."""

import numpy as np

from windspread.domain.times import DAY
from windspread.maths.arrays import Floats, Ints
from windspread.models.cleaning import CleanedSeries
from windspread.models.daylight import same_time_before
from windspread.models.refined.recent import Named, RecentErrors, day_angle

WEEK = 7 * DAY


def _smoothed(values: Floats, period: int, memories: tuple[float, ...], shrink: float = 0.1) -> Floats:
    """Return means [memory, time, site] of the values whole periods back, which forget in so many periods.

    Zeros count with `shrink` of the full weight, which draws the means toward zero where there are few values.
    """
    present = ~np.isnan(values)
    sums = np.array([[np.where(present, values, 0), present]] * len(memories), np.float32)
    kept = np.exp(-1 / np.array(memories, np.float32))[:, None, None, None]
    for first in range(period, len(values), period):
        now = sums[:, :, first : first + period]
        now += kept * sums[:, :, first - period : first - period + now.shape[2]]
    return np.asarray(sums[:, 0] / (sums[:, 1] + shrink / (1 - kept[:, 0])))


def _same_time(recent: RecentErrors, smoothed: Floats, start: Ints, period: int) -> Floats:
    """Return [memory, row, site]: the latest known entry at the row's time of the period, fading if it is old."""
    index = recent.series.index(start)
    source = same_time_before(index - period, recent.last.max(axis=1), period)
    fade = np.exp(-np.maximum((index - source) * recent.series.step - WEEK, 0) / (2 * WEEK)) * (source >= 0)
    return np.asarray(smoothed.take(source, axis=1, mode="clip") * fade[:, None])


def usual_output(series: CleanedSeries, start: Ints) -> Floats:
    """Return the last week's mean [row, site] at the time of day of each start; 0 where nothing is known."""
    per_day = DAY // series.step
    means = _smoothed(np.where(np.isnan(series.actual), series.forecast, series.actual), per_day, (7,), 1e-6)[0]
    source = same_time_before(series.index(start) - 2 * per_day, len(means) - 1, per_day)
    return np.asarray(means.take(source, axis=0, mode="clip") * (source[:, None] >= 0))


def periodic_features(recent: RecentErrors, forecast: Floats, start: Ints, fade: Floats | float) -> tuple[Named, Named]:
    """Return named signals and risks [row, site]. Names that begin with `week` concern demand alone.

    `fade` [row, site] is how much the last measurement still counts.
    """
    series, error = recent.series, recent.error
    per_day, per_week = DAY // series.step, WEEK // series.step
    by_day = _smoothed(error, per_day, (0.2, 4, 14))
    last_day, days, fortnight = _same_time(recent, by_day, start, per_day)
    last_week, weeks = _same_time(recent, _smoothed(error, per_week, (0.2, 4)), start, per_week)
    usual = _smoothed(np.abs(error - by_day[2]), per_day, (14,))[0]
    size, output = (
        _same_time(recent, each[None], start, per_day)[0]
        for each in (usual, _smoothed(series.forecast, per_day, (4,), 1e-6)[0])
    )
    week_before = _same_time(recent, series.actual[None], start, per_week)[0]
    hour, day = day_angle(start), (2 * np.pi / WEEK) * (start % WEEK)[:, None]
    signals = {
        "day_error": last_day,
        "day_error_4d": days,
        "day_error_14d": fortnight,
        "day_error_4d_at_last": recent.value(by_day[1], DAY) * fade,
        "day_error_14d_at_last": recent.value(by_day[2], DAY) * fade,
        "day_forecast_change": np.where(output > 0, forecast - output, 0),
        "week_error": last_week,
        "week_error_4w": weeks,
        "week_output": np.where(week_before > 0, week_before - forecast, 0),
        "week_error_at_last": recent.value(error, WEEK) * fade,
    }
    for name, wave in (("sine", np.sin), ("cosine", np.cos)):
        signals |= {f"day_{name}{turns}": 0.1 * wave(turns * hour) for turns in (3, 4)}
        signals |= {f"week_{name}{turns}": 0.1 * wave(turns * day) for turns in (1, 2, 3, 6, 8)}
    return signals, {"day_size": np.sqrt(np.where(size > 0, size, np.nan))}
