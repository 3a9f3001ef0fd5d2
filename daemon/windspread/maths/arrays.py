"""Array types, and working through arrays in blocks. Shapes and units stand beside each use: `[step, site], MW`."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# Values per pass, so that the work stays in the processor's cache and needs no fresh pages of memory.
_BLOCK = 65_536


def blocks(count: int, size: int) -> list[slice]:
    """Runs that cover `count` items of `size` values each."""
    length = max(1, _BLOCK // max(size, 1))
    return [slice(first, min(first + length, count)) for first in range(0, count, length)]


def runs(keys: Ints) -> list[tuple[int, int]]:
    """Where each run of equal keys begins and ends. They must ascend."""
    if len(keys) and keys[0] == keys[-1]:
        return [(0, len(keys))]
    changes = (keys[1:] != keys[:-1]).nonzero()[0] + 1
    return list(pairwise([0, *changes.tolist(), len(keys)])) if len(keys) else []


def as_slice(index: Ints) -> Ints | slice:
    """Return an index as a slice, which copies nothing, if it counts up one by one."""
    return slice(index[0], index[-1] + 1) if len(index) and (index[1:] - index[:-1] == 1).all() else index
