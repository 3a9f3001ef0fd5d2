"""A fleet: sites that are modelled together, with every setting resolved."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from windspread.domain.areas import Area
from windspread.domain.history import FleetHistory
from windspread.domain.limits import MAX_CAPACITY, NET_LOAD, TOTAL
from windspread.domain.settings import FleetSettings, ProductSettings
from windspread.domain.times import format_duration
from windspread.maths.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Fleet:
    name: str
    step: int
    grid_offset: int
    capacities: Mapping[str, float]  # MW by site. Its order is the order of every [site] axis
    regions: Mapping[str, tuple[str, ...]]
    products: Mapping[str, ProductSettings]
    kinds: Mapping[str, str] = field(default_factory=dict)  # `solar` or `demand` by site. Any other site is wind

    @classmethod
    def from_settings(cls, name: str, settings: FleetSettings) -> Self:
        capacities = {site: keys.capacity_mw for site, keys in settings.sites.items()}
        products = {product: settings.product(product) for product in settings.products}
        kinds: dict[str, str] = {site: keys.kind for site, keys in settings.sites.items() if keys.kind != "wind"}
        return cls(name, settings.step, settings.grid_offset, capacities, settings.regions, products, kinds)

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
    def site_kinds(self) -> NDArray[np.str_]:
        """[site]: wind, solar or demand."""
        return np.array([self.kinds.get(site, "wind") for site in self.sites])

    @cached_property
    def wind(self) -> Bools:
        return np.asarray(self.site_kinds == "wind")

    @cached_property
    def solar(self) -> Bools:
        return np.asarray(self.site_kinds == "solar")

    @cached_property
    def demand(self) -> Bools:
        """[site]: True for a demand, and False for generation."""
        return np.asarray(self.site_kinds == "demand")

    @cached_property
    def unrated(self) -> Bools:
        """[site]: True for a demand whose capacity was left out. The store estimates it."""
        return np.asarray(self.demand & (self.capacity_mw == MAX_CAPACITY))

    @cached_property
    def feeds(self) -> tuple[str, ...]:
        """The products whose updates are sent to the daemon. The others follow these."""
        return tuple(name for name, settings in self.products.items() if not settings.follows)

    @cached_property
    def sums(self) -> dict[str, Area]:
        """The areas that are not sites, by name: `total`, `net_load` if there is demand, then the regions."""
        generation = tuple(site for site, demand in zip(self.sites, self.demand, strict=True) if not demand)
        members = {TOTAL: generation, **({NET_LOAD: self.sites} if self.demand.any() else {}), **self.regions}
        return {name: self._area_of(name, sites) for name, sites in members.items()}

    @cached_property
    def areas(self) -> tuple[str, ...]:
        """The names of all areas, in the order in which they are published: `sums`, then the sites."""
        return (*self.sums, *self.sites)

    def area(self, name: str) -> Area:
        return self.sums[name] if name in self.sums else self._area_of(name, (name,))

    def _area_of(self, name: str, sites: tuple[str, ...]) -> Area:
        """The sum of these sites, or, if some are demand, their demand minus their generation."""
        inside = np.zeros(len(self.sites), bool)
        inside[[self.sites.index(site) for site in sites]] = True
        load = bool(self.demand[inside].any())
        return Area(name, np.where(inside, np.where(self.demand == load, 1.0, -1.0), 0.0), load)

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
    for site in history.sites:
        if (kind := history.kinds.get(site, "wind")) != "wind":
            keys["sites"][site]["kind"] = kind
    keys["products"] = {product: {} for product in history.forecasts}
    return keys
