"""The distributions of an answer as they are published. All areas are rounded at once, which is far quicker."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from windspread.kernels.calling import Kernel
from windspread.maths.arrays import Bools, Floats
from windspread.maths.censored import CensoredMixture
from windspread.messages.rounding import Grid
from windspread.messages.shapes import MixtureFields
from windspread.outlook.parts import AreaDistribution

# A mixture is finer than its quantiles, so that they can be computed from it to their last decimal.
_WEIGHT_DECIMALS, _EXTRA_MIXTURE_DECIMALS = 8, 2
_round_mixtures = Kernel("round_mixtures", "float64[site, 3, step, component]", "float64[site]", "bool[site]", counts=1)


@dataclass(frozen=True, eq=False)
class RoundedAreas:
    """MW. Each area's part of an array is contiguous."""

    decimals: list[int]  # [area]
    finite: Bools  # [area]: whether all was so before the rounding, but for a missing forecast
    lowest: Floats  # [area, step]
    capacity: Floats  # [area, step]
    forecast: Floats  # [area, step]
    mean: Floats  # [area, step]
    std: Floats  # [area, step]
    quantiles: Floats  # [area, level, step]
    reserve: Floats  # [area, up or down, confidence, step]

    @classmethod
    def of(cls, areas: Sequence[AreaDistribution]) -> Self:
        steps, first = len(areas[0].mean_mw), 5 + len(areas[0].quantiles_mw)
        zeros = np.zeros(steps)
        table = np.concatenate([rows for area in areas for rows in _rows(area, zeros)], axis=None, dtype=float)
        table = table.reshape(len(areas), -1, steps)
        grid = Grid.under(table[:, 2:3], table[:, 1:2])
        finite, table = np.isfinite(table[:, 2:]).all(axis=(1, 2)), grid.nearest(table)
        bounded, capacity = table[:, 4:first], grid.capacity_mw
        np.minimum(np.maximum(bounded, grid.lowest_mw, out=bounded), capacity, out=bounded)
        return cls(
            decimals=grid.places.ravel().tolist(),
            finite=np.asarray(finite),
            lowest=grid.lowest_mw[:, 0],
            capacity=capacity[:, 0],
            forecast=table[:, 0],
            std=table[:, 3],
            mean=table[:, 4],
            quantiles=table[:, 5:first],
            reserve=table[:, first:].reshape(len(areas), 2, -1, steps),
        )


def _rows(area: AreaDistribution, zeros: Floats) -> tuple[Floats, ...]:
    lowest = area.lowest_mw if isinstance(area.lowest_mw, np.ndarray) else zeros + area.lowest_mw
    series = area.forecast_mw, lowest, area.capacity_mw, area.std_mw, area.mean_mw
    return *series, area.quantiles_mw, area.reserve.up_mw, area.reserve.down_mw


def rounded_mixtures(mixtures: Sequence[CensoredMixture], decimals: Sequence[int]) -> list[MixtureFields | None]:
    """Return the fields of each site's mixtures [step], given its MW's decimals; None for one that is not finite."""
    parts = np.array([(each.weights, each.means, each.stds) for each in mixtures], float)
    scales, finite = (
        np.array([10.0 ** (each + _EXTRA_MIXTURE_DECIMALS) for each in decimals]),
        np.empty(len(parts), bool),
    )
    _round_mixtures(parts, scales, finite, 10**_WEIGHT_DECIMALS)
    return [
        MixtureFields(weights=own[0], means_mw=own[1], stds_mw=own[2]) if sound else None
        for own, sound in zip(parts, finite.tolist(), strict=True)
    ]
