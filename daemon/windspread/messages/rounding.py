"""How finely MW are published: to 0.01, or to at least a thousandth of a small site's capacity."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from windspread.maths.arrays import Floats


def rounded(values: Floats, decimals: int) -> Floats:
    """Contiguous float64, as orjson needs it, and without negative zeros."""
    scale = 10.0**decimals
    return np.asarray(np.rint(np.multiply(values, scale, dtype=float, order="C")) / scale + 0.0)


@dataclass(frozen=True, eq=False)
class Grid:
    """The values that one area can publish. A tick is one unit of the last decimal."""

    decimals: int
    top: Floats  # [step], ticks: the capacity, rounded down so that no value passes the true one
    lowest_mw: Floats | float  # [step], rounded up. It is 0 but for a net load

    @classmethod
    def under(cls, capacity_mw: Floats, lowest_mw: Floats | float = 0.0) -> Self:
        """For an area with these bounds [step]. The narrowest step that is not out sets the decimals."""
        span = capacity_mw - lowest_mw
        decimals = max(2, 3 - math.floor(math.log10(span.min(where=span > 0, initial=1e3))))
        # The margin keeps a capacity such as 148.3, which is a hair less in binary, from losing a tick.
        scale = 10.0**decimals * (1 + 1e-13)
        return cls(decimals, np.floor(capacity_mw * scale), np.ceil(lowest_mw * scale) / 10.0**decimals + 0.0)

    @property
    def capacity_mw(self) -> Floats:
        return np.asarray(self.top / 10.0**self.decimals)

    def nearest(self, mw: Floats) -> Floats:
        return rounded(mw, self.decimals)

    def inside(self, mw: Floats) -> Floats:
        """[..., step], within the bounds. Values that were in order stay in order."""
        return np.minimum(np.maximum(self.nearest(mw), self.lowest_mw), self.capacity_mw)
