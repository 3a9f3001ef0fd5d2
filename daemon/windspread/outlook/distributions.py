"""The distribution of every area: each site, each region, the total and the net load."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.records import Update
from windspread.domain.settings import ProductSettings
from windspread.domain.values import possible
from windspread.maths.arrays import Floats, Ints
from windspread.maths.samples import summarise_samples
from windspread.models.base import Prediction
from windspread.outlook.parts import AreaDistribution, AreaRamps, AreaReserve


def _if_possible(mw: Floats, capacity_mw: Floats) -> Floats:
    """The model takes an impossible forecast as missing, and so must sums and reserves."""
    return np.where(possible(mw, capacity_mw), mw, np.nan)


def _forecasts(fleet: Fleet, update: Update, mean: Floats) -> tuple[Floats, Floats]:
    """Return MW [area, step]: the forecasts, and the same with the mean [site, step] in place of a missing one.

    A sum has its own forecast where the update gives one, and otherwise that of its sites.
    """
    members, capacity = fleet.membership, update.capacity_mw.T
    given = _if_possible(update.mw.T, capacity)
    expected = np.where(np.isnan(given), mean, given)
    sums = members @ expected
    for index, area in enumerate(fleet.sums):
        if area in update.sums and (members[index] >= 0).all():
            own = _if_possible(update.sums[area], members[index] @ capacity)
            sums[index] = np.where(np.isnan(own), sums[index], own)
    return np.concatenate([sums, given]), np.concatenate([sums, expected])


def _summaries(prediction: Prediction, fleet: Fleet, capacity_mw: Floats, levels: Floats) -> Floats:
    """Return MW [4 + level, area, step]: the lower and the upper bound, the mean, the std, and the quantiles."""
    members, marginals = fleet.membership, prediction.marginals
    table = np.empty((4 + len(levels), len(fleet.areas), len(capacity_mw)))
    sums, sites = table[:, : len(members)], table[:, len(members) :].mT
    sites[0], sites[1], sites[2:4], sites[4:] = 0, 1, marginals.moments(), marginals.quantiles(levels)
    sites *= capacity_mw
    # These sums are exact for means, and for an area of one site. The rest comes from the joint distribution.
    sums[2:] = members @ sites[2:].mT
    sums[0], sums[1] = np.minimum(members, 0) @ capacity_mw.T, np.maximum(members, 0) @ capacity_mw.T
    for index, area in enumerate(fleet.sums.values()):
        if len(area.members) > 1:
            quantiles, sums[3, index] = summarise_samples(prediction.sums(area.weights * capacity_mw), levels)
            np.minimum(np.maximum(quantiles, sums[0, index]), sums[1, index], out=sums[4:, index])
    return table


@lru_cache(maxsize=256)
def _levels(settings: ProductSettings) -> tuple[Floats, list[Ints]]:
    """All levels needed, ascending, and where the published, the low and the high reserve levels are among them."""
    confidence = np.array(settings.reserve.confidence)
    levels, where = np.unique(np.r_[settings.levels, 1 - confidence, confidence].round(12), return_inverse=True)
    return levels, np.split(where, [len(settings.levels), len(settings.levels) + len(confidence)])


def distributions(
    prediction: Prediction, fleet: Fleet, update: Update, ramps: Callable[[], Sequence[AreaRamps]]
) -> dict[str, AreaDistribution]:
    """Return them in the order of `fleet.areas`. `ramps` gives those of each, and is called as late as can be."""
    settings = fleet.products[update.product]
    levels, (published, low, high) = _levels(settings)
    table, sums = _summaries(prediction, fleet, update.capacity_mw, levels), len(fleet.sums)
    (lowest, capacity, mean, std), quantiles = table[:4], table[4:].swapaxes(0, 1)
    forecast, expected = _forecasts(fleet, update, mean[sums:])
    below = np.maximum(expected[:, None] - quantiles[:, low], 0)
    above = np.maximum(quantiles[:, high] - expected[:, None], 0)
    quantiles, mixtures = quantiles[:, published], prediction.marginals.scaled(update.capacity_mw)
    loads, found = [*(area.load for area in fleet.sums.values()), *fleet.demand.tolist()], {}
    for index, (area, load, chances) in enumerate(zip(fleet.areas, loads, ramps(), strict=True)):
        up, down = (above[index], below[index]) if load else (below[index], above[index])
        found[area] = AreaDistribution(
            area=area,
            capacity_mw=capacity[index],
            forecast_mw=forecast[index],
            mean_mw=mean[index],
            std_mw=std[index],
            levels=settings.levels,
            quantiles_mw=quantiles[index],
            mixture=mixtures[:, index - sums] if index >= sums else None,
            reserve=AreaReserve(settings.reserve.confidence, up, down),
            ramps=chances,
            lowest_mw=lowest[index],
            load=load,
        )
    return found
