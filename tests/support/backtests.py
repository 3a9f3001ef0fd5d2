"""Small backtests of simulated fleets, and reading back what they wrote."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from windspread.backtest.plan import BacktestPlan
from windspread.backtest.run import backtest
from windspread.domain.fleet import Fleet
from windspread.domain.simulation import FIRST
from windspread.domain.times import DAY

QUICK = {"model": "joint", "components": 2, "scenarios": {"count": 40}}


def day(number):
    return FIRST + int(number * DAY)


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
