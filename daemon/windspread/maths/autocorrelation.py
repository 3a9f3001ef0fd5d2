"""Standard normal series in time: a fast and a slow autoregression whose rate of decay varies at random.

Each part keeps a share of its last value and draws the rest anew. That share varies at random from step to step, which
gives the changes the heavy tails that wind has while every value stays exactly standard normal.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from windspread.maths.arrays import Floats, Ints, blocks
from windspread.maths.sampling import standard_normals

RATES = 256
# In steps. Just after a measurement most of a step's error is new, so the series forgets faster there.
LEADS = np.array([0, 1, 2, 4, 8, 16, 32, 64])
_RATE_SCORES = ndtri((np.arange(RATES) + 0.5) / RATES)


def step_correlations(mean: float, gustiness: float) -> Floats:
    """Return equally likely one-step correlations [rate] with this mean, whose decay rates are log-normal."""
    rate, low, high = np.exp(gustiness * _RATE_SCORES), -20.0, 20.0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if np.exp(-np.exp(middle) * rate).mean() > mean else (low, middle)
    return np.asarray(np.exp(-np.exp(low) * rate))


@dataclass(frozen=True, eq=False)
class Autoregression:
    slow_share: float  # of the variance
    fast: Floats  # [rate]: what the fast part keeps over one step
    slow: Floats  # [rate]
    haste: Floats  # [lead]: how many times faster than usual both forget, at each of `LEADS`

    def change(self, haste: float = 1) -> Floats:
        """Return half the variance [rate] of the change over one step."""
        return np.asarray(1 - (1 - self.slow_share) * self.fast**haste - self.slow_share * self.slow**haste)

    @cached_property
    def _log_kept(self) -> Floats:
        """[part, rate]. It is bounded, since denormal numbers are very slow."""
        return np.asarray(np.log(np.maximum([self.fast, self.slow], 1e-30)), np.float32)

    def _by_rate(self, leads: Ints) -> Floats:
        """Return [2, step, part, rate]: the share of its last value that each part keeps, and its noise's size."""
        haste = np.interp(leads - 1, LEADS, self.haste).astype(np.float32)
        kept = np.exp(self._log_kept * haste[:, None, None])
        kept[0] = 0
        shares = np.array([[1 - self.slow_share], [self.slow_share]], np.float32)
        return np.stack([kept, np.sqrt(shares * (1 - kept * kept))])

    def draw(self, rates: Ints, leads: Ints, out: Floats, rng: np.random.Generator) -> None:
        """Fill out [step, series, path], float32, with independent series that share their rates [step, path]."""
        last, by_rate = np.zeros((2, *out.shape[1:]), np.float32), self._by_rate(leads).reshape(2, -1)
        firsts = RATES * np.arange(2 * len(out)).reshape(-1, 2, 1, 1)
        for steps in blocks(len(out), last.size + 4 * out.shape[2]):
            kept, fresh = by_rate.take(firsts[steps] + rates[steps, None, None], axis=1, mode="wrap")
            parts = standard_normals(rng, (len(kept), *last.shape))
            parts *= fresh
            for share, now in zip(kept, parts, strict=True):
                now += share * last
                last = now
            np.add(parts[:, 0], parts[:, 1], out=out[steps])
