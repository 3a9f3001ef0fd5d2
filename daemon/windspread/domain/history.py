"""All that is known of one fleet: its actuals, and the updates of each product. Never changed in place."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from windspread.domain.marks import Mark
from windspread.domain.records import UNSTATED, Actuals, Forecasts, Update
from windspread.maths.arrays import Floats

_EVER = 2**62


@dataclass(frozen=True, eq=False)
class FleetHistory:
    sites: tuple[str, ...]
    step: int
    actuals: Actuals
    forecasts: Mapping[str, Forecasts]
    marks: tuple[Mark, ...] = ()
    kinds: Mapping[str, str] = field(default_factory=dict)  # `solar` or `demand` by site. Any other site is wind

    @classmethod
    def empty(cls, sites: Sequence[str], step: int) -> Self:
        return cls(tuple(sites), step, Actuals.empty(len(sites)), {})

    @property
    def grid_offset(self) -> int:
        tables: list[Actuals | Forecasts] = [self.actuals, *self.forecasts.values()]
        return next((int(table.start[0]) % self.step for table in tables if len(table)), 0)

    def product(self, name: str) -> Forecasts:
        """Empty, if that product has sent nothing."""
        return self.forecasts[name] if name in self.forecasts else Forecasts.empty(len(self.sites))

    def updates(self, product: str) -> Iterator[Update]:
        return self.product(product).updates(product, self.step)

    def known_at(self, moment: int, since: int = -_EVER) -> "FleetHistory":
        """Updates issued up to that moment, and actuals whose interval had ended; of both, those from `since` on.

        Nothing is copied.
        """
        starts = self.actuals.start
        actuals = self.actuals[starts.searchsorted(since) : starts.searchsorted(moment - self.step, "right")]
        forecasts = {name: rows.issued_between(since, moment) for name, rows in self.forecasts.items()}
        return FleetHistory(self.sites, self.step, actuals, forecasts, self.marks, self.kinds)

    def since(self, moment: int) -> "FleetHistory":
        """Updates issued, and intervals that start, from that moment on. Nothing is copied."""
        return self.known_at(_EVER, moment)

    def with_update(self, update: Update) -> "FleetHistory":
        rows = (before := self.product(update.product)).merged(update)
        return self if rows is before else replace(self, forecasts={**self.forecasts, update.product: rows})

    def with_actuals(self, actuals: Actuals) -> "FleetHistory":
        return replace(self, actuals=self.actuals.merged(actuals))

    def clock(self, product: str) -> int | None:
        """The data's own time: the end of the newest interval with both a forecast of this product and an actual."""
        rows = self.product(product)
        forecast = ~np.isnan(np.column_stack([rows.mw, *rows.sums.values()])).all(axis=1)
        measured = self.actuals.start[~np.isnan(self.actuals.mw).all(axis=1)]
        paired = measured[np.isin(measured, rows.start[forecast])]
        return int(paired[-1]) + self.step if len(paired) else None

    def latest_capacity_mw(self) -> Floats:
        """[site]: the capacity that came with each site's newest value, passing over an outage's 0."""
        tables: list[Actuals | Forecasts] = [self.actuals, *self.forecasts.values()]
        capacity, newest = np.ones(len(self.sites)), np.full(len(self.sites), -_EVER - 1)
        columns = np.arange(len(self.sites))
        for whole in filter(len, tables):
            last = whole[int(whole.start.argmax()) :][:1]
            table = last if last.capacity_mw.all() and not np.isnan(last.mw).any() else whole
            start = np.where(np.isnan(table.mw), -_EVER, table.start[:, None])
            start[table.capacity_mw == 0] = -_EVER - 1
            rows = start.argmax(axis=0)
            capacity = np.where(start[rows, columns] > newest, table.capacity_mw[rows, columns], capacity)
            newest = np.maximum(newest, start[rows, columns])
        return capacity

    def for_sites(self, capacities: Mapping[str, float]) -> "FleetHistory":
        """With exactly these sites, in this order. One that is new has no values, and the capacity given here."""
        sites = tuple(capacities)
        if sites == self.sites:
            return self
        position = {site: index for index, site in enumerate(self.sites)}
        columns = np.array([position.get(site, -1) for site in sites])
        known, rated = columns >= 0, np.array(list(capacities.values()))

        def pick(values: Floats, otherwise: Floats | float = np.nan) -> Floats:
            return np.where(known, values[:, columns], otherwise)

        old = self.actuals
        flags = np.where(known, old.curtailed[:, columns], UNSTATED).astype(np.int8)
        forecasts = {
            name: replace(
                rows,
                mw=pick(rows.mw),
                capacity_mw=pick(rows.capacity_mw, rated),
                bands={level: pick(values) for level, values in rows.bands.items()},
                inputs={name: pick(values) for name, values in rows.inputs.items()},
            )
            for name, rows in self.forecasts.items()
        }
        actuals = Actuals(old.start, pick(old.mw), pick(old.capacity_mw, rated), flags)
        marks = tuple(mark for mark in self.marks if mark.site in capacities)
        kinds = {site: kind for site, kind in self.kinds.items() if site in capacities}
        return FleetHistory(sites, self.step, actuals, forecasts, marks, kinds)
