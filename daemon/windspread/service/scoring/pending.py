"""One published answer, waiting for the actuals that will score it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from windspread.domain.fleet import Fleet
from windspread.domain.records import Actuals, Update
from windspread.maths.arrays import Floats, Ints
from windspread.maths.censored import CensoredMixture
from windspread.maths.scores import quantile_crps
from windspread.messages.rounding import Grid
from windspread.outlook.parts import AreaDistribution

_CRPS_LEVELS = (np.arange(100) + 0.5) / 100


@dataclass(frozen=True, eq=False)
class Scored:
    """Cells that have met their actual. All arrays are [cell], in MW."""

    start: Ints
    area: Ints  # its position in `Fleet.areas`
    capacity: Floats
    crps: Floats
    bias: Floats
    forecast_error: Floats  # absolute; NaN without a forecast
    inside: Floats  # [cell, band]: 1 or 0


def central_bands(levels: tuple[float, ...]) -> dict[float, tuple[int, int]]:
    """The bands whose two edges are both published, with the positions of those levels."""
    position = {round(level, 6): index for index, level in enumerate(levels)}
    lower = [level for level in position if level < 0.5 and round(1 - level, 6) in position]
    return {round(1 - 2 * level, 6): (position[level], position[round(1 - level, 6)]) for level in lower}


def _crps_from_quantiles(levels: tuple[float, ...], quantiles: Floats, actual: Floats) -> Floats:
    """For [cell, level] quantiles, joined by straight lines over normal scores."""
    shares = np.array([np.interp(ndtri(_CRPS_LEVELS), ndtri(levels), unit) for unit in np.eye(len(levels))])
    return quantile_crps(quantiles @ shares, _CRPS_LEVELS, actual)


class PendingAnswer:
    def __init__(self, fleet: Fleet, update: Update, distributions: Mapping[str, AreaDistribution]) -> None:
        areas = [distributions[area] for area in fleet.areas]
        self._fleet, self._levels, self._starts = fleet, areas[0].levels, update.starts
        self.first, self.last = update.start, int(self._starts[-1])
        self._capacity = np.stack([area.capacity_mw for area in areas], axis=1)  # [step, area], like the next two
        self._mean = np.stack([area.mean_mw for area in areas], axis=1)
        self._forecast = np.stack([area.forecast_mw for area in areas], axis=1)
        # Rounded as published, so that a subscriber finds the same actuals inside a band.
        self._quantiles = np.stack([Grid.under(a.capacity_mw).inside(a.quantiles_mw).T for a in areas], axis=1)
        parts = [(each.weights, each.means, each.stds) for area in areas if (each := area.mixture) is not None]
        self._mixtures = np.stack(parts, axis=2)  # [3, step, site, component]
        self._actual = np.full(update.mw.shape, np.nan)  # [step, site]
        self._waiting = np.ones(self._capacity.shape, bool)
        self.bytes = 2000 + self._quantiles.nbytes + self._mixtures.nbytes + 5 * self._capacity.nbytes

    @property
    def waiting_site_values(self) -> int:
        return int(self._waiting[:, len(self._fleet.sums) :].sum())

    def take_in(self, actuals: Actuals) -> tuple[Ints, Ints, Floats]:
        """Strike off the cells that these decide. Gives step, area and actual MW of those that can be scored."""
        rows = actuals[(actuals.start >= self.first) & (actuals.start <= self.last)]
        steps = (rows.start - self.first) // self._fleet.step
        # Curtailed output says nothing of the forecast. Infinity marks it, and spreads to the sums that hold it.
        given = np.where(rows.curtailed == 1, np.inf, rows.mw)
        self._actual[steps] = np.where(np.isnan(given), self._actual[steps], given)
        sums = [area.sum(self._actual) for area in self._fleet.sums.values()]
        actual = np.column_stack([*sums, self._actual])
        step, area = np.nonzero(self._waiting & np.isfinite(actual))
        self._waiting &= np.isnan(actual)
        return step, area, np.clip(actual[step, area], 0, self._capacity[step, area])

    def score(self, step: Ints, area: Ints, actual: Floats) -> Scored:
        quantiles, capacity = self._quantiles[step, area], self._capacity[step, area]
        low, high = np.array(list(central_bands(self._levels).values()), int).reshape(-1, 2).T
        inside = (quantiles[:, low] <= actual[:, None]) & (actual[:, None] <= quantiles[:, high])
        site = area - len(self._fleet.sums)
        crps, on_site = _crps_from_quantiles(self._levels, quantiles, actual), site >= 0
        if on_site.any():
            weights, means, stds = self._mixtures[:, step[on_site], site[on_site]]
            crps[on_site] = CensoredMixture(weights, means, stds, capacity[on_site]).crps(actual[on_site])
        bias, error = actual - self._mean[step, area], np.abs(actual - self._forecast[step, area])
        return Scored(self._starts[step], area, capacity, crps, bias, error, inside.astype(float))
