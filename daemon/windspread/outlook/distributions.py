"""The distribution of every area: each site, each region, the total and the net load."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.records import Update
from windspread.domain.settings import ProductSettings
from windspread.domain.values import possible
from windspread.maths.arrays import Floats, Ints
from windspread.maths.quantiles import sample_quantiles
from windspread.models.base import Prediction
from windspread.outlook.parts import AreaDistribution, AreaReserve
from windspread.outlook.ramps import ramps


@dataclass(frozen=True)
class _Summary:
    """MW for several areas."""

    lowest: Floats  # [area, step]
    capacity: Floats  # [area, step]
    forecast: Floats  # [area, step]
    mean: Floats  # [area, step]
    std: Floats  # [area, step]
    quantiles: Floats  # [level, area, step]

    @property
    def expected(self) -> Floats:
        """The forecast, with the mean in place of a missing one."""
        return np.where(np.isnan(self.forecast), self.mean, self.forecast)


def _if_possible(mw: Floats, capacity_mw: Floats) -> Floats:
    """The model takes an impossible forecast as missing, and so must sums and reserves."""
    return np.where(possible(mw, capacity_mw), mw, np.nan)


def _sites(prediction: Prediction, update: Update, levels: Floats) -> _Summary:
    capacity, (mean, std) = update.capacity_mw.T, prediction.marginals.moments()
    quantiles = prediction.marginals.quantiles(levels).mT
    return _Summary(
        np.zeros(capacity.shape),
        capacity,
        _if_possible(update.mw.T, capacity),
        mean.T * capacity,
        std.T * capacity,
        quantiles * capacity,
    )


def _sum_forecasts(fleet: Fleet, update: Update, members: Floats, sites: _Summary) -> Floats:
    """An area's own forecast where the update gives one, and otherwise the sum over its sites."""
    forecast = members @ sites.expected
    for index, area in enumerate(fleet.sums):
        if area in update.sums and (members[index] >= 0).all():
            given = _if_possible(update.sums[area], members[index] @ sites.capacity)
            forecast[index] = np.where(np.isnan(given), forecast[index], given)
    return np.asarray(forecast)


def _sums(prediction: Prediction, members: Floats, sites: _Summary, forecast: Floats, levels: Floats) -> _Summary:
    # These sums are exact for means, and for an area of one site. The rest comes from the joint distribution.
    lowest, capacity = np.minimum(members, 0) @ sites.capacity, np.maximum(members, 0) @ sites.capacity
    std, quantiles = members @ sites.std, members @ sites.quantiles
    for area in np.flatnonzero(np.count_nonzero(members, axis=1) > 1):
        sample = prediction.sums(members[area] * sites.capacity.T)
        quantiles[:, area] = sample_quantiles(sample, levels).clip(lowest[area], capacity[area])
        sample -= sample.mean(axis=-1, keepdims=True)
        std[area] = np.sqrt(np.vecdot(sample, sample) / sample.shape[-1])
    return _Summary(lowest, capacity, forecast, members @ sites.mean, std, quantiles)


@lru_cache(maxsize=256)
def _levels(settings: ProductSettings) -> tuple[Floats, list[Ints]]:
    """All levels needed, ascending, and where the published, the low and the high reserve levels are among them."""
    confidence = np.array(settings.reserve.confidence)
    levels, where = np.unique(np.r_[settings.levels, 1 - confidence, confidence].round(12), return_inverse=True)
    return levels, np.split(where, [len(settings.levels), len(settings.levels) + len(confidence)])


def distributions(
    prediction: Prediction, fleet: Fleet, update: Update, paths_mw: Floats
) -> dict[str, AreaDistribution]:
    """Return them in the order of `fleet.areas`. Ramps are counted over `paths_mw` [step, site, scenario]."""
    settings = fleet.products[update.product]
    levels, (published, low, high) = _levels(settings)
    members = fleet.membership
    sites = _sites(prediction, update, levels)
    sums = _sums(prediction, members, sites, _sum_forecasts(fleet, update, members, sites), levels)
    mixtures = prediction.marginals.scaled(update.capacity_mw)
    found = {}
    for areas, load, summary, paths in (
        (
            tuple(fleet.sums),
            np.array([area.load for area in fleet.sums.values()]),
            sums,
            members.astype(np.float32) @ paths_mw,
        ),
        (fleet.sites, fleet.demand, sites, paths_mw),
    ):
        below = np.maximum(summary.expected - summary.quantiles[low], 0)
        above = np.maximum(summary.quantiles[high] - summary.expected, 0)
        up, down = np.where(load[:, None], above, below), np.where(load[:, None], below, above)
        quantiles = summary.quantiles[published]
        chances = ramps(paths, summary.capacity.max(axis=1), settings.ramps, fleet.step)
        for index, area in enumerate(areas):
            found[area] = AreaDistribution(
                area=area,
                capacity_mw=summary.capacity[index],
                forecast_mw=summary.forecast[index],
                mean_mw=summary.mean[index],
                std_mw=summary.std[index],
                levels=settings.levels,
                quantiles_mw=quantiles[:, index],
                mixture=mixtures[:, index] if summary is sites else None,
                reserve=AreaReserve(settings.reserve.confidence, up[:, index], down[:, index]),
                ramps=chances[index],
                lowest_mw=summary.lowest[index],
                load=bool(load[index]),
            )
    return found
