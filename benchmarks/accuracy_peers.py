"""What a user would build in place of windspread's model: binned errors and LightGBM, joined by a Gaussian copula.

Each is refitted on the backtest's schedule, and sees only what was known when an update was issued.
"""

from dataclasses import dataclass
from functools import cached_property

import lightgbm
import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from windspread.domain.times import DAY, HOUR

LEVELS = np.r_[0.01, np.arange(1, 20) / 20, 0.975, 0.99]
REFIT_EVERY, WINDOW = 30 * DAY, 365 * DAY
_MOST_ROWS = 30_000
_TREES = {"objective": "quantile", "num_leaves": 8, "min_data_in_leaf": 80, "num_threads": 1, "verbose": -1}


@dataclass(frozen=True, eq=False)
class Series:
    """One product's forecasts of one site or area, in order of issue and start. Arrays are [row], in one unit."""

    step: int
    issued: np.ndarray
    start: np.ndarray
    forecast: np.ndarray
    actual: np.ndarray
    others: np.ndarray  # [row, column]: whatever else was known at the issue
    daily: bool = False  # its errors follow the hour of the day more than the level

    @property
    def error(self):
        return self.actual - self.forecast

    @cached_property
    def _measured(self):
        """The actual, and the error of the last forecast, on an even grid of time."""
        table = pd.DataFrame({"actual": self.actual, "error": self.error}, self.start)[self.issued <= self.start]
        return table.groupby(level=0).last().reindex(np.arange(self.start.min(), self.start.max() + 1, self.step))

    @cached_property
    def _last(self):
        """The start [row] of the newest interval that had ended at the issue."""
        return self.issued - (self.issued - self.start) % self.step - self.step

    @cached_property
    def carried(self):
        """The last error [row], fading in six hours."""
        fade = np.exp((self._last - self.start) / (6 * HOUR))
        return np.nan_to_num(self._measured.error.reindex(self._last).to_numpy()) * fade

    @cached_property
    def features(self):
        """[row, feature]: the update's shape, the clock, the latest readings and errors, and `others`."""
        hour, day = max(HOUR // self.step, 1), DAY // self.step
        actual, error = self._measured.actual, self._measured.error
        latest = [actual, actual.diff(), error, error.diff(), error.diff().abs().rolling(6 * hour, 1).mean()]
        latest += [error.rolling(span, 1).mean() for span in (6 * hour, day, 30 * day)]
        at_this_hour = error.groupby(error.index % DAY).transform(lambda each: each.rolling(14, 1).mean())
        update = pd.Series(self.forecast).groupby(self.issued)
        columns = [self.forecast, self.start % DAY, self.start - self.issued]
        columns += [update.shift(hours * hour) - self.forecast for hours in (-3, -1, 1, 3)]
        columns += [each.reindex(self._last) for each in latest]
        columns += [self.forecast - (actual - error).reindex(self._last).to_numpy()]
        columns += [at_this_hour.reindex(self.start + (self._last - self.start) // DAY * DAY)]
        return np.column_stack([*columns, self.others, *([self.start // DAY % 7] if self.daily else [])])


def binned(series, past, due):
    """Return quantiles [due row, level]: the forecast plus past errors in its tenth of forecasts, or near its hour."""
    if series.daily:
        bins, reach = series.start % DAY // HOUR, 1
    else:
        bins, reach = np.digitize(series.forecast, np.quantile(series.forecast[past], np.arange(1, 10) / 10)), 0
    errors = series.error[past]
    alike = (errors[(bins[past] - each + reach) % 24 <= 2 * reach] for each in range(bins.max() + 1))
    table = np.array([np.quantile(each if len(each) else errors, LEVELS) for each in alike])
    return series.forecast[due, None] + table[bins[due]]


def boosted(series, past, due):
    """Return quantiles [due row, level] from 60 trees for each level, which correct the carried error."""
    past = np.sort(np.random.default_rng(0).permutation(past)[:_MOST_ROWS])
    pairs = lightgbm.Dataset(series.features[past], (series.error - series.carried)[past], params={"verbose": -1})
    models = (lightgbm.train(_TREES | {"alpha": level}, pairs, 60) for level in LEVELS)
    errors = np.sort([model.predict(series.features[due], num_threads=1) for model in models], axis=0)
    return (series.forecast + series.carried)[due, None] + errors.T


PEERS = {"binned": binned, "LightGBM": boosted}


def periods(series, first):
    """Yield, for each refit from `first` on, the rows that it learns from and those that it answers."""
    for now in range(first, series.issued.max() + 1, REFIT_EVERY):
        known = (series.start >= now - WINDOW) & (series.start + series.step <= now) & (series.issued <= now)
        past = np.flatnonzero(known & ~np.isnan(series.error))
        due = np.flatnonzero((series.issued >= now) & (series.issued < now + REFIT_EVERY))
        if len(past) and len(due):
            yield past, due


def quantiles(peer, series, first):
    """Return a peer's quantiles [row, level] for the updates from `first` on; NaN in the other rows."""
    found = np.full((len(series.start), len(LEVELS)), np.nan)
    for past, due in periods(series, first):
        found[due] = PEERS[peer](series, past, due)
    return found


def _normal_scores(series, past):
    """The rank [past row] of each error among those at like forecasts, as a standard normal."""
    errors = pd.Series(series.error[past]).groupby(pd.Series(series.forecast[past]).rank(pct=True) // 0.1001)
    return ndtri(((errors.rank() - 0.5) / errors.transform("count")).to_numpy())


def paths(sites, found, first, count):
    """Yield each update's rows and paths [path, step, site], from the sites' quantiles [row, site, level]."""
    rng = np.random.default_rng(0)
    for past, due in periods(sites[0], first):
        scores = pd.DataFrame(np.column_stack([_normal_scores(site, past) for site in sites]))
        updates = np.split(due, np.flatnonzero(np.diff(sites[0].issued[due])) + 1)
        lags = np.arange(max(map(len, updates)))
        memory = np.array([scores.corrwith(scores.shift(lag)).mean() for lag in lags])
        across = _root(scores.corr().fillna(0).to_numpy())
        for rows in updates:
            along = _root(memory[np.abs(lags[: len(rows), None] - lags[: len(rows)])])
            levels = ndtr(along @ rng.standard_normal((count, len(rows), len(sites))) @ across.T)
            cells = zip(levels.reshape(count, -1).T, found[rows].reshape(-1, len(LEVELS)), strict=True)
            yield rows, np.transpose([np.interp(drawn, LEVELS, each) for drawn, each in cells]).reshape(levels.shape)


def _root(correlation):
    sizes, axes = np.linalg.eigh(correlation)
    return axes * np.sqrt(np.maximum(sizes, 0))
