"""What was forecast and what then happened, for the rows of some updates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from windspread.domain.areas import Area
from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.records import Forecasts, Update
from windspread.domain.values import believable
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.models.conditions.repair import capped
from windspread.models.frame import site_forecasts

# Below this share of its capacity, forecast and measured, a solar site is dark. Any method is right about that.
_DARK = 0.002


def unit_mw(capacity_mw: Floats) -> Floats:
    """The MW that one per unit stands for: the capacity, or 1 MW while a site is out."""
    return np.where(capacity_mw > 0, capacity_mw, 1.0)


@dataclass(frozen=True, eq=False)
class Outcomes:
    issued: Ints  # [row]
    start: Ints  # [row]
    capacity_mw: Floats  # [row, site]
    forecast: Floats  # [row, site], per unit. NaN if missing, or the site is out or dark
    measured: Floats  # [row, site], per unit, and above 1 if so read. NaN if missing, unbelievable or curtailed
    own_band: Mapping[float, Floats]  # [row, site] by level, per unit: the user's quantiles
    pooled_sites: Bools | bool = True  # [site]: those whose sum is scored as energy, which leaves demand out

    @classmethod
    def of(cls, updates: Sequence[Update], history: FleetHistory, fleet: Fleet) -> Self:
        rows = capped(Forecasts.joined([Forecasts.of(update) for update in updates]), history.marks, fleet)
        actuals, stated = history.actuals, history.product(updates[0].product)
        found = np.minimum(np.searchsorted(actuals.start, rows.start), len(actuals) - 1)
        usable = (actuals.start[found] == rows.start)[:, None] & (actuals.curtailed[found] != 1)
        mw = np.where(usable, actuals.mw[found], np.nan)
        # Below 0 is an idle plant's own use, which no band covers.
        mw = np.where(believable(mw, np.maximum(rows.capacity_mw, fleet.capacity_mw)), np.maximum(mw, 0), np.nan)
        measured = np.where(rows.capacity_mw == 0, np.nan_to_num(mw), mw) / unit_mw(rows.capacity_mw)
        forecast = site_forecasts(rows, fleet, np.isnan(rows.mw))
        solar = np.array([fleet.kinds.get(site) == "solar" for site in fleet.sites])
        forecast[(rows.capacity_mw == 0) | (solar & (np.maximum(forecast, measured) < _DARK))] = np.nan
        band = _own_band(stated.issued_between(updates[0].issued, updates[-1].issued), rows)
        return cls(
            rows.issued, rows.start, rows.capacity_mw, forecast, measured, band, fleet.demand == fleet.demand.all()
        )

    def of_area(self, area: Area) -> "Outcomes":
        """The area's outcomes, as those of a single site whose capacity is the area's upper bound."""
        upper = area.bounds(self.capacity_mw)[1][:, None]
        measured = area.sum(self.measured * self.unit_mw)[:, None] / np.where(upper > 0, upper, np.nan)
        return Outcomes(self.issued, self.start, upper, np.zeros(upper.shape), measured, {})

    @cached_property
    def unit_mw(self) -> Floats:
        return unit_mw(self.capacity_mw)

    @cached_property
    def actual(self) -> Floats:
        """Output [row, site], per unit; NaN unless it has a forecast and a usable reading."""
        return np.where(np.isnan(self.forecast), np.nan, self.measured)

    @cached_property
    def scored(self) -> Bools:
        return ~np.isnan(self.actual)

    @cached_property
    def firsts(self) -> Ints:
        """[update]: the row at which each begins."""
        return np.unique(self.issued, return_index=True)[1]

    @cached_property
    def total_mw(self) -> Floats:
        """[row]: the sum over the sites; NaN unless every site was measured."""
        return np.asarray((self.measured * self.unit_mw).sum(axis=1))

    @cached_property
    def shares(self) -> Floats:
        """[row, site]: each site's share of the capacity that is scored."""
        capacity = self.capacity_mw * (self.scored & self.pooled_sites)
        return np.asarray(capacity / np.maximum(capacity.sum(axis=1, keepdims=True), 1e-300))

    def pooled(self, values: Floats) -> Floats:
        """[row]: values [row, site] summed over the sites that are scored, per unit of their capacity."""
        return np.where(self.shares.any(axis=1), (np.nan_to_num(values) * self.shares).sum(axis=1), np.nan)

    def updates(self) -> Iterator[slice]:
        return (slice(first, end) for first, end in pairwise([*self.firsts, len(self.start)]))


def _own_band(stated: Forecasts, rows: Forecasts) -> dict[float, Floats]:
    """`rows` are `stated` with the steps filled in that an update skipped."""
    keys = [(table.issued - rows.issued[0] << 32) + table.start - rows.start.min() for table in (rows, stated)]
    positions, band = np.searchsorted(*keys), {}
    for level, values in sorted(stated.bands.items()):
        band[level] = np.full(rows.mw.shape, np.nan)
        band[level][positions] = np.clip(values / unit_mw(stated.capacity_mw), 0, 1)
    return band
