"""Counting ramps over paths."""

from collections.abc import Sequence

import numpy as np

from windspread.kernels.calling import Kernel, contiguous
from windspread.maths.arrays import Floats

_count = Kernel(
    "count_ramps",
    *("float32[step, area, path]", "float32[area, ramp]", "int64[ramp]"),
    *("float32[3, step, 128]", "float64[area, ramp, step]"),
)


def ramp_chances(groups: Sequence[Floats], sizes: Floats, ramps: Sequence[tuple[int, bool]]) -> Floats:
    """[area, ramp, step]: the share of paths that move by `sizes` [area, ramp] or more.

    The paths come in groups of areas [step, area, scenario]. Each of `ramps` is a window in steps, and whether the move
    is upward. NaN where the window passes the horizon.
    """
    steps, windows = len(groups[0]), np.array([each if up else -each for each, up in ramps], np.int64)
    chances, spare, first = np.empty((len(sizes), len(ramps), steps)), np.empty((3, steps, 128), np.float32), 0
    sizes, *groups = contiguous(np.float32, sizes, *groups)
    for paths in groups:
        areas = slice(first, first := first + paths.shape[1])
        _count(paths, sizes[areas], windows, spare, chances[areas])
    return chances
