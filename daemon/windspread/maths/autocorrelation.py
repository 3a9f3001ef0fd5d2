"""Standard normal series in time: a fast and a slow autoregression whose rate of decay varies at random.

Each part keeps a share of its last value and draws the rest anew. That share varies at random from step to step, which
gives the changes the heavy tails that wind has while every value stays exactly standard normal.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from windspread.kernels.calling import Kernel
from windspread.maths.arrays import Floats, Ints, blocks
from windspread.maths.sampling import NORMALS, random_picks

RATES = 256
# In steps. Just after a measurement most of a step's error is new, so the series forgets faster there.
LEADS = np.array([0, 1, 2, 4, 8, 16, 32, 64])
_RATE_SCORES = ndtri((np.arange(RATES) + 0.5) / RATES)
# Haste at the first step, which keeps nothing and so has the full variance.
_AT_ONCE = 1e30
_autoregress = Kernel(
    "autoregress",
    *("uint16[step, 2, series, path]", "float32[65536]", "uint8[step, path]", "float32[2, 256]", "float32[step]"),
    *("float32[2]", "float32[2, series, path]", "float32[step, all, path]"),
    counts=1,
)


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
        """[part, rate]. It is below 0, so that enough haste forgets everything."""
        return np.asarray(np.log(np.clip([self.fast, self.slow], 1e-30, 1 - 1e-15)), np.float32)

    def draw(self, rates: Ints, leads: Ints, out: Floats, series: range, rng: np.random.Generator) -> None:
        """Fill these series of out [step, series, path], float32: independent, but with the same rates [step, path]."""
        haste = np.interp(leads - 1, LEADS, self.haste).astype(np.float32)
        haste[0] = _AT_ONCE
        shares = np.array([1 - self.slow_share, self.slow_share], np.float32)
        last = np.zeros((2, len(series), out.shape[2]), np.float32)
        for at in blocks(len(out), last.size // 4):
            picks = random_picks(rng, len(rates[at]) * last.size).reshape(len(rates[at]), *last.shape)
            _autoregress(picks, NORMALS, rates[at], self._log_kept, haste[at], shares, last, out[at], series.start)
