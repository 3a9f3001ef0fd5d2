"""Features from the latest measured errors. They fade with the time from the measurement to the row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Floats, Ints
from windspread.models.frame import CleanedSeries

# The longest stretch that any feature averages over.
MEMORY = 30 * DAY
_SPANS = (3 * HOUR, 6 * HOUR, DAY, 2 * DAY, 5 * DAY, 7 * DAY, 14 * DAY, MEMORY)
_LEVELS = np.linspace(0, 1, 5, dtype=np.float32)[:, None, None]
# Up to so many cuts, as in one answer, sums are quicker as a product of matrices.
_FEW_CUTS = 40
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
    return np.asarray(weights.clip(0, 1, out=weights))


@dataclass(frozen=True, eq=False)
class RecentErrors:
    """The series of errors as known to each row, up to each site's last measured one."""

    series: CleanedSeries
    known_until: Ints  # [row]: the moment up to which actuals had arrived
    spans: tuple[int, ...] = _SPANS  # seconds: those that `sums` and `means` can be asked for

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
    def _cuts(self) -> tuple[Ints, dict[int, Ints]]:
        """Every time at which a span begins or ends, and for each span where its beginnings [row] are among them."""
        begins = self.last.max(axis=1) + 1 - np.array([0, *map(self._steps, self.spans)])[:, None]
        cuts, places = np.unique(np.maximum(begins, 0), return_inverse=True)
        return cuts, dict(zip((0, *self.spans), places.reshape(begins.shape), strict=True))

    @cached_property
    def _ends(self) -> tuple[Ints, Ints]:
        """The distinct ends of the rows' spans, and where each row's is among them."""
        return np.unique(self.last.max(axis=1) + 1, return_inverse=True)

    @cached_property
    def _span_weights(self) -> dict[int, Floats]:
        """For each span, the hours [end, time] that each time between the outer cuts has in it."""
        age = self._ends[0][:, None] - np.arange(*self._cuts[0][[0, -1]])
        hours = (age > 0) * np.float32(self.series.step / HOUR)
        return {span: hours * (age <= self._steps(span)) for span in self.spans}

    def sums(self, values: Floats, *spans: int) -> list[Floats]:
        """Return sums [..., row, site] of values [..., time, site] times hours, for each span up to the last error."""
        cuts, places = self._cuts
        if len(cuts) <= _FEW_CUTS:
            weights = self._span_weights
            found = np.array([weights[span] for span in spans])[(slice(None), *[None] * (values.ndim - 2))]
            return list((found @ values[..., cuts[0] : cuts[-1], :]).astype(float).take(self._ends[1], axis=-2))
        running = np.zeros((*values.shape[:-2], len(cuts), values.shape[-1]))
        if len(cuts) > 1:
            pieces = np.add.reduceat(values[..., : cuts[-1], :], cuts[:-1], axis=-2)
            np.cumsum(pieces * (self.series.step / HOUR), axis=-2, dtype=float, out=running[..., 1:, :])
        whole = running.take(places[0], axis=-2)
        return [whole - running.take(places[span], axis=-2) for span in spans]

    def means(self, values: Floats, *spans: int) -> list[Floats]:
        """Return means [row, site] of values [time, site] over each span, drawn toward zero where it holds few."""
        present = ~np.isnan(values)
        sums = self.sums(np.array([np.where(present, values, 0), present], np.float32), *spans)
        return [total / (hours + 0.1 * span / HOUR) for (total, hours), span in zip(sums, spans, strict=True)]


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
