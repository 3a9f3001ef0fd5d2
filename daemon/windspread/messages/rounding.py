"""How finely MW are published: to 0.01, or to at least a thousandth of a small site's capacity."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windspread.maths.arrays import Floats, Ints

# The margin keeps a capacity such as 148.3, which is a hair less in binary, from losing a tick.
_MARGIN = 1 + 1e-13


def rounded(values: Floats, decimals: int | Ints) -> Floats:
    """Contiguous float64, as orjson needs it, and without negative zeros."""
    scale = 10.0**decimals
    return np.asarray(np.rint(np.multiply(values, scale, dtype=float, order="C")) / scale + 0.0)


@dataclass(frozen=True, eq=False)
class Grid:
    """The values that an area can publish, or each of an array [...] of areas. A tick is a unit of the last decimal."""

    places: Ints  # [..., 1]: the number of decimals
    top: Floats  # [..., step], ticks: the capacity, rounded down so that no value passes the true one
    lowest_mw: Floats  # [..., step], rounded up. It is 0 but for a net load

    @classmethod
    def under(cls, capacity_mw: Floats, lowest_mw: Floats | float = 0.0) -> Self:
        """For these bounds [..., step]. The narrowest step that is not out sets the decimals."""
        span = capacity_mw - lowest_mw
        narrowest = span.min(axis=-1, keepdims=True, where=span > 0, initial=10)
        places = 3 - np.floor(np.log10(narrowest * _MARGIN)).astype(int)
        scale = 10.0**places * _MARGIN
        return cls(places, np.floor(capacity_mw * scale), np.ceil(lowest_mw * scale) / 10.0**places + 0.0)

    @property
    def decimals(self) -> int:
        """Of a single area."""
        return int(self.places.item())

    @property
    def capacity_mw(self) -> Floats:
        return np.asarray(self.top / 10.0**self.places)

    def nearest(self, mw: Floats) -> Floats:
        return rounded(mw, self.places)

    def inside(self, mw: Floats) -> Floats:
        """[..., step], within the bounds. Values that were in order stay in order."""
        return np.minimum(np.maximum(self.nearest(mw), self.lowest_mw), self.capacity_mw)
