"""An area is a weighted sum of sites. A site, a region, the total and the net load differ only in their weights."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windspread.maths.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Area:
    name: str
    weights: Floats  # [site]: 1, 0 or -1
    load: bool = False  # it holds demand, so more MW here means that other plants must give more

    @cached_property
    def members(self) -> Ints:
        """The positions of the sites that count in it."""
        return np.flatnonzero(self.weights)

    def sum(self, mw: Floats) -> Floats:
        """Its MW [...] from the sites' MW [..., site]. NaN where one of its members is missing."""
        return np.asarray((mw[..., self.members] * self.weights[self.members]).sum(axis=-1))

    def bounds(self, capacity_mw: Floats) -> tuple[Floats, Floats]:
        """The least and the most MW [...] that it can have, from the sites' capacities [..., site]."""
        extremes = capacity_mw[..., self.members] * self.weights[self.members]
        return np.minimum(extremes, 0).sum(axis=-1), np.maximum(extremes, 0).sum(axis=-1)
