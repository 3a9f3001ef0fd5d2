"""The distributions of an answer as they are published. All areas are rounded at once, which is far quicker."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from windspread.maths.arrays import Bools, Floats, Ints
from windspread.maths.censored import CensoredMixture
from windspread.messages.rounding import Grid, rounded
from windspread.messages.shapes import MixtureFields
from windspread.outlook.parts import AreaDistribution

# A mixture is finer than its quantiles, so that they can be computed from it to their last decimal.
_WEIGHT_DECIMALS, _EXTRA_MIXTURE_DECIMALS = 8, 2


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
        series = np.array([(area.capacity_mw, area.mean_mw, area.std_mw, area.forecast_mw) for area in areas], float)
        quantiles = np.array([area.quantiles_mw for area in areas])
        reserve = np.array([(area.reserve.up_mw, area.reserve.down_mw) for area in areas])
        lowest = np.empty_like(series[:, :1])
        for row, area in zip(lowest, areas, strict=True):
            row[:] = area.lowest_mw
        grid = Grid.under(series[:, :1], lowest)
        std, forecast = grid.nearest(series[:, 2:]).swapaxes(0, 1)
        return cls(
            decimals=grid.places.ravel().tolist(),
            finite=_finite(series[:, :3], quantiles, reserve),
            lowest=grid.lowest_mw[:, 0],
            capacity=grid.capacity_mw[:, 0],
            forecast=forecast,
            mean=grid.inside(series[:, 1:2])[:, 0],
            std=std,
            quantiles=grid.inside(quantiles),
            reserve=rounded(reserve, grid.places[..., None]),
        )


def _finite(*tables: Floats) -> Bools:
    """Return which entries along their first axis are finite throughout all the tables."""
    return np.asarray(np.all([np.isfinite(table).reshape(len(table), -1).all(axis=1) for table in tables], axis=0))


def rounded_mixtures(mixtures: Sequence[CensoredMixture], decimals: Ints) -> list[MixtureFields | None]:
    """Return the fields of each site's mixtures [step], given its MW's decimals; None for one that is not finite."""
    parts = np.array([(each.weights, each.means, each.stds) for each in mixtures])
    places = decimals[:, None, None] + _EXTRA_MIXTURE_DECIMALS
    weights = rounded(parts[:, 0], _WEIGHT_DECIMALS)
    # The heaviest component takes up the rounding, since samplers insist on a sum of 1.
    cells = weights.reshape(-1, weights.shape[-1])
    cells[np.arange(len(cells)), cells.argmax(axis=1)] += 1 - cells.sum(axis=1)
    weights, means = rounded(weights, _WEIGHT_DECIMALS), rounded(parts[:, 1], places)
    stds = np.maximum(rounded(parts[:, 2], places), 1 / 10.0**places)
    return [
        MixtureFields(weights=weights[site], means_mw=means[site], stds_mw=stds[site]) if finite else None
        for site, finite in enumerate(_finite(parts))
    ]
