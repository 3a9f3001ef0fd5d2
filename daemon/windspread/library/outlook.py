"""The answer to one forecast, as DataFrames."""

from collections.abc import Callable
from datetime import timedelta
from functools import cache, partial
from typing import Literal

import numpy as np
import pandas as pd

from windspread.domain.fleet import Fleet
from windspread.domain.limits import MAX_REDUCED, TOTAL
from windspread.domain.times import to_datetime
from windspread.errors import InputError
from windspread.exports.scenarios import Scenarios, scenarios_of
from windspread.library.distribution import Distribution, SampledSum
from windspread.library.times import time_index
from windspread.maths.arrays import Floats
from windspread.models.base import Prediction
from windspread.outlook import parts
from windspread.outlook.reduction import reduce


class Outlook:
    """What real output may be, given one forecast. Every table has a row for each step, indexed by its start in UTC.

    An area is a site, a region, `"total"` (all generation) or, in a fleet with demand, `"net_load"`.
    """

    def __init__(self, answer: parts.FleetOutlook, fleet: Fleet, predict: Callable[[], Prediction]) -> None:
        self._answer, self._fleet, self._predict = answer, fleet, cache(predict)
        self.issued = to_datetime(answer.update.issued)
        self.times = time_index(answer.update.starts)
        self.areas = tuple(answer.distributions)
        self.warnings = answer.warnings
        """The codes of the daemon's `warnings` field: why this answer deserves less trust. Usually empty."""

    def __repr__(self) -> str:
        warned = f", warnings: {', '.join(self.warnings)}" if self.warnings else ""
        return f"<Outlook issued {self.issued}, {len(self.times)} steps from {self.times[0]}{warned}>"

    def summary(self, area: str = TOTAL) -> pd.DataFrame:
        """`capacity_mw`, `forecast_mw`, and the output's `mean_mw` and `std_mw`."""
        found = self._area(area)
        columns = ("capacity_mw", "forecast_mw", "mean_mw", "std_mw")
        return pd.DataFrame({column: getattr(found, column) for column in columns}, self.times)

    def output(self, area: str = TOTAL) -> Distribution:
        """The distribution of real output."""
        return self._distribution(area, np.zeros(len(self.times)))

    def error(self, area: str = TOTAL) -> Distribution:
        """The distribution of real output minus the forecast. The mean stands in for a missing forecast."""
        found = self._area(area)
        return self._distribution(area, np.where(np.isnan(found.forecast_mw), found.mean_mw, found.forecast_mw))

    def reserves(self, area: str = TOTAL) -> pd.DataFrame:
        """MW to hold against forecast error, in columns (direction, confidence). `up` is what other plants must add."""
        reserve = self._area(area).reserve
        columns = pd.MultiIndex.from_product([["up", "down"], reserve.confidence], names=["direction", "confidence"])
        return pd.DataFrame(np.vstack([reserve.up_mw, reserve.down_mw]).T, self.times, columns)

    def ramps(self, area: str = TOTAL) -> pd.DataFrame:
        """The chance of each ramp, in columns (direction, mw, within). NaN where the window passes the horizon."""
        ramps = list(self._area(area).ramps)
        rules = [(ramp.direction, ramp.mw, timedelta(seconds=ramp.within)) for ramp in ramps]
        chances = np.reshape([ramp.probability for ramp in ramps], (len(ramps), len(self.times)))
        columns = pd.MultiIndex.from_tuples(rules, names=["direction", "mw", "within"])
        return pd.DataFrame(chances.T, self.times, columns).sort_index(axis="columns")

    def scenarios(self) -> Scenarios:
        """The equally likely paths that the daemon would publish."""
        return scenarios_of(self._answer, self._fleet)

    def reduced(self, count: int | None = None, method: Literal["kmeans", "tails"] | None = None) -> Scenarios:
        """A few paths with probabilities. The defaults are the settings `scenarios.reduced` and `scenarios.reduction`.

        `kmeans` gives centres of clusters, which understate spread. `tails` picks real paths and keeps the extremes.
        """
        settings = self._fleet.products[self._answer.update.product].scenarios
        count, method = settings.reduced if count is None else count, method or settings.reduction
        if not 1 <= count <= MAX_REDUCED or method not in ("kmeans", "tails"):
            raise InputError(f"cannot reduce to {count} by {method!r}; ask for 1 to {MAX_REDUCED}, by kmeans or tails")
        chosen = settings.model_copy(update={"reduced": count, "reduction": method})
        return scenarios_of(self._answer, self._fleet, reduce(self._answer, chosen))

    def _area(self, area: str) -> parts.AreaDistribution:
        if area not in self._answer.distributions:
            raise InputError(f"there is no area {area!r}; choose among {', '.join(self.areas)}")
        return self._answer.distributions[area]

    def _distribution(self, area: str, origin_mw: Floats) -> Distribution:
        found, fleet = self._area(area), self._fleet
        capacity = np.column_stack([self._area(site).capacity_mw for site in fleet.sites])
        members, shares = fleet.area(area).members, fleet.area(area).weights * capacity
        draw = partial(self._draw, shares)
        if len(members) == 1 and (mixture := self._area(fleet.sites[members[0]]).mixture):
            return Distribution(mixture, origin_mw, self.times, draw)
        output = SampledSum(self._predict().sums(shares), fleet.area(area).bounds(capacity)[0], found.capacity_mw)
        return Distribution(output, origin_mw, self.times, draw)

    def _draw(self, shares: Floats, count: int, seed: int | None) -> Floats:
        """Paths [step, path] of an area's output, in MW, from its signed capacities [step, site]."""
        paths = self._predict().paths(count, np.random.default_rng(seed))
        return np.asarray(np.einsum("ts,tsp->tp", shares, paths))
