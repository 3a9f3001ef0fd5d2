"""Small backtests of simulated fleets, and reading back what they wrote."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from windspread.backtest.plan import BacktestPlan
from windspread.backtest.run import backtest
from windspread.domain.fleet import Fleet
from windspread.domain.simulation import FIRST, simulate
from windspread.domain.times import DAY

QUICK = {"model": "joint", "components": 2, "scenarios": {"count": 40}}


def day(number):
    return FIRST + int(number * DAY)


def net_load_history(days=30):
    """The sites `wind`, `sun` and `town`. The town is small enough for the net load to turn negative."""
    history = simulate(["wind", "sun", "town"], days)

    def shaped(table):
        share, hour = table.mw / table.capacity_mw, table.start % DAY / 3600
        sun = np.maximum(np.sin((hour - 6) * np.pi / 12), 0).round(6) * (0.3 + 0.6 * share[:, 1])
        town = 0.6 - 0.1 * np.cos(hour * np.pi / 12) + 0.15 * share[:, 2]
        capacity = np.tile([300.0, 200.0, 400.0], (len(table), 1))
        return replace(table, mw=(np.column_stack([share[:, 0], sun, town]) * capacity).round(2), capacity_mw=capacity)

    forecasts, kinds = {"day_ahead": shaped(history.product("day_ahead"))}, {"sun": "solar", "town": "demand"}
    return replace(history, actuals=shaped(history.actuals), forecasts=forecasts, kinds=kinds)


def with_second_vendor(history, seed=0):
    """With two inputs of day_ahead: `vendor`, a better forecast than the first, and `noise`."""
    rows, rng = history.product("day_ahead"), np.random.default_rng(seed)
    actual = history.actuals.mw[np.searchsorted(history.actuals.start, rows.start)]
    vendor = np.clip(actual + 0.06 * rows.capacity_mw * rng.standard_normal(actual.shape), 0, rows.capacity_mw)
    inputs = {"vendor": vendor.round(2), "noise": rng.standard_normal(actual.shape).round(2)}
    return replace(history, forecasts={**history.forecasts, "day_ahead": replace(rows, inputs=inputs)})


def plan_for(history, first=20, every=10, *, keep=False, report=False, **keys):
    """`first` and `every` are in days. `keys` are those of a fleet."""
    fleet = Fleet.from_history(history, **QUICK | keys)
    return BacktestPlan(fleet, tuple(fleet.products), day(first), every * DAY, keep, report)


@dataclass(frozen=True)
class Written:
    folder: Path

    @property
    def quantiles(self):
        return pd.read_csv(self.folder / "quantiles.csv", keep_default_na=False, dtype={"site": str})

    @property
    def areas(self):
        return pd.read_csv(self.folder / "areas.csv")

    @property
    def scores(self):
        return json.loads((self.folder / "scores.json").read_text())["products"]

    @property
    def batches(self):
        """By product and file name."""
        paths = sorted(self.folder.glob("scenarios/*/*.npz"))
        return {f"{path.parent.name}/{path.stem}": dict(np.load(path)) for path in paths}

    def assert_same(self, other):
        assert self.quantiles.equals(other.quantiles)
        assert self.scores == other.scores
        np.testing.assert_equal(self.batches, other.batches)


def run(plan, history, folder, jobs=1):
    backtest(plan, history, folder, jobs=jobs)
    return Written(folder)
