"""A set of scenarios with all that a solver must know of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from windspread.domain.fleet import Fleet
from windspread.domain.times import to_datetime
from windspread.errors import InputError
from windspread.maths.arrays import Bools, Floats
from windspread.outlook.parts import FleetOutlook, ReducedScenarios

# Published MW are rounded, which can lift one at full power a hair above its capacity.
_ROUNDING = 1.001


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios:
    """Paths of real output, joint across steps and sites, each with its probability."""

    mw: Floats
    """[scenario, step, site]"""
    probability: Floats
    """[scenario], summing to 1."""
    sites: tuple[str, ...]
    capacity_mw: Floats
    """[site]: the highest over the steps."""
    start: datetime
    """The beginning of the first interval, with a time zone."""
    step: timedelta
    kinds: Mapping[str, str] = field(default_factory=dict)
    """`solar` or `demand` by site. Any other site is wind. Demand is positive."""

    def __post_init__(self) -> None:
        shape = len(self.probability), len(self.sites)
        if self.mw.ndim != 3 or self.mw.shape[::2] != shape or len(self.capacity_mw) != len(self.sites):
            raise InputError(f"mw has shape {self.mw.shape}; give [scenario, step, site], and a capacity for each site")
        if not (self.mw.size and ((self.mw >= 0) & (self.mw <= _ROUNDING * self.capacity_mw)).all()):
            raise InputError("a scenario is empty, or has a value that is missing or outside [0, capacity]; give MW")
        if not ((self.probability >= 0).all() and abs(self.probability.sum() - 1) < 1e-6):
            raise InputError(f"the probabilities sum to {self.probability.sum():g}; give all scenarios of the set")
        if not set(self.kinds) <= set(self.sites) or not set(self.kinds.values()) <= {"wind", "solar", "demand"}:
            raise InputError(f"kinds is {dict(self.kinds)}; map sites of the set to wind, solar or demand")
        if self.start.tzinfo is None:
            raise InputError(f"start is {self.start}, with no time zone; give it one")

    def __len__(self) -> int:
        return len(self.mw)

    def __repr__(self) -> str:
        return f"<{len(self)} scenarios of {self.mw.shape[1]} steps from {self.times[0]} at {len(self.sites)} sites>"

    @property
    def names(self) -> list[str]:
        """`s0`, `s1` and so on, padded with zeros so that they sort."""
        return [f"s{index:0{len(str(len(self) - 1))}}" for index in range(len(self))]

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each step, in UTC."""
        first = pd.Timestamp(self.start).tz_convert("UTC")
        return pd.date_range(first, periods=self.mw.shape[1], freq=self.step, name="start")

    def between(self, first: datetime | str, end: datetime | str) -> "Scenarios":
        """The steps that start from `first` and before `end`. Both need a time zone."""
        kept = (self.times >= aware(first, "first")) & (self.times < aware(end, "end"))
        if not kept.any():
            raise InputError(f"no step lies in that span; the scenarios run from {self.times[0]} to {self.times[-1]}")
        return replace(self, mw=self.mw[:, kept], start=self.times[kept][0])

    def to_frame(self) -> pd.DataFrame:
        """One row per value, with the columns `scenario`, `probability`, `start`, `site` and `mw`, and any `kind`."""
        index = pd.MultiIndex.from_product([self.names, self.times, self.sites], names=["scenario", "start", "site"])
        table = pd.DataFrame({"mw": self.mw.ravel()}, index).reset_index()
        table.insert(1, "probability", np.repeat(self.probability, self.mw[0].size))
        return table.assign(kind=np.resize(site_kinds(self), len(table))) if self.kinds else table


def site_kinds(scenarios: Scenarios) -> list[str]:
    return [scenarios.kinds.get(site, "wind") for site in scenarios.sites]


def is_demand(scenarios: Scenarios) -> Bools:
    """[site]"""
    return np.asarray(np.array(site_kinds(scenarios)) == "demand")


def aware(moment: datetime | str, name: str) -> pd.Timestamp:
    """The moment in UTC. One with no zone is refused, as a guess would shift everything by hours without a sign."""
    try:
        stamp = pd.Timestamp(moment) if isinstance(moment, datetime | str) else None
    except ValueError:
        stamp = None
    if stamp is None or pd.isna(stamp) or stamp.tzinfo is None:
        raise InputError(f"{name} is {moment!r}; give a time with its zone, such as '2026-01-05T17:00:00Z'")
    return stamp.tz_convert("UTC")


def scenarios_of(outlook: FleetOutlook, fleet: Fleet, reduced: ReducedScenarios | None = None) -> Scenarios:
    """An outlook's whole batch, or the reduced set that stands for it."""
    update, count = outlook.update, len(outlook.scenarios_mw)
    if not count:
        raise InputError("scenarios.count is 0, so there are no scenarios; raise it")
    mw, probability = (
        (reduced.mw, reduced.probability) if reduced else (outlook.scenarios_mw.copy(), np.full(count, 1 / count))
    )
    start, step = to_datetime(update.start), timedelta(seconds=update.step)
    # A site that is out keeps its rating, as its generator in a solver does, and has paths of 0.
    stated = update.capacity_mw.max(axis=0)
    capacity = np.where(stated > 0, stated, fleet.capacity_mw)
    return Scenarios(mw, probability, outlook.sites, capacity, start, step, fleet.kinds)


def rounded_mw(scenarios: Scenarios) -> Floats:
    """MW [scenario, step, site] for text files: rounded to what float32 holds, and never above capacity."""
    decimals = np.clip(6 - np.ceil(np.log10(scenarios.capacity_mw)), 2, 6)
    return np.asarray(np.minimum(np.round(scenarios.mw * 10**decimals) / 10**decimals, scenarios.capacity_mw))
