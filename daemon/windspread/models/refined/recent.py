"""Features from the latest measured errors. They fade with the time from the measurement to the row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Floats, Ints
from windspread.maths.series import span_sums
from windspread.models.frame import CleanedSeries

# The longest stretch that any feature averages over.
MEMORY = 30 * DAY
_LEVELS = np.linspace(0, 1, 5, dtype=np.float32)[:, None, None]
Named = dict[str, Floats]


def error_scale(level: Floats) -> Floats:
    """Return the relative size of errors at a level of output: small near 0 and 1, where the power curve is flat."""
    return np.asarray(0.15 + 2 * np.sqrt(level * (1 - level)))


def day_angle(start: Ints) -> Floats:
    return np.asarray((2 * np.pi / DAY) * (start % DAY)[:, None], np.float32)


def _nearness(level: Floats) -> Floats:
    """[level, ..., site]: triangular weights that share a value between its two nearest `_LEVELS`."""
    weights = np.abs(np.where(np.isnan(level), -1, level).astype(np.float32) - _LEVELS)
    weights *= 1 - len(_LEVELS)
    weights += 1
    return np.asarray(np.maximum(weights, 0, out=weights))


@dataclass(frozen=True, eq=False)
class RecentErrors:
    """The series of errors as known to each row, up to each site's last measured one."""

    series: CleanedSeries
    known_until: Ints  # [row]: the moment up to which actuals had arrived

    @cached_property
    def error(self) -> Floats:
        return self.series.actual - self.series.forecast

    @cached_property
    def last(self) -> Ints:
        """The index [row, site] in the series of the last known error, or -1."""
        measured = np.where(np.isnan(self.error), -1, np.arange(len(self.error))[:, None])
        now = self.series.index(self.known_until) - 1
        return np.where(now[:, None] < 0, -1, np.maximum.accumulate(measured).take(now, axis=0, mode="clip"))

    def since_last(self, moment: Ints) -> Floats:
        """Return seconds [row, site] from the start of the last error's interval to the moment; inf if none."""
        return np.where(self.last < 0, np.inf, moment[:, None] - (self.series.first + self.last * self.series.step))

    def _steps(self, seconds: int) -> int:
        return max(1, seconds // self.series.step)

    def value(self, values: Floats, earlier: int = 0) -> Floats:
        """Return the entries [row, site] of values [time, site] at the last error, or `earlier` seconds before it."""
        index = self.last - (self._steps(earlier) if earlier else 0)
        return np.where(index < 0, np.nan, values[np.maximum(index, 0), np.arange(values.shape[1])])

    @cached_property
    def _ends(self) -> Ints:
        return np.asarray(self.last.max(axis=1) + 1)

    def sums(self, values: Floats, *spans: int) -> Floats:
        """Return sums [span, table, row, site] of values [table, time, site] times hours, up to the last error."""
        sums = span_sums(values, self._ends, [self._steps(span) for span in spans])
        sums *= self.series.step / HOUR
        return sums

    def totals(self, values: Floats, *spans: int) -> Floats:
        """Return those sums of values [time, site], and the hours that have a value, as [2, span, row, site]."""
        return self.sums(np.array([values, ~np.isnan(values)], np.float32), *spans).swapaxes(0, 1)

    def means(self, values: Floats, *spans: int) -> Floats:
        """Return means [span, row, site] of values [time, site], drawn toward zero where a span holds few."""
        total, hours = self.totals(values, *spans)
        return np.asarray(total / (hours + np.array([[[0.1 * span / HOUR]] for span in spans])))


def fading(distance: Floats) -> list[Floats]:
    """Return weights [row, site] that fall with distance, in seconds: in minutes, hours, half a day, days, a month."""
    return [np.exp(-np.maximum(distance, 0) / time) for time in (0.75 * HOUR, 3 * HOUR, 12 * HOUR, 3 * DAY, MEMORY)]


def _running_bias(recent: RecentErrors, forecast: Floats, start: Ints) -> Named:
    """The mean error of late at the row's level of forecast, and at its hour of the day."""
    series, missing = recent.series, np.isnan(recent.error)
    error = np.where(missing, 0, recent.error).astype(np.float32)
    near, spans = _nearness(np.where(missing, np.nan, series.forecast)), (5 * DAY, MEMORY)
    wanted, bias = _nearness(forecast), {}
    for span, total, hours in zip(spans, recent.sums(near * error, *spans), recent.sums(near, *spans), strict=True):
        bias[f"bias_at_level_{span // DAY}d"] = (wanted * total / (hours + np.sqrt(span / HOUR))).sum(axis=0)
    angle, row_angle = day_angle(series.first + series.step * np.arange(len(error))), day_angle(start)
    sine, cosine = recent.sums(np.stack([error * np.sin(angle), error * np.cos(angle)]), MEMORY)[0] / (MEMORY / HOUR)
    return bias | {"bias_at_hour": sine * np.sin(row_angle) + cosine * np.cos(row_angle)}


def error_features(
    recent: RecentErrors, forecast: Floats, start: Ints, usual_size: Floats, fades: list[Floats]
) -> tuple[Named, Named, Named]:
    """Return named features [row, site] of three roles: signals, risks, and how fresh the measurements are."""
    series, error = recent.series, recent.error
    minutes, hours, half_day, days, month = fades
    last, output = recent.value(error), recent.value(series.actual)
    over_6h, over_day, over_week, over_month = recent.means(error, 6 * HOUR, DAY, 7 * DAY, MEMORY)
    signals: Named = {
        "error": last * hours,
        "error_lasting": last * half_day,
        "error_trend": (last - recent.value(error, series.step)) * hours,
        "error_in_proportion": last / error_scale(output - last) * error_scale(forecast) * hours,
        "persistence_now": (output - forecast) * minutes,
        "persistence": (output - forecast) * hours,
        "persistence_lasting": (output - forecast) * half_day,
        "output_trend": (output - recent.value(series.actual, HOUR)) * hours,
        "error_6h": over_6h * half_day,
        "error_1d": over_day * days,
        "error_7d": over_week * month,
        "error_30d": over_month * month,
        **{name: bias * month for name, bias in _running_bias(recent, forecast, start).items()},
    }
    sizes = recent.means(np.abs(error) / error_scale(series.forecast) / usual_size - 1, 6 * HOUR, 2 * DAY, 14 * DAY)
    jitter = recent.means(np.abs(np.diff(error, axis=0, prepend=np.nan)), 3 * HOUR)[0]
    risks = {
        "size_last": np.sqrt(np.abs(last)) * hours,
        "size_6h": np.log1p(sizes[0]) * half_day,
        "size_2d": np.log1p(sizes[1]) * days,
        "size_14d": np.log1p(sizes[2]) * month,
        "jitter": np.sqrt(np.abs(jitter)) * half_day,
    }
    return signals, risks, {"fresh_minutes": minutes, "fresh_hours": hours, "fresh_half_day": half_day}
