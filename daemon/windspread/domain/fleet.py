"""A fleet: sites that are modelled together, with every setting resolved."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from windspread.domain.areas import Area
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
    def sums(self) -> dict[str, Area]:
        """The areas that are not sites, by name: `total`, then the regions."""
        return {name: self._area_of(name, sites) for name, sites in {TOTAL: self.sites, **self.regions}.items()}

    @cached_property
    def areas(self) -> tuple[str, ...]:
        """The names of all areas, in the order in which they are published: `sums`, then the sites."""
        return (*self.sums, *self.sites)

    def area(self, name: str) -> Area:
        return self.sums[name] if name in self.sums else self._area_of(name, (name,))

    def _area_of(self, name: str, sites: tuple[str, ...]) -> Area:
        weights = np.zeros(len(self.sites))
        weights[[self.sites.index(site) for site in sites]] = 1
        return Area(name, weights)

    @cached_property
    def membership(self) -> Floats:
        """[sum, site]: the weights of `sums` as one matrix."""
        return np.array([area.weights for area in self.sums.values()])

    @cached_property
    def groups(self) -> dict[str, Ints]:
        return {name: area.members for name, area in self.sums.items()}


def implied_settings(history: FleetHistory) -> dict[str, Any]:
    """The configuration keys of a fleet that fits a history, with each site's latest capacity."""
    keys: dict[str, Any] = {"step": format_duration(history.step)}
    if history.grid_offset:
        keys["grid_offset"] = format_duration(history.grid_offset)
    capacities = zip(history.sites, history.latest_capacity_mw().tolist(), strict=True)
    keys["sites"] = {site: {"capacity_mw": capacity} for site, capacity in capacities}
    keys["products"] = {product: {} for product in history.forecasts}
    return keys
