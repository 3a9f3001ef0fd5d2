"""The input of every fit and answer: one product's forecast rows, per unit, with the history around them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from windspread.domain.fleet import Fleet
from windspread.domain.following import newest_before, reissued
from windspread.domain.history import FleetHistory
from windspread.domain.records import Forecasts, Rows
from windspread.domain.times import DAY
from windspread.domain.values import per_unit
from windspread.kernels.calling import Kernel, contiguous
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.models.cleaning import CleanedSeries, cleaned, contradicted
from windspread.models.daylight import Daylight

_last_before_end = Kernel("last_before_end", "int64[row]", "int64[row]", "int64[time]", counts=2)


def sums_per_unit(rows: Forecasts, fleet: Fleet) -> dict[str, Floats]:
    """Return the forecasts [row], per unit, of each area that is forecast as a sum, the smallest area first."""
    if not rows.sums:
        return {}
    # Demand minus generation is no share of any capacity, so a forecast of it is not used.
    given = (fleet.sums[name] for name in rows.sums if name in fleet.sums and fleet.sums[name].weights.min() >= 0)
    areas = sorted(given, key=lambda area: len(area.members))
    return {area.name: per_unit(rows.sums[area.name], area.sum(rows.capacity_mw)) for area in areas}


def site_forecasts(rows: Forecasts, fleet: Fleet, sum_fed: Bools | bool = False) -> Floats:
    """Return forecasts [row, site], per unit. A `sum_fed` site takes that of the smallest area around it."""
    forecast = per_unit(rows.mw, rows.capacity_mw)
    for area, values in reversed(sums_per_unit(rows, fleet).items()):
        inside = (fleet.sums[area].weights != 0) & sum_fed
        forecast = np.where(inside & ~np.isnan(values[:, None]), values[:, None], forecast)
    return forecast


def last_before_end(rows: Forecasts, first: int, count: int, step: int) -> Ints:
    """Return, for `count` intervals from `first`, the row with the last forecast issued before each ended, or -1."""
    found = np.empty(count, np.int64)
    _last_before_end(*contiguous(np.int64, rows.issued, rows.start), found, first, step)
    return found


@dataclass(frozen=True, eq=False)
class Past:
    """A fleet's history as the model of one product reads it."""

    fleet: Fleet
    product: str
    history: FleetHistory
    sum_fed: Bools  # [site]: this product forecasts it only as part of a sum

    @property
    def follows(self) -> tuple[str, ...]:
        return self.fleet.products[self.product].follows

    @property
    def kinds(self) -> NDArray[np.str_]:
        """Each site's kind: wind, solar or demand."""
        return self.fleet.site_kinds

    @cached_property
    def daylight(self) -> Daylight | None:
        """None in a fleet without solar."""
        if "solar" not in self.fleet.kinds.values():
            return None
        solar, own = np.flatnonzero(self.fleet.solar), np.where(self.sum_fed, np.nan, self.series.forecast)
        return Daylight.of(np.fmax(self.series.actual, own), solar, DAY // self.fleet.step)

    def forecast_before(self, product: str, start: Ints, moment: Ints) -> Floats:
        """Return a product's newest forecast [row, site], per unit, of each start issued before that moment."""
        rows = self.history.product(product)
        return self._forecasts(rows, newest_before(rows, start, moment))

    def _forecasts(self, rows: Forecasts, found: Ints) -> Floats:
        """Return the forecasts [found, site], per unit, in these rows; NaN where `found` is -1."""
        if not (rows.sums and len(rows)):
            return per_unit(rows.mw, rows.capacity_mw, found)
        if len(found) < len(rows):
            forecast = site_forecasts(rows[found], self.fleet, self.sum_fed)
        else:
            forecast = site_forecasts(rows, self.fleet, self.sum_fed).take(found, axis=0)
        forecast[found < 0] = np.nan
        return forecast

    def since(self, moment: int) -> "Past":
        return replace(self, history=self.history.since(moment))

    @cached_property
    def series(self) -> CleanedSeries:
        actuals, step = self.history.actuals, self.fleet.step
        first, last = (int(actuals.start[0]), int(actuals.start[-1])) if len(actuals) else (0, 0)
        own = self.history.product(self.product)
        forecast = self._forecasts(own, last_before_end(own, first, (last - first) // step + 1, step))
        return cleaned(actuals, forecast, first, step)


@dataclass(frozen=True, eq=False)
class Frame:
    """Forecast rows to learn from or to answer, with their history."""

    past: Past
    rows: Forecasts

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: Rows) -> "Frame":
        return replace(self, rows=self.rows[rows])

    @cached_property
    def forecast(self) -> Floats:
        """The rows' forecasts [row, site], per unit; NaN where missing."""
        return site_forecasts(self.rows, self.past.fleet, self.past.sum_fed)

    @cached_property
    def actual(self) -> Floats:
        """The rows' actuals [row, site], per unit; NaN unless both forecast and actual are usable."""
        series = self.past.series
        dead = series.is_dead(self.forecast, self.rows.start)
        return np.where(dead | np.isnan(self.forecast), np.nan, series.at(series.actual, self.rows.start))

    @cached_property
    def dark(self) -> Bools:
        """Where [row, site] a solar site gives exactly nothing, since it is night."""
        if (daylight := self.past.daylight) is None:
            return np.zeros(self.forecast.shape, bool)
        return daylight.dark(
            np.where(self.past.sum_fed, np.nan, self.forecast), self.past.series.index(self.rows.start)
        )

    @cached_property
    def outcome(self) -> Floats:
        """The actuals [row, site] that test a distribution: all but those of solar at night."""
        return np.where(self.dark, np.nan, self.actual) if self.dark.any() else self.actual

    @property
    def paired(self) -> Bools:
        """Whether each row has a usable forecast and actual at any site."""
        return np.asarray(~np.isnan(self.actual).all(axis=1))

    @cached_property
    def paired_time(self) -> Ints:
        """Seconds [site] with a usable forecast and actual. An interval that several updates forecast counts once."""
        starts, interval = np.unique(self.rows.start, return_inverse=True)
        covered = np.zeros((len(starts), self.forecast.shape[1]), bool)
        rows, sites = np.nonzero(~np.isnan(self.actual))
        covered[interval[rows], sites] = True
        return np.asarray(covered.sum(axis=0) * self.past.fleet.step)

    def without_dead_forecasts(self) -> "Frame":
        """Return the frame with forecasts that are stuck at zero made missing, in its rows and in its history."""
        past = self.past

        def alive(rows: Forecasts) -> Forecasts:
            return replace(rows, mw=np.where(past.series.is_dead(rows.mw, rows.start), np.nan, rows.mw))

        if not past.series.dead_forecast.any():
            return self
        forecasts = {**past.history.forecasts, past.product: alive(past.history.product(past.product))}
        return Frame(replace(past, history=replace(past.history, forecasts=forecasts)), alive(self.rows))

    def earlier(self, product: str) -> Floats:
        """Return a product's last forecast [row, site], per unit, of each row's interval before the row's issue."""
        said = self.past.forecast_before(product, self.rows.start, self.rows.issued)
        return np.where(contradicted(said, self.forecast, self.rows.issued), np.nan, said)

    def reissued(self, leads: Ints) -> "Frame":
        """Return a following product's rows for the same intervals, as issued so many steps [row] before each."""
        past, start = self.past, self.rows.start
        return Frame(past, reissued(past.history.product(past.product), start - leads * past.fleet.step, start))

    def one_per_interval(self) -> "Frame":
        """Return the first row of each interval."""
        return self[np.sort(np.unique(self.rows.start, return_index=True)[1])]

    def lots(self, salt: int = 0, *, whole_updates: bool = False) -> Floats:
        """Return pseudo-random numbers [row], uniform on [0, 1), that are a hash of the row's times.

        Unlike random draws they stay with their rows as the window rolls, so one day's fit resembles the last.
        """
        mixed = (self.rows.issued + salt + (0 if whole_updates else self.rows.start << 20)).astype(np.uint64)
        for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # those of SplitMix64
            mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(multiplier)
        return (mixed >> np.uint64(11)) / 2.0**53

    def thinned(self, most_rows: int, *, whole_updates: bool = False) -> "Frame":
        """Return a pseudo-random sample of at most about this many rows."""
        if len(self) <= most_rows:
            return self
        lots = self.lots(whole_updates=whole_updates)
        return self[lots <= np.partition(lots, most_rows)[most_rows]]
