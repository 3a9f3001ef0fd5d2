"""Standard normal series that persist in time: a fast part, a slow part, and a pace that is now calm, now gusty.

Each part keeps a share of its last value and draws the rest anew. That share varies at random from step to step, which
gives the changes the heavy tails that wind has while every value stays exactly standard normal.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from windspread.maths.arrays import Floats, Ints
from windspread.maths.sampling import standard_normals

PACES = 256
_PACE_SCORES = ndtri((np.arange(PACES) + 0.5) / PACES)


def carries(mean: float, gustiness: float) -> Floats:
    """[pace]: equally likely shares that a step keeps, with this mean. Their decay rates are log-normal."""
    pace, low, high = np.exp(gustiness * _PACE_SCORES), -20.0, 20.0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if np.exp(-np.exp(middle) * pace).mean() > mean else (low, middle)
    return np.asarray(np.exp(-np.exp(low) * pace))


@dataclass(frozen=True, eq=False)
class Persistence:
    slow_share: float  # of the variance
    fast: Floats  # [pace]: what the fast part keeps over one step
    slow: Floats  # [pace]

    def correlation(self, lags: Floats) -> Floats:
        return np.asarray((1 - self.slow_share) * self.fast.mean() ** lags + self.slow_share * self.slow.mean() ** lags)

    def draw(self, paces: Ints, width: int, rng: np.random.Generator) -> Floats:
        """[step, width, path], float32: independent series that share their paces [step, path]."""
        fast, slow = (
            _autoregress(carry, share, paces, standard_normals(rng, (len(paces), width, paces.shape[1])))
            for carry, share in ((self.fast, 1 - self.slow_share), (self.slow, self.slow_share))
        )
        return np.add(fast, slow, out=fast)


def _autoregress(carry: Floats, variance: float, paces: Ints, normals: Floats) -> Floats:
    kept = carry.astype(np.float32).take(paces)
    fresh = np.sqrt(variance * (1 - carry**2)).astype(np.float32).take(paces)
    fresh[0] = np.sqrt(variance)
    normals *= fresh[:, None]
    for step in range(1, len(normals)):
        normals[step] += kept[step] * normals[step - 1]
    return normals
