"""Raising the top of a distribution once a plant gives more than it ever did in training, as after a repair."""

import numpy as np

from windspread.domain.times import HOUR
from windspread.maths.arrays import Floats
from windspread.maths.censored import CensoredMixture
from windspread.models.frame import Past

# A level counts once it has been reached for this long, so that a spike does not.
_REACHED_FOR, _LEAST_READINGS = 2 * HOUR, 3
# The highest level is a ceiling, and not just the best wind so far, if output stayed this near it for this long.
_NEAR, _NEAR_FOR = 0.96, 24 * HOUR
_LEAST_RISE, _MOST_RISE = 1.05, 1.25


def _reached(past: Past, seconds: int) -> Floats:
    """Return the output [site], per unit, that was reached or passed for so long in all; 0 with too few readings."""
    actual, count = np.fmax(past.series.actual, 0), max(seconds // past.fleet.step, _LEAST_READINGS)
    return np.partition(actual, -count, axis=0)[-count] if len(actual) >= count else np.zeros(actual.shape[1])


def fit_ceiling(past: Past) -> Floats:
    """Return each wind site's full output [site], per unit; 1 where the history shows none."""
    highest = _reached(past, _REACHED_FOR)
    return np.where(past.fleet.wind & (_reached(past, _NEAR_FOR) > _NEAR * highest), highest, 1.0)


def raised(mixtures: CensoredMixture, ceiling: Floats, past: Past) -> CensoredMixture:
    """Return mixtures [row, site] in which what lay at the ceiling lies at any clearly higher output of late."""
    if (ceiling * _LEAST_RISE > 1).all():
        return mixtures
    rise = _reached(past, _REACHED_FOR) / ceiling
    if (rise < _LEAST_RISE).all():
        return mixtures
    rise = np.where(rise < _LEAST_RISE, 1, np.minimum(rise, _MOST_RISE))
    factor = 1 + (rise[:, None] - 1) * np.clip(mixtures.means / ceiling[:, None], 0, 1) ** 2
    return CensoredMixture.per_unit(mixtures.weights, factor * mixtures.means, factor * mixtures.stds)
