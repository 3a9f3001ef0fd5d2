"""All that the page shows for one choice of fleet, product and area, as JSON.

A view has parts that change at different rates. Each is shaped at most once per change, however many screens ask, and
is left out for a screen that says it has that version already.
"""

import hashlib
import threading
import weakref
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import orjson

from windspread.domain.fleet import Fleet
from windspread.domain.limits import NET_LOAD, TOTAL
from windspread.service.live_state import FleetState, LiveState
from windspread.service.web.console.ahead import ahead
from windspread.service.web.console.recent import recent, window
from windspread.service.web.console.standing import band_exits
from windspread.service.web.console.status import meters, product_freshness, status

KEPT_PARTS = 120


@dataclass(frozen=True)
class Choice:
    fleet: str
    product: str
    area: str


@dataclass(frozen=True)
class _Part:
    version: str
    json: bytes

    @classmethod
    def of(cls, content: object) -> "_Part":
        json = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
        return cls(hashlib.sha256(json).hexdigest()[:16], json)


class Views:
    def __init__(self, live: LiveState) -> None:
        self._live = live
        self._kept: dict[tuple[str, Choice], tuple[object, _Part]] = {}  # least recently used first
        # One request shapes at a time, so that many screens compete with the work loop no more than one does.
        self._lock = threading.Lock()

    def view(self, wanted: Mapping[str, str], known: Collection[str]) -> dict[str, Any]:
        """The page's data, without the parts whose versions are in `known`. An unknown name gets the default."""
        fleets, now = self._live.fleets, self._live.clock()
        daemon = {"now": now, "connected": self._live.connected, "standby": self._live.standby}
        view: dict[str, Any] = daemon | {"choice": None, "parts": {}}
        if not fleets:
            return view
        choice = _resolve(wanted, fleets, now)
        with self._lock:
            parts = {"menu": _Part.of(_menu(fleets, choice)), **self._parts(fleets[choice.fleet], choice, now)}
        return view | {"choice": choice, "parts": {name: _for_screen(part, known) for name, part in parts.items()}}

    def _parts(self, state: FleetState, choice: Choice, now: float) -> dict[str, _Part]:
        fleet, area, product = state.fleet, choice.area, choice.product
        second = weakref.ref(state), int(now)
        parts = {
            "status": self._cached("status", choice, second, status, state, product, area, now),
            "meters": self._cached("meters", choice, second, meters, self._live, fleet, area),
        }
        if outlook := state.products[product].outlook:
            # Weak, so that a part does not keep a superseded batch of scenarios in memory.
            parts["ahead"] = self._cached("ahead", choice, weakref.ref(outlook), ahead, fleet, outlook, area)
            followed = [state.products[name].outlook for name in fleet.products[product].follows]
            stamp = [weakref.ref(source) for source in (state.history, outlook, *followed) if source is not None]
            folder, update = self._live.state_dir, outlook.update
            parts["recent"] = self._cached("recent", choice, stamp, recent, folder, state, update, area)
            # The scoring finds these a moment after the readings are shown.
            sources = folder, state, product, area, int(window(update)[0])
            parts["exits"] = self._cached("exits", choice, second, band_exits, *sources)
        return parts

    def _cached(self, name: str, choice: Choice, stamp: object, shape: Callable[..., object], *sources: Any) -> _Part:
        kept = self._kept.pop((name, choice), None)
        part = kept[1] if kept and kept[0] == stamp else _Part.of(shape(*sources))
        self._kept[name, choice] = stamp, part
        if len(self._kept) > KEPT_PARTS:
            del self._kept[next(iter(self._kept))]
        return part


def _for_screen(part: _Part, known: Collection[str]) -> dict[str, Any]:
    return {"version": part.version} | ({} if part.version in known else {"content": orjson.Fragment(part.json)})


def _resolve(wanted: Mapping[str, str], fleets: Mapping[str, FleetState], now: float) -> Choice:
    def pick(key: str, among: Collection[str], default: str) -> str:
        return wanted[key] if wanted.get(key) in among else default

    state = fleets[pick("fleet", fleets, next(iter(fleets)))]
    product = pick("product", state.products, _default_product(state, now))
    return Choice(state.fleet.name, product, pick("area", state.fleet.areas, _whole_areas(state.fleet)[-1]))


def _default_product(state: FleetState, now: float) -> str:
    """The first following product whose answer has not run out, or else the first that is sent."""
    for name, settings in state.fleet.products.items():
        if settings.follows and (found := product_freshness(state, name, now)) and found.state != "ended":
            return name
    return next(iter(state.fleet.feeds))


def _whole_areas(fleet: Fleet) -> list[str]:
    return [area for area in (TOTAL, NET_LOAD) if area in fleet.sums]


def _menu(fleets: Mapping[str, FleetState], choice: Choice) -> dict[str, Any]:
    fleet = fleets[choice.fleet].fleet
    groups = {"region": [*fleet.regions]}
    for site in fleet.sites:
        groups.setdefault(fleet.kinds.get(site, "wind"), []).append(site)
    return {"fleets": [*fleets], "products": [*fleet.products], "wholes": _whole_areas(fleet), "groups": groups}
