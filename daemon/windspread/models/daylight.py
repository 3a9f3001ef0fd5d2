"""Where the sun is, learned from what solar sites have given at each time of day. No coordinates are needed."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windspread.maths.arrays import Bools, Floats, Ints

# The envelope is the highest output at a time of day over so many days, which end soon enough to be known a day ahead.
_DAYS, _DAYS_BEFORE = 21, 2
# Clear days can exceed it, and at dawn errors are large beside it: the unit has headroom, and a share of the peak.
_HEADROOM, _PEAK_SHARE, _LEAST_UNIT = 1.2, 0.08, 0.005
# It is night if at most one day of the last week gave more than this at that time, and the forecast is below that.
_NIGHT_DAYS, _NIGHT_OUTPUT, _NIGHT_FORECAST = 7, 0.004, 0.0005


def same_time_before(index: Ints, limit: Ints | int, period: int) -> Ints:
    """Return the latest index up to `limit` that lies a whole number of periods before `index`, or is `index`."""
    return np.asarray(index + np.minimum((limit - index) // period, 0) * period)


@dataclass(frozen=True, eq=False)
class Daylight:
    """Arrays are [time, solar site], per unit, over the days that end with each entry; NaN if those are empty."""

    solar: Ints  # positions of the solar sites
    per_day: int  # steps
    highest: Floats  # at that time of day
    peak: Floats  # at any time of day
    lit: Floats  # on how many recent days it was light at that time

    @classmethod
    def of(cls, output: Floats, solar: Ints, per_day: int) -> Self:
        """From output [time, site], per unit, on an even grid."""
        days = -(-len(output) // per_day) + _DAYS - 1
        padded = np.full((days * per_day, len(solar)), np.nan)
        padded[: len(output) + (_DAYS - 1) * per_day][-len(output) :] = output[:, solar]
        windows = sliding_window_view(padded.reshape(days, per_day, -1), _DAYS, axis=0)
        highest, week = np.fmax.reduce(windows, axis=-1), windows[..., -_NIGHT_DAYS:]
        peak = np.broadcast_to(np.fmax.reduce(highest, axis=1, keepdims=True), highest.shape)
        seen = (~np.isnan(week)).sum(axis=-1)
        lit = np.where(seen > 0, (week > _NIGHT_OUTPUT).sum(axis=-1) / np.maximum(seen, 1), np.nan)
        highest, peak, lit = (each.reshape(-1, len(solar))[: len(output)] for each in (highest, peak, lit))
        return cls(solar, per_day, highest, peak, lit)

    def _known(self, values: Floats, index: Ints) -> Floats:
        source = same_time_before(index - _DAYS_BEFORE * self.per_day, len(values) - 1, self.per_day)
        return np.where(source[:, None] < 0, np.nan, values.take(source, axis=0, mode="clip"))

    def unit(self, forecast: Floats, index: Ints) -> Floats:
        """Return the output [row, site], per unit, that counts as full at these places on the grid; 1 unless solar."""
        own, unit = forecast[:, self.solar], np.ones(forecast.shape)
        highest = self._known(self.highest, index)
        # Without history, a guess between the forecast and the capacity keeps the band wide.
        highest = np.where(np.isnan(highest), np.sqrt(np.where(np.isnan(own), 1, own)), np.fmax(highest, own))
        peak = np.fmax(self._known(self.peak, index), highest)
        unit[:, self.solar] = np.clip(_HEADROOM * highest + _PEAK_SHARE * peak, _LEAST_UNIT, 1)
        return unit

    def height(self, index: Ints, sites: int) -> Floats:
        """Return the envelope [row, site] as a share of the day's peak; NaN unless solar."""
        height = np.full((len(index), sites), np.nan)
        height[:, self.solar] = self._known(self.highest, index) / (self._known(self.peak, index) + _LEAST_UNIT)
        return height

    def dark(self, forecast: Floats, index: Ints) -> Bools:
        """Return where [row, site] a solar site gives exactly nothing, since it is night."""
        own, lit, dark = forecast[:, self.solar], self._known(self.lit, index), np.zeros(forecast.shape, bool)
        night = np.where(np.isnan(lit), ~np.isnan(own), lit < 1.5 / _NIGHT_DAYS)
        dark[:, self.solar] = night & ~(own > _NIGHT_FORECAST)
        return dark
