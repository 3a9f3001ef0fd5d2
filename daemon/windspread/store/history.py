"""A fleet's stored forecasts and actuals."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.records import Actuals, Forecasts, Update
from windspread.domain.times import format_duration
from windspread.errors import InputError
from windspread.maths.arrays import Floats
from windspread.store.database import Database
from windspread.store.marks import MarkStore
from windspread.store.merging import Tally, merge_actuals, merge_forecasts
from windspread.store.rows import (
    UPDATE_COLUMNS,
    Columns,
    UpdateRow,
    checked,
    pack_actuals,
    pack_forecasts,
    unpack_actuals,
    unpack_forecasts,
)
from windspread.store.sites import SiteStore

EVER = 2**62
# Intervals in one row of actuals: few enough to rewrite for each message, and enough to read a year quickly.
_BLOCK_STEPS = 32
_MANY_VALUES = 200_000


@dataclass(frozen=True)
class Imported:
    forecasts: Tally
    actuals: Tally


def _grid(step: int, offset: int) -> str:
    return f"step {format_duration(step)}" + (f" and grid_offset {format_duration(offset)}" if offset else "")


class HistoryStore:
    """Reads give the fleet's sites in its order. Sites that it no longer has stay in the store."""

    def __init__(self, database: Database, fleet: Fleet) -> None:
        self._database, self._fleet = database, fleet
        self._sites = SiteStore(database, fleet)
        self._block_seconds = _BLOCK_STEPS * fleet.step
        self._unpacked: tuple[object, Update] | None = None
        self._check_grid()

    def _check_grid(self) -> bool:
        """Whether the store has a grid yet, which must then be the fleet's."""
        stored = self._database.fact("step"), self._database.fact("grid_offset")
        configured = self._fleet.step, self._fleet.grid_offset
        if stored not in (configured, (None, None)):
            raise InputError(
                f"fleet {self._fleet.name} is configured with {_grid(*configured)}, but its stored history has "
                f"{_grid(*stored)}; set the old step again, or move {self._database.path.parent} away and import "
                "history at the new one"
            )
        return stored == configured

    def _enrol(self, history: FleetHistory, capacities: Mapping[str, float]) -> dict[str, float]:
        """Prepare for writing this history. Returns the capacities of all sites that the store then has."""
        if not self._check_grid():
            self._database.set_fact("step", self._fleet.step)
            self._database.set_fact("grid_offset", self._fleet.grid_offset)
        return self._sites.enrol(history, capacities)

    def _forecasts(self, product: str, first: int, last: int, columns: Columns) -> Forecasts:
        query = f"SELECT {UPDATE_COLUMNS} FROM updates WHERE product = ? AND issued BETWEEN ? AND ? ORDER BY 1"
        return unpack_forecasts(self._database.rows(query, product, first, last), columns)

    def _blocks(self, first: int, last: int, columns: Columns) -> Actuals:
        query = "SELECT block, width, data FROM actuals WHERE block BETWEEN ? AND ? ORDER BY 1"
        stored = self._database.rows(query, first // self._block_seconds, last // self._block_seconds)
        return unpack_actuals(stored, columns)

    def actuals(self, first: int, last: int, capacities: Mapping[str, float] | None = None) -> Actuals:
        """Intervals that start from `first` to `last`."""
        with self._database.reading():
            rows = self._blocks(first, last, self._sites.columns(capacities))
        return rows[np.searchsorted(rows.start, first) : np.searchsorted(rows.start, last, "right")]

    def read(self, first: int = -EVER, last: int = EVER) -> FleetHistory:
        """The fleet's updates issued, and intervals that start, from `first` to `last`."""
        return self._history(self._fleet.capacities, list(self._fleet.feeds), first, last)

    def everything(self) -> FleetHistory:
        """All that is stored, with the sites and products that are no longer configured."""
        with self._database.reading():
            retired = {site: mw for site, mw in self._sites.capacities().items() if site not in self._fleet.capacities}
            products = [row[0] for row in self._database.rows("SELECT DISTINCT product FROM updates")]
            return self._history({**self._fleet.capacities, **retired}, products, -EVER, EVER)

    def _history(self, capacities: Mapping[str, float], products: list[str], first: int, last: int) -> FleetHistory:
        with self._database.reading():
            columns = self._sites.columns(capacities)
            forecasts = {product: self._forecasts(product, first, last, columns) for product in products}
            actuals = self.actuals(first, last, capacities)
            marks = tuple(mark for mark in MarkStore(self._database).in_force() if mark.site in capacities)
            kinds = {site: kind for site, kind in self._sites.kinds().items() if site in capacities}
        forecasts = {product: rows for product, rows in forecasts.items() if len(rows)}
        return FleetHistory(tuple(capacities), self._fleet.step, actuals, forecasts, marks, kinds)

    def usual_capacity_mw(self) -> Floats:
        """[site]: the configured capacities, with the store's estimate for a demand that has none."""
        return self._sites.columns().capacity_mw

    def update(self, product: str, issued: int) -> Update | None:
        query = f"SELECT {UPDATE_COLUMNS} FROM updates WHERE product = ? AND issued = ?"
        return next((self.unpack(product, row) for row in self._database.rows(query, product, issued)), None)

    def latest_issue(self, product: str) -> int | None:
        issued: int | None = self._database.value("SELECT max(issued) FROM updates WHERE product = ?", product)
        return issued

    def latest_update(self, product: str) -> Update | None:
        issued = self.latest_issue(product)
        return None if issued is None else self.update(product, issued)

    def present(self) -> int:
        """The data's own present: the newest issue time or end of a measured interval, or 0."""
        return max(self.measured_until() or 0, *(self.latest_issue(feed) or 0 for feed in self._fleet.feeds))

    def first_issue(self, product: str) -> int | None:
        issued: int | None = self._database.value("SELECT min(issued) FROM updates WHERE product = ?", product)
        return issued

    def measured_until(self) -> int | None:
        """The end of the newest interval with a reading. A row that holds only flags does not count."""
        query = "SELECT block, width, data FROM actuals WHERE block < ? ORDER BY 1 DESC LIMIT ?"
        before, count = EVER, 1
        with self._database.reading():
            while blocks := self._database.rows(query, before, count):
                until = unpack_actuals(reversed(blocks), self._sites.columns()).measured_until(self._fleet.step)
                if until is not None:
                    return until
                before, count = blocks[-1][0], min(4 * count, 256)
        return None

    def clock(self, product: str) -> int | None:
        """The moment up to which there are both forecasts of this product and readings, ignoring gaps."""
        feeds, measured = self._fleet.products[product].follows or (product,), self.measured_until()
        ends = [int(latest.starts[-1]) + latest.step for feed in feeds if (latest := self.latest_update(feed))]
        return min(max(ends), measured) if ends and measured is not None else None

    def imports(self) -> int:
        """How often the history has changed other than by a message: by an import, a mark or a new ceiling."""
        return self._database.fact("imports") or 0

    def unpack(self, product: str, row: UpdateRow) -> Update:
        """The last one that was packed or unpacked is remembered, as each stage of its answer asks for it again."""
        with self._database.reading():
            columns = self._sites.columns()
            if self._unpacked is None or self._unpacked[0] != (product, row, columns):
                update = next(unpack_forecasts([row], columns).updates(product, self._fleet.step))
                self._unpacked = (product, row, columns), update
            return self._unpacked[1]

    def pack(self, update: Update) -> UpdateRow:
        with self._database.writing():
            rows, fleet = Forecasts.of(update), self._fleet
            history = FleetHistory(fleet.sites, fleet.step, Actuals.empty(len(fleet.sites)), {update.product: rows})
            self._enrol(history, fleet.capacities)
            row = next(pack_forecasts(rows, columns := self._sites.columns()))
        # Only a demand's ceiling can make an update read back otherwise than it was written.
        if not columns.unrated.any():
            self._unpacked = (update.product, row, columns), next(rows.updates(update.product, fleet.step))
        return row

    def put_update(self, product: str, row: UpdateRow) -> None:
        """Store an update, in place of any that was issued at the same moment."""
        with self._database.writing():
            self._database.rows("REPLACE INTO updates VALUES (?, ?, ?, ?, ?, ?)", product, *row)

    def put_actuals(self, actuals: Actuals) -> Actuals:
        """Merge them into what is stored. Returns them as given, but with the ceilings that the store estimates."""
        given = FleetHistory(self._fleet.sites, self._fleet.step, actuals, {})
        with self._database.writing():
            sites = self._enrol(given, self._fleet.capacities)
            self._merge_actuals(given.for_sites(sites).actuals, self._sites.columns(sites))
            return replace(actuals, capacity_mw=self._sites.columns().with_ceilings(actuals.capacity_mw))

    def add(self, history: FleetHistory) -> Imported:
        """Import a history, all or nothing. Its values replace stored ones, and its gaps erase nothing."""
        self._check_fits(history)
        values = history.actuals.mw.size + sum(rows.mw.size for rows in history.forecasts.values())
        with self._database.writing_much() if values >= _MANY_VALUES else self._database.writing():
            sites = self._enrol(history, dict(zip(history.sites, history.latest_capacity_mw().tolist(), strict=True)))
            given, columns = history.for_sites(sites), self._sites.columns(sites)
            before = self._database.value("SELECT total_changes()")
            tallies = [self._merge_forecasts(product, rows, columns) for product, rows in given.forecasts.items()]
            imported = Imported(sum(tallies, Tally()), self._merge_actuals(given.actuals, columns))
            if self._database.value("SELECT total_changes()") > before:
                self._database.increment("imports")
        return imported

    def _check_fits(self, history: FleetHistory) -> None:
        given, configured = (history.step, history.grid_offset), (self._fleet.step, self._fleet.grid_offset)
        if given != configured:
            raise InputError(
                f"the history has {_grid(*given)}, but fleet {self._fleet.name} has {_grid(*configured)}; "
                "bring the file to the fleet's step, or give it a fleet of its own"
            )

    def _merge_forecasts(self, product: str, given: Forecasts, columns: Columns) -> Tally:
        if not len(given):
            return Tally()
        stored = self._forecasts(product, int(given.issued[0]), int(given.issued[-1]), columns)
        given = replace(given, capacity_mw=columns.with_ceilings(given.capacity_mw), bands={})
        changed, tally = merge_forecasts(stored, given)
        rows = ((product, *row) for row in pack_forecasts(changed, columns))
        self._database.each("REPLACE INTO updates VALUES (?, ?, ?, ?, ?, ?)", rows)
        return tally

    def _merge_actuals(self, given: Actuals, columns: Columns) -> Tally:
        if not len(given):
            return Tally()
        stored = self._blocks(int(given.start[0]), int(given.start[-1]), columns)
        given = replace(given, capacity_mw=columns.with_ceilings(given.capacity_mw))
        merged, changed, tally = merge_actuals(stored, given)
        rows = np.isin(merged.start // self._block_seconds, changed // self._block_seconds)
        touched = merged if rows.all() else merged[rows]
        self._database.each(
            "REPLACE INTO actuals VALUES (?, ?, ?)", pack_actuals(touched, columns, self._block_seconds)
        )
        return tally

    def verify(self) -> None:
        """Raises `StoreError` unless every row matches its checksum."""
        with self._database.reading():
            for (data,) in self._database.scan("SELECT data FROM updates UNION ALL SELECT data FROM actuals"):
                checked(data)

    def forget_before(self, moment: int) -> None:
        with self._database.writing():
            self._database.rows("DELETE FROM updates WHERE issued < ?", moment)
            self._database.rows("DELETE FROM actuals WHERE block < ?", moment // self._block_seconds)
