"""The sites that a store has ever had, and the ceilings that it estimates for demands without a capacity."""

import math
from collections.abc import Mapping

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.limits import MAX_CAPACITY
from windspread.domain.records import Actuals, Forecasts
from windspread.domain.values import CEILING_HEADROOM, CEILING_NEAR, SENTINELS, believable
from windspread.store.database import Database
from windspread.store.rows import Columns

_CAPACITIES = "SELECT name, capacity_mw FROM sites ORDER BY position"


class SiteStore:
    def __init__(self, database: Database, fleet: Fleet) -> None:
        self._database, self._fleet = database, fleet
        self._unrated = {site for site, unrated in zip(fleet.sites, fleet.unrated, strict=True) if unrated}
        self._own: tuple[list[tuple[str, float]], Columns] | None = None  # the fleet's, beside the rows they came from

    def capacities(self) -> dict[str, float]:
        """MW by site, in the store's order: the capacity with which each was first stored, or its ceiling."""
        return dict(self._database.rows(_CAPACITIES))

    def kinds(self) -> dict[str, str]:
        """For sites that are not wind. The configuration decides for those that it has."""
        stored = self._database.rows("SELECT name, kind FROM sites WHERE kind NOT NULL")
        return {site: kind for site, kind in stored if site not in self._fleet.capacities} | dict(self._fleet.kinds)

    def columns(self, capacities: Mapping[str, float] | None = None) -> Columns:
        """Where these sites are stored; by default, the fleet's."""
        stored = self._database.rows(_CAPACITIES)
        if capacities and capacities is not self._fleet.capacities:
            return self._locate(dict(stored), capacities)
        if self._own is None or self._own[0] != stored:
            self._own = stored, self._locate(dict(stored), self._fleet.capacities)
        return self._own[1]

    def _locate(self, stored: Mapping[str, float], given: Mapping[str, float]) -> Columns:
        position = {site: index for index, site in enumerate(stored)}
        positions = np.array([position.get(site, len(position)) for site in given])
        usual = {**given, **{site: stored[site] for site in self._unrated if site in stored and site in given}}
        return Columns(
            positions,
            np.array(list(usual.values())),
            len(position),
            np.array([site in self._unrated for site in given]),
        )

    def enrol(self, history: FleetHistory, capacities: Mapping[str, float]) -> dict[str, float]:
        """Prepare for writing this history. Returns the capacities of all sites that the store then has."""
        stored, kinds = self.capacities(), {**history.kinds, **self._fleet.kinds}
        new = [(site, capacity, kinds.get(site)) for site, capacity in capacities.items() if site not in stored]
        if new:
            self._database.each("INSERT INTO sites (name, capacity_mw, kind) VALUES (?, ?, ?)", new)
        for site in self._unrated.intersection(history.sites):
            before = stored.get(site, capacities[site])
            if (ceiling := _ceiling(history, history.sites.index(site), before)) != before:
                self._database.rows("UPDATE sites SET capacity_mw = ? WHERE name = ?", ceiling, site)
                self._database.increment("imports")
        return {**stored, **capacities}


def _ceiling(history: FleetHistory, column: int, before: float) -> float:
    tables: list[Actuals | Forecasts] = [history.actuals, *history.forecasts.values()]
    mw = np.concatenate([table.mw[:, column] for table in tables])
    highest = float(mw[believable(mw, before) & ~np.isin(mw, SENTINELS)].max(initial=0))
    if highest <= (0 if before == MAX_CAPACITY else CEILING_NEAR * before):
        return before
    unit = 10.0 ** (math.floor(math.log10(CEILING_HEADROOM * highest)) - 1)
    return float(np.clip(math.ceil(CEILING_HEADROOM * highest / unit) * unit, 0.001, MAX_CAPACITY))
