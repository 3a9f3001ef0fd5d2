"""What every model is, and what it says about an update."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from windspread.fleet.history import History
from windspread.fleet.records import Update
from windspread.fleet.settings import ModelKind
from windspread.fleet.times import DAY
from windspread.maths.arrays import Floats
from windspread.maths.censored import CensoredMixture

# An answer depends on no history from further back than this before its issue time.
CONTEXT = 60 * DAY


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
        """[step, site], per unit."""

    @property
    def warnings(self) -> tuple[str, ...]: ...

    def paths(self, count: int, rng: np.random.Generator) -> Floats:
        """[step, site, scenario], per unit, float32, inside [0, 1]. Any leading run is a fair sample."""

    def sums(self, shares: Floats) -> tuple[Floats, Floats | None]:
        """A fixed sample of sums of output, for `shares` [area, step, site] that weigh the sites.

        Gives the values [area, step, point] and their probabilities [step, point], or None where all are equal.
        """


class Predictor(Protocol):
    """The fitted parameters of one kind of model."""

    def predict(self, update: Update, history: History) -> Prediction:
        """`history` holds only what was known when the update was issued."""

    def arrays(self) -> dict[str, NDArray[Any]]:
        """All that is needed to build it again."""


@dataclass(frozen=True, eq=False)
class Model:
    info: ModelInfo
    predictor: Predictor
