"""Quantiles and spreads of stratified samples, in which point i of n stands for level (i + 1/2) / n."""

import numpy as np

from windspread.kernels.calling import Kernel, contiguous
from windspread.maths.arrays import Floats

_summarise = Kernel(
    "summarise_samples",
    *("float32[sample, point]", "float64[level]", "int32[2, point]", "float32[point]"),
    *("float64[level, sample]", "float64[sample]"),
)


def summarise_samples(points: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Return quantiles [level, sample] at ascending levels, and standard deviations [sample].

    `points` is [sample, point], with a multiple of 16 points.
    """
    (count, size), stds = points.shape, np.empty(len(points))
    spare, quantiles = (np.empty((2, size), np.int32), np.empty(size, np.float32)), np.empty((len(levels), count))
    _summarise(*contiguous(np.float32, points), levels, *spare, quantiles, stds)
    return quantiles, stds
