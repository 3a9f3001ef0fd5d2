"""Which values of an input cannot be believed: frozen, repeated, in another unit, or far out of range.

An update is judged by its own rows and by those issued up to `LOOKBACK` before it, never by later ones.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from windspread.domain.records import Forecasts
from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Bools, Floats, Ints

LOOKBACK = 3 * DAY
# An input's size is compared with the usual one over the updates of these spans.
_SPANS = (20 * HOUR, LOOKBACK)
_LEVELS = np.linspace(0, 1, 11)
# Its size must be off by this factor, and by so many of its own standard deviations, to count as another unit.
_LEAST_FACTOR, _DEVIATIONS = 1.4, 6.0
_FROZEN_AFTER, _FEWEST_STEPS = 12 * HOUR, 6
# Within this share of its range from either end an input may rest, as a forecast does at calm and at full power.
_AT_REST = 0.02


@dataclass(frozen=True, eq=False)
class InputNorms:
    """How each series of `InputKinds.series` behaved in training. All are medians or quantiles, which faults spare."""

    usual: Floats  # [series, site, level]: the absolute value at each of `_LEVELS` of the forecast
    floor: Floats  # [series, 1, site]: added to sizes before they are compared, so that calm is not judged
    centre: Floats  # [span, series, 1, site]: of the log of the size over the usual one
    tolerance: Floats  # [span, series, 1, site]
    low: Floats  # [series, 1, site]
    high: Floats  # [series, 1, site]
    moves: Bools  # [series, 1, site]: it seldom holds still or repeats

    @classmethod
    def of(cls, series: Floats, forecast: Floats, rows: Forecasts, step: int) -> Self:
        size, nearest = np.abs(series), np.rint(forecast * (len(_LEVELS) - 1))
        overall = _quantile(size, 0.5)
        by_level = [_quantile(np.where(nearest == at, size, np.nan), 0.5) for at in range(len(_LEVELS))]
        usual = np.stack([np.where(np.isnan(each), overall, each)[:, 0] for each in by_level], axis=-1)
        anything = np.full(overall.shape, np.inf)
        both = np.array([anything] * len(_SPANS))
        floor = 0.2 * _quantile(size, 0.75)
        norms = cls(usual, np.where(floor > 0, floor, np.nan), 0 * floor[None], both, -anything, anything, floor < 0)
        ratios = norms._log_ratios(series, forecast, rows)
        centre = _quantile(ratios, 0.5)
        deviation = 1.48 * _quantile(np.abs(ratios - centre), 0.5)
        norms = replace(norms, centre=centre, tolerance=np.maximum(np.log(_LEAST_FACTOR), _DEVIATIONS * deviation))
        sound = np.where(norms._rescaled(series, forecast, rows), np.nan, series)
        norms = replace(norms, low=_quantile(sound, 0.002), high=_quantile(sound, 0.998))
        still = norms._still(series, rows, step).sum(axis=1, keepdims=True)
        return replace(norms, moves=still < 0.4 * np.isfinite(series).sum(axis=1, keepdims=True))

    def faults(self, series: Floats, forecast: Floats, rows: Forecasts, step: int) -> tuple[Bools, Bools]:
        """Where series [series, row, site] are frozen, and where they are of the wrong size."""
        width = self.high - self.low
        outside = (series < self.low - width) | (series > self.high + width)
        return self.moves & self._still(series, rows, step), outside | self._rescaled(series, forecast, rows)

    def _log_ratios(self, series: Floats, forecast: Floats, rows: Forecasts) -> Floats:
        """[span, series, row, site]: the log of the mean size of late over what the forecasts would lead to expect."""
        share, left = np.modf(np.minimum(np.nan_to_num(forecast), 1 - 1e-9) * (len(_LEVELS) - 1))
        lower, upper = (self.usual[:, np.arange(forecast.shape[1]), left.astype(int) + side] for side in (0, 1))
        sizes = np.array([np.abs(series), lower + share * (upper - lower)]) + self.floor
        known = ~np.isnan(sizes.sum(axis=0) + forecast)
        # The cap keeps one wild value from drowning the running sums of all later rows.
        sizes = np.where(known, np.minimum(sizes, 1000 * sizes[1]), 0)
        running = np.concatenate([0 * sizes[:, :, :1], sizes.cumsum(axis=2)], axis=2)
        end = running[:, :, _ends(rows)]
        sums = np.array([end - running[:, :, np.searchsorted(rows.issued, rows.issued - span)] for span in _SPANS])
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(known, np.log(sums[:, 0] / sums[:, 1]), np.nan)

    def _rescaled(self, series: Floats, forecast: Floats, rows: Forecasts) -> Bools:
        short, long = self._log_ratios(series, forecast, rows) - self.centre
        # The long span finds smaller factors, but must let go as soon as the input is mended.
        lasting = (np.abs(long) > self.tolerance[1]) & (short * np.sign(long) > np.log(_LEAST_FACTOR) / 2)
        return np.asarray((np.abs(short) > self.tolerance[0]) | lasting)

    def _still(self, series: Floats, rows: Forecasts, step: int) -> Bools:
        """The rows of updates that end in a long run of one value, or hold the values of the update before."""
        ends, firsts = _ends(rows), np.searchsorted(rows.issued, rows.issued)
        margin = _AT_REST * (self.high - self.low)
        lively = (series > self.low + margin) & (series < self.high - margin)
        lengths, run = ends - firsts, max(_FROZEN_AFTER // step, _FEWEST_STEPS) - 1
        held, repeated = (self._equal_before(series, rows, back) for back in (1, lengths))
        frozen = (_count(held & lively, np.maximum(ends - run, 0), ends) == run) & held
        whole = (_count(repeated, firsts, ends) == lengths[:, None]) & (_count(lively, firsts, ends) >= _FEWEST_STEPS)
        return np.asarray(frozen | whole)

    @staticmethod
    def _equal_before(series: Floats, rows: Forecasts, back: Ints | int) -> Bools:
        """Where a value equals the one so many rows before, which is for another interval."""
        other = np.maximum(np.arange(len(rows)) - back, 0)
        near = (rows.issued[other] >= rows.issued - LOOKBACK / 2) & (rows.start[other] != rows.start)
        return np.asarray((series == series[:, other]) & (near & (np.arange(len(rows)) >= back))[:, None])


def _ends(rows: Forecasts) -> Ints:
    """[row]: the position after the last row of its update."""
    return np.searchsorted(rows.issued, rows.issued, "right")


def _count(flags: Bools, firsts: Ints, ends: Ints) -> Ints:
    """How many of flags [series, row, site] are set between two positions [row]."""
    running = np.zeros((len(flags), flags.shape[1] + 1, flags.shape[2]), np.int32)
    np.cumsum(flags, axis=1, out=running[:, 1:])
    return np.asarray(running[:, ends] - running[:, firsts])


def _quantile(values: Floats, level: float) -> Floats:
    """A quantile [..., 1, site] over the rows of values [..., row, site]; NaN, and no warning, where there are none."""
    count = np.isfinite(values).sum(axis=-2, keepdims=True)
    return np.take_along_axis(np.sort(values, axis=-2), np.rint(level * np.maximum(count - 1, 0)).astype(int), -2)
