"""The fleets that this process serves, with their locks and stores, from one configuration to the next."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from functools import partial

from windspread.config.daemon import DaemonSettings
from windspread.domain.fleet import Fleet
from windspread.service.cleanup import retained_topics
from windspread.service.fleet import Station
from windspread.service.shared import Shared
from windspread.store.database import Database
from windspread.store.lock import lock_fleet
from windspread.store.store import Store, store_path

# The work loop serves every fleet, so it comes back to a locked store rather than wait for it.
_LOCK_PATIENCE = 0.01


class Estate:
    def __init__(self, shared: Shared, wake: Callable[[str], None]) -> None:
        self._shared, self._wake = shared, wake
        self._holdings: dict[str, ExitStack] = {}
        self.stations: Mapping[str, Station] = {}

    def configure(self, fleets: Mapping[str, Fleet], settings: DaemonSettings) -> None:
        """No answer may be under way. If a fleet's state cannot be locked or used, nothing changes."""
        before = self.stations
        changed = {
            name: fleet for name, fleet in fleets.items() if name not in before or _differ(before[name].fleet, fleet)
        }
        stores = self._open_stores(changed, settings)
        for name in before.keys() - fleets.keys():
            self._retire(before[name])
        self._shared.board.set_fleets(fleets.values())
        self.stations = {
            name: self._station(fleet, stores[name], settings) if name in changed else before[name]
            for name, fleet in fleets.items()
        }
        for station in self.stations.values():
            station.reconfigure(settings)

    def _open_stores(self, fleets: Mapping[str, Fleet], settings: DaemonSettings) -> dict[str, Store]:
        stores, holdings = {}, {}
        with ExitStack() as undo:
            for name, fleet in fleets.items():
                if name in self.stations:
                    database = self.stations[name].store.database
                else:
                    holding = holdings[name] = undo.enter_context(ExitStack())
                    holding.enter_context(lock_fleet(settings.state_dir, name))
                    database = holding.enter_context(closing(Database(store_path(settings.state_dir, name))))
                    database.wait_for_locks(_LOCK_PATIENCE)
                stores[name] = Store(database, fleet)
            undo.pop_all()
        self._holdings |= holdings
        return stores

    def _station(self, fleet: Fleet, store: Store, settings: DaemonSettings) -> Station:
        self._shared.metrics.forget(fleet.name)
        station = Station(fleet, store, settings, self._shared, partial(self._wake, fleet.name))
        with station.guarded():
            station.open(announce_notices=fleet.name not in self.stations)
        return station

    def _retire(self, station: Station) -> None:
        for topic in retained_topics(station.fleet, self._shared.herald.topics):
            self._shared.herald.clear(topic)
        self._shared.metrics.forget(station.fleet.name)
        self._holdings.pop(station.fleet.name).close()

    def close(self) -> None:
        while self._holdings:
            self._holdings.popitem()[1].close()


def _differ(old: Fleet, new: Fleet) -> bool:
    # Mappings are equal in any order, but the order of sites is that of every array.
    return old != new or old.areas != new.areas
