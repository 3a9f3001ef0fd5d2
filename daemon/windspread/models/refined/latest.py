"""Features of a following product: how output and the forecast were moving at the last measurement.

Its models are fitted for each distance from that measurement, so unlike the other features these do not fade.
"""

import numpy as np

from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Floats, Ints
from windspread.models.refined.recent import MEMORY, Named, RecentErrors, day_angle, error_scale

# The two features that move the forecast to the last measurement, before any penalised fit.
ANCHORS = ("error", "forecast_change")


def _speed(level: Floats) -> Floats:
    """Return output on a scale like that of wind speed, on which changes are about as large at every level."""
    return np.asarray(np.arcsin(np.sqrt(0.005 + 0.99 * level)))


def _unrest(recent: RecentErrors, changes: Floats, *spans: int) -> list[Floats]:
    """Return the log mean of changes [time, site] over each span, relative to the last month's; then the month's."""
    total, hours = recent.totals(changes, *spans, MEMORY)
    usual, prior = (total[-1] + 0.03) / (hours[-1] + 1), 0.5 * recent.series.step / HOUR
    return [*np.log((total[:-1] / usual + prior) / (hours[:-1] + prior)), np.log(usual)]


def _bends(output: Floats, forecast: Floats, error: Floats, change: Floats) -> Named:
    """Return signals with which an effect can differ by level, and by whether a ramp has come early."""
    inner = (0.05, 0.2, 0.45, 0.75)
    shared = np.sign(error) * np.minimum(np.abs(error), np.abs(change))
    return {
        **{f"output_over_{knot}": np.maximum(output - knot, 0) for knot in inner},
        **{f"forecast_over_{knot}": np.maximum(forecast - knot, 0) for knot in inner},
        "ramp_early": np.where(error * change > 0, shared, 0),
        "ramp_early_size": np.where(error * change > 0, np.abs(shared), 0),
        "error_large": np.sign(error) * np.maximum(np.abs(error) - 0.15, 0),
    }


def latest_features(recent: RecentErrors, forecast: Floats, start: Ints, ahead: Floats) -> tuple[Named, Named]:
    """Return named signals and risks [row, site].

    `ahead` [2, row, site] is the forecast one and two hours after the last measurement, per unit.
    """
    series, step = recent.series, recent.series.step
    output, then = recent.value(series.actual), recent.value(series.forecast)
    backs = [
        recent.value(series.actual, each) for each in (step, 2 * step, max(HOUR, 3 * step), max(3 * HOUR, 6 * step))
    ]
    trend, change, scale = output - backs[0], forecast - then, error_scale(output)
    moved = _speed(output) + _speed(forecast) - _speed(then)
    signals = {
        "forecast_change": change,
        "forecast_change_in_proportion": np.sin(np.clip(moved, 0, np.pi / 2)) ** 2 - output,
        "forecast_change_up": np.abs(change),
        "forecast_trend": then - recent.value(series.forecast, HOUR),
        "forecast_next": ahead[0] - then,
        "forecast_later": ahead[1] - ahead[0],
        "error_up": np.abs(output - then),
        "error_by_level": (output - then) * (output - 0.5),
        "trend": trend,
        "trend_damped": np.tanh(trend / scale / 0.05) * scale * 0.05,
        "trend_in_proportion": trend / error_scale(backs[0]) * scale,
        "trend_up": np.abs(trend),
        "trend_before": backs[0] - backs[1],
        "trend_earlier": backs[1] - backs[2],
        "trend_long": backs[2] - backs[3],
    }
    signals |= _bends(output, forecast, output - then, change)
    waves = {"sine": np.sin(day_angle(start)), "cosine": np.cos(day_angle(start))}
    by_hour = {"error": output - then, "level": 0.3 * (output - 0.3), "change": change, "trend": trend}
    signals |= {f"{name}_by_{side}": each * wave for name, each in by_hour.items() for side, wave in waves.items()}
    speed = _speed(series.actual)
    changes = np.diff(speed, axis=0, prepend=np.nan)
    spans = (step, max(HOUR, 3 * step), 8 * HOUR, 2 * DAY)
    unrest = _unrest(recent, np.abs(changes), *spans)
    risks = {
        **{f"unrest_{index}": 0.1 * each for index, each in enumerate(unrest)},
        "bend": 0.1 * _unrest(recent, np.abs(np.diff(changes, axis=0, prepend=np.nan)), spans[1])[0],
        "forecast_moves": np.sqrt(np.abs(change)),
        "scale_last": scale,
        "scale_forecast": error_scale(forecast),
        **{f"size_by_{side}": 0.1 * wave for side, wave in waves.items()},
    }
    return signals, risks
