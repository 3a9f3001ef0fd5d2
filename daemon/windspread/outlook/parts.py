"""What an answer to an update is made of. All power is in MW."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from windspread.domain.records import Update
from windspread.maths.arrays import Floats
from windspread.maths.censored import CensoredMixture
from windspread.models.base import ModelInfo
from windspread.models.conditions.condition import Condition


@dataclass(frozen=True, eq=False)
class AreaReserve:
    confidence: tuple[float, ...]
    up_mw: Floats  # [confidence, step]: what other plants may have to add; `down_mw` is what they may have to shed
    down_mw: Floats  # [confidence, step]


class RampChance(NamedTuple):
    mw: float
    within: int  # seconds
    direction: Literal["up", "down"]
    probability: Floats  # [step]; NaN where the window passes the horizon


@dataclass(frozen=True, eq=False)
class AreaRamps:
    kinds: Sequence[tuple[int, Literal["up", "down"]]]  # [ramp]: seconds within which, and direction
    mw: Floats  # [ramp]
    probability: Floats  # [ramp, step]

    def __iter__(self) -> Iterator[RampChance]:
        for (within, direction), mw, probability in zip(self.kinds, self.mw.tolist(), self.probability, strict=True):
            yield RampChance(mw, within, direction, probability)


@dataclass(frozen=True, eq=False)
class AreaDistribution:
    """Real output of one area, step by step."""

    area: str
    capacity_mw: Floats  # [step]: the upper bound
    forecast_mw: Floats  # [step]; NaN on a site that has none
    mean_mw: Floats  # [step]
    std_mw: Floats  # [step]
    levels: tuple[float, ...]
    quantiles_mw: Floats  # [level, step]
    mixture: CensoredMixture | None  # [step], in MW; on sites only
    reserve: AreaReserve
    ramps: AreaRamps
    lowest_mw: Floats | float = 0.0  # [step]: the lower bound, which is negative for a net load
    load: bool = False  # it is a demand or a net load


@dataclass(frozen=True, eq=False)
class FleetOutlook:
    fleet: str
    sites: tuple[str, ...]
    update: Update
    model: ModelInfo
    warnings: tuple[str, ...]
    distributions: Mapping[str, AreaDistribution]  # `total` first, then regions, then sites
    seed: int
    scenarios_mw: Floats  # [scenario, step, site], float32; in memory the scenarios run fastest
    conditions: tuple[Condition, ...] = ()  # faults of meters and feeds that hold at its issue

    @property
    def id(self) -> str:
        return self.update.digest if self.update.id is None else self.update.id


@dataclass(frozen=True, eq=False)
class ReducedScenarios:
    """A few weighted paths that summarise a batch."""

    mw: Floats  # [scenario, step, site], float32
    probability: Floats  # [scenario], sums to 1
    spread_kept: float  # their standard deviation over the batch's, across all steps and sites
