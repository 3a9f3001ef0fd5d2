"""What was forecast and what then happened, for the rows of some updates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.records import Forecasts, Update
from windspread.domain.values import per_unit
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.models.frame import site_forecasts


@dataclass(frozen=True, eq=False)
class Outcomes:
    issued: Ints  # [row]
    start: Ints  # [row]
    capacity_mw: Floats  # [row, site]
    forecast: Floats  # [row, site], per unit
    measured: Floats  # [row, site], per unit. NaN if missing, impossible or curtailed
    own_band: Mapping[float, Floats]  # [row, site] by level, per unit: the user's quantiles

    @classmethod
    def of(cls, updates: Sequence[Update], history: FleetHistory, fleet: Fleet) -> Self:
        rows = Forecasts.joined([Forecasts.of(update) for update in updates])
        actuals, stated = history.actuals, history.product(updates[0].product)
        found = np.minimum(np.searchsorted(actuals.start, rows.start), len(actuals) - 1)
        usable = (actuals.start[found] == rows.start)[:, None] & (actuals.curtailed[found] != 1)
        measured = per_unit(np.where(usable, actuals.mw[found], np.nan), rows.capacity_mw)
        forecast = site_forecasts(rows, fleet, np.isnan(rows.mw))
        band = _own_band(stated.issued_between(updates[0].issued, updates[-1].issued), rows)
        return cls(rows.issued, rows.start, rows.capacity_mw, forecast, measured, band)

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
        """[row]: the fleet's output; NaN unless every site was measured."""
        return np.asarray((self.measured * self.capacity_mw).sum(axis=1))

    @cached_property
    def shares(self) -> Floats:
        """[row, site]: each site's share of the capacity that is scored."""
        capacity = self.capacity_mw * self.scored
        return np.asarray(capacity / np.maximum(capacity.sum(axis=1, keepdims=True), 1e-300))

    def pooled(self, values: Floats) -> Floats:
        """[row]: values [row, site] summed over the sites that are scored, per unit of their capacity."""
        return np.where(self.scored.any(axis=1), (np.nan_to_num(values) * self.shares).sum(axis=1), np.nan)

    def updates(self) -> Iterator[slice]:
        return (slice(first, end) for first, end in pairwise([*self.firsts, len(self.start)]))


def _own_band(stated: Forecasts, rows: Forecasts) -> dict[float, Floats]:
    """`rows` are `stated` with the steps filled in that an update skipped."""
    keys = [(table.issued - rows.issued[0] << 32) + table.start - rows.start.min() for table in (rows, stated)]
    positions, band = np.searchsorted(*keys), {}
    for level, values in sorted(stated.bands.items()):
        band[level] = np.full(rows.mw.shape, np.nan)
        band[level][positions] = np.clip(values / stated.capacity_mw, 0, 1)
    return band
