"""Array types, and working through arrays in blocks. Shapes and units stand beside each use: `[step, site], MW`."""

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
