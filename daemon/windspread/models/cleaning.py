"""Finds curtailed, impossible and stuck values, which models treat as missing. Its kernel holds the rules."""

from dataclasses import dataclass

import numpy as np

from windspread.domain.records import Actuals
from windspread.domain.values import POSSIBLE, SENTINELS
from windspread.kernels.calling import Kernel, contiguous
from windspread.maths.arrays import Bools, Floats, Ints

REASONS = ("curtailed", "sentinel", "impossible", "zeros", "stuck")
# Per unit: a forecast above this expects output, even allowing for a usual error.
_EXPECTS_OUTPUT = 0.15
_LIMITS = np.array(POSSIBLE), np.array(SENTINELS, float)
_frozen = Kernel("frozen", *["float64[time, site]"] * 3, "bool[time, site]", counts=1)
_clean = Kernel(
    "clean",
    *("float64[row, site]", "float64[row, site]", "int8[row, site]", "int64[row]", "float64[2]", "float64[sentinel]"),
    *(*["float64[time, site]"] * 3, "int8[time, site]", "bool[time, site]"),
    counts=1,
)


@dataclass(frozen=True, eq=False)
class CleanedSeries:
    """Cleaned actuals on an even grid of time, beside the product's last forecast of each interval."""

    first: int
    step: int
    actual: Floats  # [time, site], per unit
    forecast: Floats  # [time, site], per unit
    dead_forecast: Bools  # [time, site]: the feed sent zeros while the wind blew
    left_out: Ints  # [time, site]: the place in `REASONS` of why a pair is not used, or -1

    def index(self, start: Ints) -> Ints:
        return (start - self.first) // self.step

    def at(self, values: Floats, start: Ints) -> Floats:
        """Return the entries [row, site] of values [time, site] at these starts; NaN outside the grid."""
        index = self.index(start)
        inside = (index >= 0) & (index < len(values))
        return np.where(inside[:, None], values.take(index, axis=0, mode="clip"), np.nan)

    def is_dead(self, forecast: Floats, start: Ints) -> Bools:
        """Return which forecasts [row, site] are part of a feed stuck at zero. Its last state holds beyond the grid."""
        return np.asarray(self.dead_forecast.take(self.index(start), axis=0, mode="clip") & (forecast == 0))


def cleaned(actuals: Actuals, forecast: Floats, first: int, step: int) -> CleanedSeries:
    """Return the actuals beside forecasts [time, site], per unit, for the intervals from `first` on."""
    forecast, (spare, actual) = np.array(forecast, float, order="C"), np.empty((2, *forecast.shape))
    reasons, dead = np.empty(forecast.shape, np.int8), np.empty(forecast.shape, bool)
    given = *contiguous(float, actuals.mw, actuals.capacity_mw), *contiguous(np.int8, actuals.curtailed)
    _clean(*given, (actuals.start - first) // step, *_LIMITS, forecast, spare, actual, reasons, dead, step)
    return CleanedSeries(first, step, actual, forecast, dead, reasons)


def frozen(mw: Floats, per_unit: Floats, other: Floats, step: int) -> Bools:
    """[time, site]: True within runs of one value that are too long to be real.

    `other` is the series that the values should follow, per unit. A missing value neither ends a run nor counts in it.
    """
    found = np.empty(mw.shape, bool)
    _frozen(*contiguous(float, mw, per_unit, other), found, step)
    return found


def contradicted(other: Floats, own: Floats, issued: Ints) -> Bools:
    """[row, site]: True for updates where another product says only zeros while the `own` forecast expects output."""
    if not (other == 0).any():
        return np.zeros(other.shape, bool)
    _, firsts, update = np.unique(issued, return_index=True, return_inverse=True)
    expected = np.fmax.reduceat(own, firsts) > _EXPECTS_OUTPUT
    return np.asarray(((np.fmax.reduceat(other, firsts) == 0) & expected)[update])
