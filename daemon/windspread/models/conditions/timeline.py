"""Readings and forecasts side by side on whole days of steps, neither clipped nor cleaned."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.marks import OPEN_END
from windspread.domain.records import Actuals, Forecasts
from windspread.domain.times import DAY
from windspread.domain.values import HIGHEST_BELIEVABLE, LOWEST_POSSIBLE
from windspread.kernels.calling import Kernel, contiguous
from windspread.maths.arrays import Bools, Floats
from windspread.models.conditions.condition import Fault
from windspread.models.frame import last_before_end, site_forecasts

_BELIEVABLE = np.array([LOWEST_POSSIBLE, HIGHEST_BELIEVABLE], np.float32)
_lay_out = Kernel(
    "lay_out",
    *("int64[reading]", *["float64[reading, site]"] * 2, "int8[reading, site]", "int64[time]"),
    *(*["float64[row, site]"] * 2, "float32[2]", "float64[2, site, time]", "float32[2, site, time]"),
    counts=2,
)


@dataclass(frozen=True, eq=False)
class FleetTimeline:
    """The arrays are [time, site], and NaN where nothing is known. Each search erases or repairs what it finds."""

    first: int
    step: int
    reading_mw: Floats  # without curtailed readings
    capacity_mw: Floats  # the forecast's, or else the reading's; NaN where the site is out
    reading: Floats  # per unit, float32
    forecast: Floats  # per unit, float32: the newest of each interval
    sum_fed: Bools  # [site]: forecast only as part of a sum
    wind: Bools  # [site]
    solar: Bools  # [site]

    @classmethod
    def of(cls, actuals: Actuals, rows: Forecasts, fleet: Fleet) -> Self:
        """From the first reading or forecast to the last. There must be a forecast."""
        step, ends = fleet.step, [*actuals.start[:1].tolist(), *actuals.start[-1:].tolist()]
        ends += int(rows.start[0]), int(rows.start[-1])
        first = min(ends) - min(ends) % DAY + min(ends) % step
        count = ((max(ends) - first) // DAY + 1) * (DAY // step)
        # Each site's series is contiguous, since every search runs along time.
        mw, shares = np.empty(shape := (2, len(fleet.sites), count)), np.empty(shape, np.float32)
        found = last_before_end(rows, first, count, step)
        _lay_out(
            *(*contiguous(np.int64, actuals.start), *contiguous(float, actuals.mw, actuals.capacity_mw)),
            *(*contiguous(np.int8, actuals.curtailed), found, *contiguous(float, rows.mw, rows.capacity_mw)),
            *(_BELIEVABLE, mw, shares, first, step),
        )
        reading, forecast, sum_fed = shares[0].T, shares[1].T, np.zeros(len(fleet.sites), bool)
        if rows.sums:
            newest = Forecasts(rows.issued, rows.start, rows.mw, rows.capacity_mw, rows.sums)[found[found >= 0]]
            sum_fed = _fed_by_sums(newest, fleet)
            forecast[np.ix_(found >= 0, sum_fed)] = site_forecasts(newest, fleet, sum_fed)[:, sum_fed]
        return cls(first, step, mw[0].T, mw[1].T, reading, forecast, sum_fed, fleet.wind, fleet.solar)

    def moment(self, index: int) -> int:
        """Return the start of an interval, or `OPEN_END` past the last."""
        return self.first + int(index) * self.step if index < len(self.reading) else OPEN_END

    def cells(self, fault: Fault) -> tuple[slice, int]:
        """Return the index of a fault's span in the arrays."""
        return slice(*(max(each - self.first, 0) // self.step for each in (fault.start, fault.end))), fault.site

    def paired_days(self) -> Floats:
        """Return the days [site] that have both readings and forecasts."""
        return np.asarray((~np.isnan(self.reading + self.forecast)).sum(axis=0) * self.step / DAY)

    def steps_in(self, seconds: int) -> int:
        """Return the most steps, and at least one, that fit in so long and divide a day."""
        count = max(seconds // self.step, 1)
        while DAY % (count * self.step):
            count -= 1
        return count


def _fed_by_sums(rows: Forecasts, fleet: Fleet) -> Bools:
    """Return which sites [site] are mostly forecast as part of a sum."""
    own, with_sums = (np.isfinite(site_forecasts(rows, fleet, fed)).sum(axis=0) for fed in (False, True))
    return np.asarray(own < with_sums / 2)


def block_sums(values: Floats, size: int) -> Floats:
    """Return sums [..., block] over `size` consecutive values [..., time]."""
    return (values.reshape(-1, size) @ np.ones(size, np.float32)).reshape(*values.shape[:-1], -1)


def weeks(values: Floats, per_day: int) -> Floats:
    """Return values [time, site] as [week, time, site], filled up with NaN at the start."""
    missing = np.full((-len(values) % (7 * per_day), values.shape[1]), np.nan, values.dtype)
    return np.concatenate([missing, values]).reshape(-1, 7 * per_day, values.shape[1])


def median(values: Floats) -> Floats:
    """Return the lower median along the first axis, leaving out NaN. It is always one of the values, or NaN."""
    middle = np.maximum((~np.isnan(values)).sum(axis=0, keepdims=True) - 1, 0) // 2
    return np.asarray(np.take_along_axis(np.sort(values, axis=0), middle, axis=0)[0])


def earlier_half(values: Floats) -> Floats:
    """Return values [time, site] with NaN for each site's later half, where a recent fault would lie."""
    seen = np.cumsum(~np.isnan(values), axis=0)
    return np.where(2 * seen <= seen[-1] + 1, values, np.nan)
