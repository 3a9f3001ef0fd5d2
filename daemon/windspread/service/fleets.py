"""The fleets that this process serves, with their locks and stores, from one configuration to the next."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing

from windspread.config.daemon import DaemonSettings
from windspread.domain.fleet import Fleet
from windspread.service.cleanup import retained_topics
from windspread.service.fleet import FleetService
from windspread.service.live_state import KEPT_NOTICES, LiveState
from windspread.service.metrics import Metrics
from windspread.service.outputs.announcer import Announcer
from windspread.store.database import Database
from windspread.store.lock import lock_fleet
from windspread.store.store import Store, store_path

# The work loop serves every fleet, so it comes back to a locked store rather than wait for it.
_LOCK_PATIENCE = 0.01


class ServedFleets:
    def __init__(
        self,
        serve: Callable[[Fleet, Store, DaemonSettings], FleetService],
        announcer: Announcer,
        metrics: Metrics,
        live: LiveState,
    ) -> None:
        self._serve, self._announcer, self._metrics, self._live = serve, announcer, metrics, live
        self._opened: dict[str, ExitStack] = {}
        self.by_name: Mapping[str, FleetService] = {}

    def configure(self, fleets: Mapping[str, Fleet], settings: DaemonSettings) -> None:
        """No answer may be under way. If a fleet's state cannot be locked or used, nothing changes."""
        before = self.by_name
        changed = {
            name: fleet for name, fleet in fleets.items() if name not in before or _differ(before[name].fleet, fleet)
        }
        stores = self._open_stores(changed, settings)
        for name in before.keys() - fleets.keys():
            before[name].close()
            self._remove(before[name].fleet)
        self._live.set_fleets(fleets.values())
        self.by_name = {
            name: self._start(fleet, stores[name], settings) if name in changed else before[name]
            for name, fleet in fleets.items()
        }
        for service in self.by_name.values():
            service.reconfigure(settings)

    def _open_stores(self, fleets: Mapping[str, Fleet], settings: DaemonSettings) -> dict[str, Store]:
        stores, opened = {}, {}
        with ExitStack() as undo:
            for name, fleet in fleets.items():
                if name in self.by_name:
                    database = self.by_name[name].store.database
                else:
                    files = opened[name] = undo.enter_context(ExitStack())
                    files.enter_context(lock_fleet(settings.state_dir, name))
                    database = files.enter_context(closing(Database(store_path(settings.state_dir, name))))
                    database.wait_for_locks(_LOCK_PATIENCE)
                stores[name] = Store(database, fleet)
            undo.pop_all()
        self._opened |= opened
        return stores

    def _start(self, fleet: Fleet, store: Store, settings: DaemonSettings) -> FleetService:
        self._metrics.forget(fleet.name)
        service = self._serve(fleet, store, settings)
        with service.failures.caught():
            for entry in () if fleet.name in self.by_name else store.notices.entries()[-KEPT_NOTICES:]:
                self._live.add_notice(fleet.name, entry)
            service.follow_store()
        return service

    def _remove(self, fleet: Fleet) -> None:
        for topic in retained_topics(fleet, self._announcer.topics):
            self._announcer.clear(topic)
        self._metrics.forget(fleet.name)
        self._opened.pop(fleet.name).close()

    def close(self) -> None:
        while self._opened:
            self._opened.popitem()[1].close()


def _differ(old: Fleet, new: Fleet) -> bool:
    # Mappings are equal in any order, but the order of sites is that of every array.
    return old != new or old.areas != new.areas
