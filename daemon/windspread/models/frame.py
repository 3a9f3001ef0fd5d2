"""Forecast rows of one product, per unit, beside what was known around them. Fits and answers both start here."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from windspread.fleet.fleet import Fleet
from windspread.fleet.history import History
from windspread.fleet.records import Forecasts, Rows
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.models.cleaning import faults, frozen, possible


def per_unit(mw: Floats, capacity_mw: Floats) -> Floats:
    """Clipped to [0, 1]; NaN where the value is impossible."""
    values = mw / capacity_mw
    return np.where(possible(values), np.clip(values, 0, 1), np.nan)


def sums_per_unit(rows: Forecasts, fleet: Fleet) -> dict[str, Floats]:
    """[row] for each area of the fleet that has a forecast of its sum, the smallest area first."""
    areas = sorted((area for area in rows.sums if area in fleet.groups), key=lambda area: len(fleet.groups[area]))
    return {area: per_unit(rows.sums[area], rows.capacity_mw[:, fleet.groups[area]].sum(axis=1)) for area in areas}


def site_forecasts(rows: Forecasts, fleet: Fleet, sum_fed: Bools | bool = False) -> Floats:
    """[row, site], per unit. A `sum_fed` site takes the forecast of the smallest area around it as its own."""
    forecast = per_unit(rows.mw, rows.capacity_mw)
    for area, values in reversed(sums_per_unit(rows, fleet).items()):
        inside = np.isin(np.arange(len(fleet.sites)), fleet.groups[area]) & sum_fed
        forecast = np.where(inside & ~np.isnan(values[:, None]), values[:, None], forecast)
    return forecast


def newest_before(rows: Forecasts, start: Ints, moment: Ints) -> Ints:
    """For each start, which row holds its newest forecast issued before that moment; -1 if there is none."""
    near = np.flatnonzero((rows.start >= start.min()) & (rows.start <= start.max()))
    if not len(near):
        return np.full(len(start), -1)
    near = near[np.argsort(rows.start[near], kind="stable")]

    def key(starts: Ints, moments: Ints) -> Ints:
        return ((starts - start.min()) << 32) + np.clip(moments - starts + 2**31, 0, 2**32 - 1)

    place = np.searchsorted(key(rows.start[near], rows.issued[near]), key(start, moment)) - 1
    return np.where((place >= 0) & (rows.start[near[place]] == start), near[place], -1)


@dataclass(frozen=True, eq=False)
class Series:
    """Cleaned actuals on an even grid of time, beside the product's last forecast of each interval."""

    first: int
    step: int
    actual: Floats  # [time, site], per unit
    forecast: Floats  # [time, site], per unit
    dead_forecast: Bools  # [time, site]: the feed sent zeros while the wind blew
    left_out: dict[str, Bools]  # [time, site] by reason

    def index(self, start: Ints) -> Ints:
        return (start - self.first) // self.step

    def at(self, values: Floats | Bools, start: Ints, otherwise: float = np.nan) -> Floats:
        """[row, site]: values [time, site] of the intervals with these starts."""
        index = self.index(start)
        inside = (index >= 0) & (index < len(values))
        return np.where(inside[:, None], values.take(index, axis=0, mode="clip"), otherwise)


@dataclass(frozen=True, eq=False)
class Past:
    """What is known, as one product's model sees it."""

    fleet: Fleet
    product: str
    history: History
    sum_fed: Bools  # [site]: this product forecasts it only as part of a sum

    def forecast_before(self, product: str, start: Ints, moment: Ints) -> Floats:
        """[row, site], per unit: the newest forecast of each start that a product had issued before that moment."""
        rows = self.history.product(product)
        found, place = np.unique(newest_before(rows, start, moment), return_inverse=True)
        forecast = np.full((len(found), len(self.fleet.sites)), np.nan)
        forecast[found >= 0] = site_forecasts(rows[found[found >= 0]], self.fleet, self.sum_fed)
        return forecast.take(place, axis=0)

    def since(self, moment: int) -> "Past":
        return replace(self, history=self.history.since(moment))

    @cached_property
    def series(self) -> Series:
        actuals, step = self.history.actuals, self.fleet.step
        first, last = actuals.start[[0, -1]] if len(actuals) else (0, 0)
        start, rows = np.arange(first, last + 1, step), (actuals.start - first) // step
        shape = (len(start), len(self.fleet.sites))
        mw, capacity, curtailed = np.full(shape, np.nan), np.ones(shape), np.zeros(shape, bool)
        mw[rows], capacity[rows], curtailed[rows] = actuals.mw, actuals.capacity_mw, actuals.curtailed == 1
        forecast = self.forecast_before(self.product, start, start + step)
        left_out = faults(mw, capacity, curtailed, forecast, step)
        actual = np.where(np.logical_or.reduce(list(left_out.values())), np.nan, np.clip(mw / capacity, 0, 1))
        dead = frozen(np.where(forecast == 0, 0, np.nan), forecast, actual, step)
        left_out["zeros"] |= dead & ~np.isnan(actual)
        return Series(int(first), step, actual, np.where(dead, np.nan, forecast), dead, left_out)


@dataclass(frozen=True, eq=False)
class Frame:
    """Rows to learn from or to answer."""

    past: Past
    rows: Forecasts

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: Rows) -> "Frame":
        return replace(self, rows=self.rows[rows])

    @cached_property
    def forecast(self) -> Floats:
        """[row, site], per unit."""
        return site_forecasts(self.rows, self.past.fleet, self.past.sum_fed)

    @cached_property
    def actual(self) -> Floats:
        """[row, site], per unit. NaN unless the row makes a sound pair."""
        series = self.past.series
        dead = (series.at(series.dead_forecast, self.rows.start, 0) > 0) & (self.forecast == 0)
        return np.where(dead | np.isnan(self.forecast), np.nan, series.at(series.actual, self.rows.start))

    @cached_property
    def paired_time(self) -> Ints:
        """[site]: seconds covered by sound pairs. An interval that several updates forecast counts once."""
        starts, interval = np.unique(self.rows.start, return_inverse=True)
        covered = np.zeros((len(starts), self.forecast.shape[1]), bool)
        rows, sites = np.nonzero(~np.isnan(self.actual))
        covered[interval[rows], sites] = True
        return np.asarray(covered.sum(axis=0) * self.past.fleet.step)

    def earlier(self, product: str) -> Floats:
        """[row, site], per unit: what a product had last said of each row's interval before the row was issued."""
        return self.past.forecast_before(product, self.rows.start, self.rows.issued)

    def lots(self, salt: int = 0, *, whole_updates: bool = False) -> Floats:
        """[row]: numbers spread evenly over [0, 1) that depend on the row's times alone.

        Unlike random draws they stay with their rows as the window rolls, so one day's fit resembles the last.
        """
        mixed = (self.rows.issued + salt + (0 if whole_updates else self.rows.start << 20)).astype(np.uint64)
        for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # those of SplitMix64
            mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(multiplier)
        return (mixed >> np.uint64(11)) / 2.0**53

    def thinned(self, most_rows: int, *, whole_updates: bool = False) -> "Frame":
        """No more than about this many rows, picked by lot."""
        if len(self) <= most_rows:
            return self
        lots = self.lots(whole_updates=whole_updates)
        return self[lots <= np.partition(lots, most_rows)[most_rows]]
