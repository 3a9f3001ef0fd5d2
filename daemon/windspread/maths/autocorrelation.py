"""Standard normal series that persist in time: a fast part, a slow part, and a pace that is now calm, now gusty.

Each part keeps a share of its last value and draws the rest anew. That share varies at random from step to step, which
gives the changes the heavy tails that wind has while every value stays exactly standard normal.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from windspread.maths.arrays import Floats, Ints, blocks
from windspread.maths.sampling import standard_normals

PACES = 256
# In steps. Just after a measurement most of a step's error is new, so the series forgets faster there.
LEADS = np.array([0, 1, 2, 4, 8, 16, 32, 64])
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
    haste: Floats  # [lead]: how many times faster than usual both forget, at each of `LEADS`

    def change(self, haste: float = 1) -> Floats:
        """[pace]: half the variance of the change over one step."""
        return np.asarray(1 - (1 - self.slow_share) * self.fast**haste - self.slow_share * self.slow**haste)

    def _by_pace(self, leads: Ints) -> Floats:
        """[2, step, part, pace]: the share of its last value that each part keeps, and the size of what it draws."""
        haste = np.interp(leads - 1, LEADS, self.haste).astype(np.float32)
        kept = np.array([self.fast, self.slow], np.float32) ** haste[:, None, None]
        kept[0] = 0
        shares = np.array([[1 - self.slow_share], [self.slow_share]], np.float32)
        return np.stack([kept, np.sqrt(shares * (1 - kept * kept))])

    def draw(self, paces: Ints, leads: Ints, out: Floats, rng: np.random.Generator) -> None:
        """Fill out [step, series, path], float32, with independent series that share their paces [step, path]."""
        last, by_pace = np.zeros((2, *out.shape[1:]), np.float32), self._by_pace(leads).reshape(2, -1)
        firsts = PACES * np.arange(2 * len(out)).reshape(-1, 2, 1, 1)
        for steps in blocks(len(out), last.size + 4 * out.shape[2]):
            kept, fresh = by_pace.take(firsts[steps] + paces[steps, None, None], axis=1, mode="wrap")
            parts = standard_normals(rng, (len(kept), *last.shape))
            parts *= fresh
            for share, now in zip(kept, parts, strict=True):
                now += share * last
                last = now
            np.add(parts[:, 0], parts[:, 1], out=out[steps])
