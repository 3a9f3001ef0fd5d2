"""What every model is, and what it says about an update."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from windspread.domain.settings import ModelKind
from windspread.domain.times import DAY
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.maths.censored import CensoredMixture
from windspread.models.conditions.norms import Norms
from windspread.models.frame import Frame
from windspread.models.inputs.correction import Correction

# An answer depends on no history from further back than this before its issue time.
CONTEXT = 60 * DAY


@dataclass(frozen=True)
class InputReport:
    """What one product's inputs are worth, as shares of the pinball loss on days that the scored fit never saw."""

    product: str
    names: tuple[str, ...]
    worth: tuple[float, ...]  # [input]: saved by each, given all the others
    together: float  # saved by all, against the same method with the forecast alone
    used: bool  # False if that is too little, or may be chance


@dataclass(frozen=True)
class FitReport:
    """How a fit went. Scores are per value, in units of capacity, on recent days that the scored fit never saw."""

    days: float  # of usable history, at the site that has most
    components: int
    converged: bool
    cleaned: Mapping[str, int] = field(default_factory=dict)  # readings left out, by reason
    held_out_log_likelihood: float | None = None
    held_out_crps: float | None = None
    held_out_coverage: float | None = None  # of the 90% band
    inputs: tuple[InputReport, ...] = ()  # of the product, or of each that it follows


@dataclass(frozen=True)
class ModelInfo:
    id: str  # a hash of the parameters
    kind: ModelKind
    product: str
    sites: tuple[str, ...]
    step: int
    fitted: int  # by the caller's clock
    data_until: int  # by the data's clock
    recipe: str  # a hash of the settings that shaped the fit
    report: FitReport


class Prediction(Protocol):
    """The joint distribution of one update's output."""

    @property
    def marginals(self) -> CensoredMixture:
        """Each site's distribution [step, site], per unit."""

    @property
    def warnings(self) -> tuple[str, ...]: ...

    def paths(self, count: int, rng: np.random.Generator) -> Floats:
        """[step, site, scenario], per unit, float32, inside [0, 1]. Any leading run is a fair sample."""

    def sums(self, shares: Floats) -> Floats:
        """[step, point]: a fixed, even sample of the sum of output, each site's times its share [step, site]."""


class Predictor(Protocol):
    """The fitted parameters of one kind of model. Implementations are dataclasses that `models.packing` can save."""

    @property
    def components(self) -> int: ...

    def marginals(self, frame: Frame) -> CensoredMixture:
        """[row, site], per unit, for the rows of any number of updates, each by what was known at its issue.

        This is for scoring, so only the cells that have a forecast need be right.
        """

    def predict(self, frame: Frame) -> Prediction:
        """The joint distribution of output over the rows of one update."""


@dataclass(frozen=True, eq=False)
class Experience:
    """The range of each site's training data. An update outside it gets a warning."""

    seconds: Ints  # [site], of sound pairs
    lowest: Floats  # [site]: forecast per unit
    highest: Floats  # [site]
    longest_lead: int
    sum_fed: Bools  # [site]: forecast only as part of a sum
    norms: tuple[Norms, ...] = ()  # for each feed behind the product: how it and the meters usually behave


@dataclass(frozen=True, eq=False)
class FittedModel:
    info: ModelInfo
    predictor: Predictor
    experience: Experience
    corrections: tuple[Correction, ...] = ()  # of the forecasts that the predictor is given, by their inputs
