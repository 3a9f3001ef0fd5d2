"""Evidence from where output levels off. A farm whose meter is halved meets half its ceiling again and again.

Ratios to the forecast scatter too much at a single farm to show that soon.
"""

import numpy as np

from windspread.kernels.calling import Kernel
from windspread.maths.arrays import Floats, Ints

# The log of a block's highest reading, per unit, is counted in these bins.
_WIDTH, _LOWEST, _BINS = 0.02, -3.0, 170
# In logs: the scatter of a ceiling, and the width of what the ratios to the forecast know already.
_SHARP, _BROAD = 0.025, 0.35
# Blocks that every bin starts with; and the share of peaks that may lie anywhere, as after a repair.
_PRIOR_BLOCKS, _STRAY_SHARE = 1.0, 0.05
# Log factors that are tried. They lie closer than a ceiling is wide.
FACTORS = np.log(0.5) - 0.04 * np.arange(-10, 26)
# What picking one of so many costs, as a log likelihood.
COST = float(np.log(len(FACTORS)))
_GRID = np.array([_LOWEST, _WIDTH])
_weigh = Kernel(
    "weigh_peaks", "float32[bin]", *["float32[block]"] * 2, "float64[factor]", "float64[2]", "float64[factor, block]"
)


def _bins(peaks: Floats) -> Ints:
    return np.minimum(np.maximum(np.rint((peaks - _LOWEST) / _WIDTH), 0), _BINS - 1).astype(np.intp)


def crowding(peaks: Floats, share: Floats) -> Floats:
    """Return the log [site, bin] of how much commoner peaks are there than around it, from peaks [site, block]."""
    counts = np.array([np.bincount(*own, _BINS) for own in zip(_bins(peaks), share, strict=True)])
    counts[:, 0] = counts[:, 1]  # it holds all that are lower still
    apart = _WIDTH * np.subtract.outer(np.arange(_BINS), np.arange(_BINS))
    sharp, broad = (
        counts @ near / near.sum(axis=0) for near in np.exp(-0.5 * np.array([apart / _SHARP, apart / _BROAD]) ** 2)
    )
    # Above the highest peak so far there are none, however few lie around it.
    above = np.arange(_BINS) > _BINS - 1 - (counts[:, ::-1] > 0).argmax(axis=1, keepdims=True) + 2
    ratio = np.where(above, 0, (sharp + _PRIOR_BLOCKS) / (broad + _PRIOR_BLOCKS))
    return np.asarray(np.log((1 - _STRAY_SHARE) * ratio + _STRAY_SHARE))


def evidence(usual: Floats, peaks: Floats, share: Floats) -> Floats:
    """Return log likelihood ratios [factor, block] for the `FACTORS` on one site's meter, given its `crowding`."""
    found = np.empty((len(FACTORS), len(peaks)))
    _weigh(np.ascontiguousarray(usual, np.float32), peaks, share, FACTORS, _GRID, found)
    return found
