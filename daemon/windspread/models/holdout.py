"""Scoring a fit on the newest days, which are held out of it."""

from dataclasses import dataclass

import numpy as np

from windspread.domain.times import DAY
from windspread.maths.arrays import blocks
from windspread.maths.censored import CensoredMixture
from windspread.maths.quantile_tables import SCORES
from windspread.models.base import Predictor
from windspread.models.frame import Frame

_MOST_HELD_OUT = 21 * DAY
_HELD_OUT_SHARE = 0.2
_MOST_VALUES = 30_000


@dataclass(frozen=True)
class HoldoutScores:
    """Means over sites and rows, per unit."""

    log_likelihood: float
    crps: float
    coverage: float  # of the 90% band

    @classmethod
    def of(cls, marginals: CensoredMixture, frame: Frame) -> "HoldoutScores":
        paired = ~np.isnan(frame.outcome if np.isfinite(frame.outcome).any() else frame.actual)
        mixtures, actual = marginals[paired], frame.actual[paired]
        # CRPS takes a table of quantiles for each value, which at once would be a large fleet's peak of memory.
        crps = np.empty(len(actual))
        for block in blocks(len(actual), len(SCORES)):
            crps[block] = mixtures[block].crps(actual[block])
        each = (mixtures.log_likelihood(actual), crps, mixtures.coverage(actual, 0.9))
        return cls(*(float(values.mean()) for values in each))


@dataclass(frozen=True)
class Trained:
    predictor: Predictor
    converged: bool
    held_out: HoldoutScores  # of the same fit, made without the held-out days


def split(frame: Frame) -> tuple[Frame, Frame]:
    """Return the rows before the held-out days, and a sample of the rows on those days."""
    starts = np.unique(frame.rows.start[frame.paired])
    count = max(1, min(int(_HELD_OUT_SHARE * len(starts)), _MOST_HELD_OUT // frame.past.fleet.step))
    held_out = frame.rows.start >= starts[-count]
    return frame[~held_out], frame[held_out].thinned(max(500, _MOST_VALUES // frame.forecast.shape[1]))


def score(predictor: Predictor, frame: Frame) -> HoldoutScores:
    return HoldoutScores.of(predictor.marginals(frame), frame)
