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

from windspread.domain.limits import TOTAL
from windspread.models.base import ModelInfo
from windspread.service.live_state import FleetState, LiveState
from windspread.service.web.console.ahead import ahead
from windspread.service.web.console.freshness import cadence, freshness
from windspread.service.web.console.recent import recent
from windspread.service.web.console.verdict import score_summary

KEPT_PARTS = 64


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
        view: dict[str, Any] = {"now": now, "connected": self._live.connected, "choice": None, "parts": {}}
        if not fleets:
            return view
        choice = _resolve(wanted, fleets)
        with self._lock:
            parts = {"menu": _Part.of(_menu(fleets, choice)), **self._parts(fleets[choice.fleet], choice, now)}
        return view | {"choice": choice, "parts": {name: _for_screen(part, known) for name, part in parts.items()}}

    def _parts(self, state: FleetState, choice: Choice, now: float) -> dict[str, _Part]:
        fleet, history, area, product = state.fleet, state.history, choice.area, state.products[choice.product]
        parts = {"status": self._cached("status", choice, (weakref.ref(state), int(now)), _status, state, choice, now)}
        if outlook := product.outlook:
            # Weak, so that a part does not keep a superseded batch of scenarios in memory.
            answered, measured = weakref.ref(outlook), weakref.ref(history)
            parts["ahead"] = self._cached("ahead", choice, answered, ahead, fleet, outlook, area)
            sources = fleet, history, outlook.update, product.answers, area
            parts["recent"] = self._cached("recent", choice, (answered, measured), recent, *sources)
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


def _resolve(wanted: Mapping[str, str], fleets: Mapping[str, FleetState]) -> Choice:
    def pick(key: str, among: Collection[str], default: str) -> str:
        return wanted[key] if wanted.get(key) in among else default

    fleet = fleets[pick("fleet", fleets, next(iter(fleets)))].fleet
    product = pick("product", fleet.products, next(iter(fleet.products)))
    return Choice(fleet.name, product, pick("area", fleet.areas, TOTAL))


def _menu(fleets: Mapping[str, FleetState], choice: Choice) -> dict[str, Any]:
    fleet = fleets[choice.fleet].fleet
    return {"fleets": [*fleets], "products": [*fleet.products], "regions": [*fleet.regions], "sites": fleet.sites}


def _status(state: FleetState, choice: Choice, now: float) -> dict[str, Any]:
    product, fleet = state.products[choice.product], state.fleet
    status = {
        "step": fleet.step,
        "siteCount": len(fleet.area(choice.area).members),
        "model": product.model and _model(product.model),
        "waiting": product.waiting,
        "trust": score_summary(product.score(choice.area)),
        "notices": state.notices[::-1],
    }
    if product.outlook:
        end = int(product.outlook.update.starts[-1]) + fleet.step
        every = cadence(state.history.product(choice.product).issued)
        return status | {"freshness": freshness(product.answers, end, every, now)}
    return status


def _model(info: ModelInfo) -> dict[str, Any]:
    return {"id": info.id, "kind": info.kind, "fitted": info.fitted, "until": info.data_until, "days": info.report.days}
