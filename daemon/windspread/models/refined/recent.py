"""Features from the latest measured errors. They fade with the time from the measurement to the row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windspread.domain.times import DAY, HOUR
from windspread.kernels.calling import Kernel, contiguous
from windspread.maths.arrays import Floats, Ints
from windspread.maths.series import span_sums
from windspread.models.cleaning import CleanedSeries

# The longest stretch that any feature averages over. `kernels/recent.c` states the same.
MEMORY = 30 * DAY
# Seconds over which a weight falls to 1/e.
FADES = {"minutes": 0.75 * HOUR, "hours": 3 * HOUR, "half_day": 12 * HOUR, "days": 3 * DAY, "month": MEMORY}
# What the kernel finds. Means are over the span before the last error, and a size is relative to the usual one.
_SUMMARIES = (
    *("error", "error_trend", "error_in_proportion", "output_less_forecast", "output_trend"),
    *("mean_6h", "mean_1d", "mean_7d", "mean_30d", "mean_at_level_5d", "mean_at_level_30d", "mean_at_hour"),
    *("root_of_error", "log_size_6h", "log_size_2d", "log_size_14d", "root_of_jitter", "one"),
)
# Signals, risks and signs of presence. Each is a summary times a fading weight.
_FEATURES = (
    {
        "error": ("error", "hours"),
        "error_lasting": ("error", "half_day"),
        "error_trend": ("error_trend", "hours"),
        "error_in_proportion": ("error_in_proportion", "hours"),
        "persistence_now": ("output_less_forecast", "minutes"),
        "persistence": ("output_less_forecast", "hours"),
        "persistence_lasting": ("output_less_forecast", "half_day"),
        "output_trend": ("output_trend", "hours"),
        "error_6h": ("mean_6h", "half_day"),
        "error_1d": ("mean_1d", "days"),
        "error_7d": ("mean_7d", "month"),
        "error_30d": ("mean_30d", "month"),
        "bias_at_level_5d": ("mean_at_level_5d", "month"),
        "bias_at_level_30d": ("mean_at_level_30d", "month"),
        "bias_at_hour": ("mean_at_hour", "month"),
    },
    {
        "size_last": ("root_of_error", "hours"),
        "size_6h": ("log_size_6h", "half_day"),
        "size_2d": ("log_size_2d", "days"),
        "size_14d": ("log_size_14d", "month"),
        "jitter": ("root_of_jitter", "half_day"),
    },
    {f"fresh_{fade}": ("one", fade) for fade in ("minutes", "hours", "half_day")},
)
_SUMMARY_OF, _FADE_OF = np.array(
    [(_SUMMARIES.index(summary), [*FADES].index(fade)) for role in _FEATURES for summary, fade in role.values()]
).T
_FADE_RATES = -1 / np.array([*FADES.values()])[:, None, None]
_SERIES = ["float64[time, site]"] * 2
_last_errors = Kernel("last_errors", *_SERIES, "int64[row]", "int64[time]", "int64[row, site]")
_summarise = Kernel(
    "summarise_errors",
    *(*_SERIES, "float64[site]", "int64[row, site]", "int64[row]", "float64[row, site]", "float32[2, row]"),
    *("float64[room, 24]", f"float64[{len(_SUMMARIES)}, row, site]"),
    counts=2,
)
Named = dict[str, Floats]


def error_scale(level: Floats) -> Floats:
    """Return the relative size of errors at a level of output: small near 0 and 1, where the power curve is flat."""
    return np.asarray(0.15 + 2 * np.sqrt(level * (1 - level)))


def day_angle(start: Ints) -> Floats:
    return np.asarray((2 * np.pi / DAY) * (start % DAY)[:, None], np.float32)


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
        series, now = self.series, self.series.index(self.known_until) - 1
        spare, last = np.empty(len(series.actual), np.int64), np.empty((len(now), series.actual.shape[1]), np.int64)
        _last_errors(*contiguous(float, series.actual, series.forecast), now, spare, last)
        return last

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
    def ends(self) -> Ints:
        """The index [row] at which spans end: that after the last error of any site."""
        return np.asarray(self.last.max(axis=1) + 1)

    def totals(self, values: Floats, *spans: int) -> Floats:
        """Return [2, span, row, site]: sums of values [time, site] times hours, and the hours that have a value."""
        both = np.array([values, ~np.isnan(values)], np.float32)
        sums = span_sums(both, self.ends, [self._steps(span) for span in spans])
        sums *= self.series.step / HOUR
        return sums.swapaxes(0, 1)


def fading(distance: Floats) -> Floats:
    """Return weights [fade, row, site] that fall with a distance [row, site] in seconds, in the order of `FADES`."""
    return np.asarray(np.exp(np.maximum(distance, 0) * _FADE_RATES))


def error_features(
    recent: RecentErrors, forecast: Floats, start: Ints, usual_size: Floats, fades: Floats
) -> tuple[Named, Named, Named]:
    """Return named features [row, site] of three roles: signals, risks, and how fresh the measurements are."""
    series, angle = recent.series, day_angle(start).T
    summaries, spare = np.empty((len(_SUMMARIES), *forecast.shape)), np.empty((len(series.actual) + 1, 24))
    _summarise(
        *contiguous(float, series.actual, series.forecast, usual_size),
        *(recent.last, recent.ends, *contiguous(float, forecast), np.concatenate([np.sin(angle), np.cos(angle)])),
        *(spare, summaries, series.first, series.step),
    )
    values = summaries[_SUMMARY_OF]
    values *= fades[_FADE_OF]
    each = iter(values)
    signals, risks, presence = (dict(zip(role, each, strict=False)) for role in _FEATURES)
    return signals, risks, presence
