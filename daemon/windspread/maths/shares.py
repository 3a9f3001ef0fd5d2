"""Values as shares of their wholes."""

import math

import numpy as np

from windspread.kernels.calling import Kernel, contiguous
from windspread.maths.arrays import Floats, Ints

_shares = Kernel("shares", *["float64[row, column]"] * 2, "int64[wanted]", "float64[2]", "float64[wanted, column]")


def shares(values: Floats, wholes: Floats, rows: Ints, bounds: Floats) -> Floats:
    """Return these rows of values over wholes [row, ...], clipped to [0, 1].

    NaN for a share outside the two `bounds`, and for a row of -1.
    """
    if values.shape != wholes.shape:
        values, wholes = np.broadcast_arrays(values, wholes)
    table = len(values), math.prod(values.shape[1:])
    found = np.empty((len(rows), table[1]))
    _shares(*contiguous(float, values.reshape(table), wholes.reshape(table)), rows, bounds, found)
    return found.reshape(len(rows), *values.shape[1:])
