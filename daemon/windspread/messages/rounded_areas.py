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
# Where `_rows` puts each series. The reserves follow the quantiles.
_FORECAST, _LOWEST, _CAPACITY, _STD, _MEAN, _QUANTILES = range(6)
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
        steps, reserves = len(areas[0].mean_mw), _QUANTILES + len(areas[0].quantiles_mw)
        table = np.concatenate([rows for area in areas for rows in _rows(area)], axis=None, dtype=float)
        table = table.reshape(len(areas), -1, steps)
        grid = Grid.under(table[:, _CAPACITY, None], table[:, _LOWEST, None])
        nearest, inside = grid.nearest(table), grid.inside(table[:, _MEAN:reserves])
        return cls(
            decimals=grid.places.ravel().tolist(),
            finite=np.asarray(np.isfinite(table[:, _CAPACITY:]).all(axis=(1, 2))),
            lowest=grid.lowest_mw[:, 0],
            capacity=grid.capacity_mw[:, 0],
            forecast=nearest[:, _FORECAST],
            std=nearest[:, _STD],
            mean=inside[:, 0],
            quantiles=inside[:, 1:],
            reserve=nearest[:, reserves:].reshape(len(areas), 2, -1, steps),
        )


def _rows(area: AreaDistribution) -> tuple[Floats, ...]:
    lowest = np.full(len(area.mean_mw), area.lowest_mw)
    series = area.forecast_mw, lowest, area.capacity_mw, area.std_mw, area.mean_mw
    return *series, area.quantiles_mw, area.reserve.up_mw, area.reserve.down_mw


def rounded_mixtures(mixtures: Sequence[CensoredMixture], decimals: Sequence[int]) -> list[MixtureFields | None]:
    """Return the fields of each site's mixtures [step], given its MW's decimals; None for one that is not finite."""
    parts = np.array([(each.weights, each.means, each.stds) for each in mixtures], float)
    scales = np.array([10.0 ** (each + _EXTRA_MIXTURE_DECIMALS) for each in decimals])
    finite = np.empty(len(parts), bool)
    _round_mixtures(parts, scales, finite, 10**_WEIGHT_DECIMALS)
    return [
        MixtureFields(weights=own[0], means_mw=own[1], stds_mw=own[2]) if sound else None
        for own, sound in zip(parts, finite.tolist(), strict=True)
    ]
