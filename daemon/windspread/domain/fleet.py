"""A fleet: sites that are modelled together, with every setting resolved."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from windspread.domain.history import FleetHistory
from windspread.domain.limits import TOTAL
from windspread.domain.settings import FleetSettings, ProductSettings
from windspread.domain.times import format_duration
from windspread.maths.arrays import Floats, Ints


@dataclass(frozen=True)
class Fleet:
    name: str
    step: int
    grid_offset: int
    capacities: Mapping[str, float]  # MW by site. Its order is the order of every [site] axis
    regions: Mapping[str, tuple[str, ...]]
    products: Mapping[str, ProductSettings]

    @classmethod
    def from_settings(cls, name: str, settings: FleetSettings) -> Self:
        capacities = {site: keys.capacity_mw for site, keys in settings.sites.items()}
        products = {product: settings.product(product) for product in settings.products}
        return cls(name, settings.step, settings.grid_offset, capacities, settings.regions, products)

    @classmethod
    def from_history(cls, history: FleetHistory, name: str = "fleet", **keys: Any) -> Self:
        """The fleet that a history implies. `keys` are those of a fleet in the configuration."""
        return cls.from_settings(name, FleetSettings.model_validate(implied_settings(history) | keys))

    @cached_property
    def sites(self) -> tuple[str, ...]:
        return tuple(self.capacities)

    @cached_property
    def capacity_mw(self) -> Floats:
        return np.array(list(self.capacities.values()))

    @cached_property
    def groups(self) -> dict[str, Ints]:
        """Positions of the sites in `total`, which comes first, and in each region."""
        position = {site: index for index, site in enumerate(self.sites)}
        members = {TOTAL: self.sites, **self.regions}
        return {area: np.array([position[site] for site in sites]) for area, sites in members.items()}

    @cached_property
    def membership(self) -> Floats:
        """[group, site]: 1 where a site belongs to one of `groups`, and 0 elsewhere."""
        return np.array([np.isin(np.arange(len(self.sites)), members) for members in self.groups.values()], float)

    @cached_property
    def areas(self) -> tuple[str, ...]:
        return (*self.groups, *self.sites)


def implied_settings(history: FleetHistory) -> dict[str, Any]:
    """The configuration keys of a fleet that fits a history, with each site's latest capacity."""
    keys: dict[str, Any] = {"step": format_duration(history.step)}
    if history.grid_offset:
        keys["grid_offset"] = format_duration(history.grid_offset)
    capacities = zip(history.sites, history.latest_capacity_mw().tolist(), strict=True)
    keys["sites"] = {site: {"capacity_mw": capacity} for site, capacity in capacities}
    keys["products"] = {product: {} for product in history.forecasts}
    return keys
