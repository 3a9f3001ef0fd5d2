"""A prediction for sites whose meters are rescaled, or which may be out: the model's own, times a random factor."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtr

from windspread.domain.records import Update
from windspread.maths.arrays import Floats
from windspread.maths.censored import CensoredMixture
from windspread.models.base import Prediction
from windspread.models.conditions.condition import Fault

# An outage and a dead meter look alike. With a little over half for the outage, the median takes the meter's word.
_MOST_CHANCE_OUT, _CHANCE_LEVELS = 0.55, 5
# Per unit: the width of a component that stands for one value.
_NARROW = 1e-3


@dataclass(frozen=True, eq=False)
class AdjustedPrediction:
    """Sites that may be out are so together, and once back they stay: a path is out while its draw is under `out`."""

    sound: Prediction
    factor: Floats  # [site]
    out: Floats  # [step, site]: the probability of no output

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.sound.warnings

    @cached_property
    def marginals(self) -> CensoredMixture:
        parts = self.sound.marginals.weights, self.sound.marginals.means, self.sound.marginals.stds
        if (self.factor < 1).any():
            parts = _with_ceiling(*parts, self.factor < 1)
        weights, means, stds = parts[0], parts[1] * self.factor[:, None], parts[2] * self.factor[:, None]
        if self.out.any():
            weights = np.dstack([weights * (1 - self.out[..., None]), self.out])
            means, stds = _appended(means, -10 * _NARROW), _appended(stds, _NARROW)
        return CensoredMixture.per_unit(weights, means, stds)

    def paths(self, count: int, rng: np.random.Generator) -> Floats:
        paths, draws = self.sound.paths(count, rng), rng.random(count)
        for site in np.flatnonzero((self.factor != 1) | self.out.any(axis=0)):
            paths[:, site] = np.minimum(paths[:, site] * self.factor[site], 1) * (draws >= self.out[:, site, None])
        return paths

    def sums(self, shares: Floats) -> Floats:
        shares = shares * self.factor
        sums = self.sound.sums(shares)
        # The golden ratio spreads draws evenly over any run of the points.
        draws = np.arange(sums.shape[1]) * (np.sqrt(5) - 1) / 2 % 1
        for chance in np.unique(self.out[(self.out > 0) & (shares != 0)])[::-1]:
            sums[:, draws < chance] = self.sound.sums(shares * (self.out < chance))[:, draws < chance]
        return sums


def _appended(values: Floats, value: float) -> Floats:
    return np.dstack([values, np.full(values.shape[:2], value)])


def _with_ceiling(weights: Floats, means: Floats, stds: Floats, sites: Floats) -> tuple[Floats, Floats, Floats]:
    """Return mixtures [step, site, component] in which, at these sites, what lay above 1 is a component at 1.

    A mixture is censored at capacity alone, which a rescaled site no longer reaches. What lies under 1 keeps its mean
    and spread.
    """
    room = np.where(sites[:, None], np.clip((1 - means) / stds, -8, 8), 40)
    hazard = np.exp(-0.5 * room**2 - log_ndtr(room)) / np.sqrt(2 * np.pi)
    below = np.where(sites[:, None], np.minimum(means - stds * hazard, 1), means)
    spread = stds * np.sqrt(1 - hazard * (room + hazard))
    weights = np.dstack([weights * ndtr(room), (weights * ndtr(-room)).sum(axis=-1)])
    return weights, _appended(below, 1), _appended(spread, _NARROW)


def adjusted(prediction: Prediction, faults: Sequence[Fault], update: Update) -> Prediction:
    """Return the prediction of what the meters will read, from one that was made on their repaired readings."""
    factor, out = np.ones(update.mw.shape[1]), np.zeros(update.mw.shape)
    for fault in (each for each in faults if each.lasts and not each.in_forecast):
        if fault.code == "scale_changed":
            factor[fault.site] *= fault.value
        elif fault.code == "output_zero":
            # The longer it has lasted, the longer it is likely to last.
            lasted, ahead = max(update.issued - fault.start, 1), np.maximum(update.starts - update.issued, 0)
            levels = np.ceil(_CHANCE_LEVELS * np.minimum(2 * lasted / (lasted + ahead), 1))
            out[:, fault.site] = _MOST_CHANCE_OUT * levels / _CHANCE_LEVELS
    return AdjustedPrediction(prediction, factor, out) if out.any() or (factor != 1).any() else prediction
