"""A prediction for sites whose meters are rescaled, or which may be out: the model's own, times a random factor."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtr

from windspread.domain.records import Update
from windspread.domain.times import HOUR
from windspread.maths.arrays import Floats
from windspread.maths.censored import CensoredMixture
from windspread.models.base import Prediction
from windspread.models.conditions.condition import Fault

# An outage and a dead meter look alike. With a little over half for the outage, the median takes the meter's word.
_MOST_CHANCE_OUT = 0.55
# Chances take few values, because each costs one more sample of a sum.
_CHANCE_LEVELS = 5
# Per unit: the width of a component that stands for one value.
_NARROW = 1e-3


@dataclass(frozen=True, eq=False)
class AdjustedPrediction:
    """Each path has one uniform draw, and a fault holds while that is under its `chance`.

    So sites fail together, which is the careful reading of a shared cause, and a site that is back stays back.
    """

    sound: Prediction
    chance: Floats  # [step, site]
    faulty: Floats  # [site]: the factor on output while the fault holds
    otherwise: Floats  # [site]

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.sound.warnings

    @cached_property
    def marginals(self) -> CensoredMixture:
        cases = ((self.otherwise, 1 - self.chance), (self.faulty, self.chance))
        parts = np.concatenate([_scaled(self.sound.marginals, *case) for case in cases], axis=-1)
        return CensoredMixture.per_unit(*parts[..., (parts[0] > 0).any(axis=(0, 1))])

    def paths(self, count: int, rng: np.random.Generator) -> Floats:
        paths, draws = self.sound.paths(count, rng), rng.random(count)
        for site in np.flatnonzero(self.chance.any(axis=0) | (self.otherwise != 1)):
            factor = np.where(draws < self.chance[:, site, None], self.faulty[site], self.otherwise[site])
            paths[:, site] = np.minimum(paths[:, site] * factor, 1)
        return paths

    def sums(self, shares: Floats) -> Floats:
        sums = self.sound.sums(shares * self.otherwise)
        # The golden ratio spreads draws evenly over any run of the points.
        draws = np.arange(sums.shape[1]) * (np.sqrt(5) - 1) / 2 % 1
        for level in np.unique(self.chance[(self.chance > 0) & (shares != 0)])[::-1]:
            factor = np.where(self.chance >= level, self.faulty, self.otherwise)
            sums[:, draws < level] = self.sound.sums(shares * factor)[:, draws < level]
        return sums


def _scaled(mixtures: CensoredMixture, factor: Floats, chance: Floats) -> Floats:
    """Return weights, means and spreads [3, step, site, component] of output times a factor [site], with a chance.

    A mixture is censored at capacity alone, which a site that is scaled down no longer reaches. So what lay above
    capacity becomes one more component, and what lay under it keeps its mean and spread.
    """
    lowered, each = (factor < 1)[:, None], np.where(factor > 0, factor, 1)[:, None]
    room = np.where(lowered, np.clip((1 - mixtures.means) / mixtures.stds, -8, 8), 40)
    hazard = np.exp(-0.5 * room**2 - log_ndtr(room)) / np.sqrt(2 * np.pi)
    under = np.where(factor[:, None] > 0, ndtr(room), 0)
    means = np.where(lowered, np.minimum(mixtures.means - mixtures.stds * hazard, 1), mixtures.means)
    parts = np.array(
        [mixtures.weights * under, each * means, each * mixtures.stds * np.sqrt(1 - hazard * (room + hazard))]
    )
    ceiling = (
        (mixtures.weights * (1 - under)).sum(axis=-1),
        np.where(factor > 0, factor, -10 * _NARROW),
        _NARROW * each.T,
    )
    parts = np.concatenate([parts, np.array(np.broadcast_arrays(*ceiling))[..., None]], axis=-1)
    parts[0] *= chance[..., None]
    return parts


def _in_levels(chance: Floats) -> Floats:
    return np.asarray(np.ceil(_CHANCE_LEVELS * np.minimum(chance, 1)) / _CHANCE_LEVELS)


def adjusted(prediction: Prediction, faults: Sequence[Fault], update: Update) -> Prediction:
    """Return the prediction of what the meters will read, from one that was made on their repaired readings.

    The longer a fault has lasted, the further ahead it is expected to last.
    """
    if not (lasting := [fault for fault in faults if fault.lasts and not fault.in_forecast]):
        return prediction
    chance, (faulty, otherwise) = np.zeros(update.mw.shape), np.ones((2, update.mw.shape[1]))
    ahead = np.maximum(update.starts - update.issued, 0) + 6 * HOUR
    for fault in (each for each in lasting if each.code == "scale_changed"):
        faulty[fault.site] *= fault.value
        chance[:, fault.site] = _in_levels(max(update.issued - fault.start, 1) / (2 * ahead))
    for fault in {each.site: each for each in lasting if each.code == "output_zero"}.values():
        otherwise[fault.site], faulty[fault.site] = faulty[fault.site], 0
        chance[:, fault.site] = _MOST_CHANCE_OUT * _in_levels(max(update.issued - fault.start, 1) / ahead)
    return AdjustedPrediction(prediction, chance, faulty, otherwise) if chance.any() else prediction
