"""Counting ramps over paths."""

from collections.abc import Sequence

import numpy as np

from windspread.kernels.calling import Kernel
from windspread.maths.arrays import Floats

_count = Kernel(
    "count_ramps",
    *("float32[step, area, path]", "float32[area, ramp]", "int64[ramp]"),
    *("float32[3, step, 128]", "int32[area, ramp, step]"),
)


def ramp_chances(paths: Floats, sizes: Floats, ramps: Sequence[tuple[int, bool]]) -> Floats:
    """[area, ramp, step]: the share of paths [step, area, scenario] that move by `sizes` [area, ramp] or more.

    Each of `ramps` is a window in steps, and whether the move is upward. NaN where the window passes the horizon.
    """
    (steps, areas, count), windows = paths.shape, np.array([each if up else -each for each, up in ramps], np.int64)
    counts, spare = np.empty((areas, len(ramps), steps), np.int32), np.empty((3, steps, 128), np.float32)
    _count(np.ascontiguousarray(paths, np.float32), np.ascontiguousarray(sizes, np.float32), windows, spare, counts)
    return np.where(np.arange(steps) + np.abs(windows)[:, None] < steps, counts / count, np.nan)
