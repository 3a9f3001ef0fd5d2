"""The newest answers, models, scores and notices, which the work loop posts for the web server to read.

Posting only swaps references to values that never change, so it costs the loop next to nothing and a reader always
sees one consistent state. All shaping happens later, on the thread of the request that wants it.
"""

import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.models.base import ModelInfo
from windspread.models.conditions.condition import Condition
from windspread.outlook.parts import AreaDistribution, FleetOutlook, ReducedScenarios
from windspread.service.scoring.summary import Score as Score
from windspread.store.notices import Entry

KEPT_NOTICES = 20
# The record on disk has the past. Memory holds a few earlier answers, within both of these limits, for what the
# record lacks: times of arrival, reserves, and answers that are not written yet.
KEPT_ANSWERS = 30
KEPT_CELLS = 1_500
# The objects of one area's distribution take about as much memory as this many steps of its arrays.
_STEPS_OF_OVERHEAD = 6


@dataclass(frozen=True)
class MeterStatus:
    """The last sample of one source of a site's meter."""

    site: str
    source: str  # the topic, or the Sparkplug device and metric
    mw: float | None  # None before the first sample
    moment: float | None
    silent: bool  # it no longer counts towards the site's actuals


@dataclass(frozen=True, eq=False)
class PastAnswer:
    """An outlook without its scenarios, which are too large to keep."""

    posted: float  # by the wall clock
    issued: int
    start: int
    cells: int
    distributions: Mapping[str, AreaDistribution]
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class ProductState:
    outlook: FleetOutlook | None = None
    revision: int = 0  # under which `outlook` was published
    reduced: ReducedScenarios | None = None
    conditions: tuple[Condition, ...] = ()
    answers: tuple[PastAnswer, ...] = ()  # oldest first; the last is `outlook`
    model: ModelInfo | None = None
    waiting: str | None = None  # why there is no model
    score: Callable[[str], Score | None] = lambda area: None


@dataclass(frozen=True, eq=False)
class FleetState:
    fleet: Fleet
    history: FleetHistory
    products: Mapping[str, ProductState]
    notices: tuple[Entry, ...] = ()  # oldest first


class LiveState:
    """Safe from any thread. What is posted for a fleet or product that is not served is ignored."""

    def __init__(self, clock: Callable[[], float] = time.time, *, state_dir: Path = Path("state")) -> None:
        self.clock, self.state_dir = clock, state_dir
        self.fleets: Mapping[str, FleetState] = {}
        self.meters: Mapping[str, Callable[[], Sequence[MeterStatus]]] = {}  # by fleet
        self.connected = False
        self.standby = False
        self._lock = threading.Lock()

    def set_fleets(self, fleets: Iterable[Fleet]) -> None:
        """Set the fleets that are served: at start and on every reload."""
        with self._lock:
            self.fleets = {fleet.name: _carried_over(fleet, self.fleets.get(fleet.name)) for fleet in fleets}

    def set_connected(self, connected: bool) -> None:
        self.connected = connected

    def set_standby(self, waiting: bool) -> None:
        """Post whether this daemon leaves the answers to the other of a pair."""
        self.standby = waiting

    def set_meters(self, fleet: str, read: Callable[[], Sequence[MeterStatus]]) -> None:
        """`read` is called on a request's thread. It may be posted before the fleet is served."""
        with self._lock:
            self.meters = {**self.meters, fleet: read}

    def set_history(self, fleet: str, history: FleetHistory) -> None:
        """Post a history that holds the fleet's last few days, whenever they change."""
        self._change_fleet(fleet, lambda _: {"history": history})

    def add_notice(self, fleet: str, notice: Entry) -> None:
        self._change_fleet(fleet, lambda state: {"notices": (*state.notices, notice)[-KEPT_NOTICES:]})

    def set_model(self, fleet: str, product: str, model: ModelInfo | None, waiting: str | None = None) -> None:
        """The model in service or, with None, the reason why there is none."""
        self._change_product(fleet, product, lambda _: {"model": model, "waiting": waiting})

    def set_scores(self, fleet: str, product: str, score: Callable[[str], Score | None]) -> None:
        """`score` is called with an area's name on a request's thread, and gives None if nothing is scored there."""
        self._change_product(fleet, product, lambda _: {"score": score})

    def set_conditions(self, fleet: str, product: str, conditions: Iterable[Condition]) -> None:
        """Post the conditions that hold now, in place of those of the newest answer."""
        self._change_product(fleet, product, lambda _: {"conditions": tuple(conditions)})

    def set_outlook(self, outlook: FleetOutlook, revision: int = 0, reduced: ReducedScenarios | None = None) -> None:
        """Post an answer. One to an older update, or for the areas of before a reload, is ignored."""
        newest = {"outlook": outlook, "revision": revision, "reduced": reduced, "conditions": outlook.conditions}
        self._change_product(outlook.fleet, outlook.update.product, lambda old: self._answered(old, outlook, newest))

    def _answered(self, state: ProductState, outlook: FleetOutlook, newest: dict[str, Any]) -> dict[str, Any]:
        update, earlier, posted = outlook.update, state.answers, self.clock()
        superseded = earlier and update.issued < earlier[-1].issued
        if superseded or tuple(outlook.distributions) != self.fleets[outlook.fleet].fleet.areas:
            return {}
        if earlier and update.issued == earlier[-1].issued:
            # A repeat must not make a feed that is stuck look alive.
            earlier, posted = earlier[:-1], earlier[-1].posted
        cells = len(outlook.distributions) * (len(update.mw) + _STEPS_OF_OVERHEAD)
        answer = PastAnswer(posted, update.issued, update.start, cells, outlook.distributions, outlook.warnings)
        return newest | {"answers": (*_worth_keeping(earlier), answer)}

    def _change_fleet(self, name: str, changes: Callable[[FleetState], dict[str, Any]]) -> None:
        with self._lock:
            if state := self.fleets.get(name):
                self.fleets = {**self.fleets, name: replace(state, **changes(state))}

    def _change_product(self, fleet: str, name: str, changes: Callable[[ProductState], dict[str, Any]]) -> None:
        def changed(state: FleetState) -> dict[str, Any]:
            old = state.products.get(name)
            return {"products": {**state.products, name: replace(old, **changes(old))}} if old else {}

        self._change_fleet(fleet, changed)


def _worth_keeping(earlier: tuple[PastAnswer, ...]) -> tuple[PastAnswer, ...]:
    """The newest answers that fit the limits, and always the last one, which may cover the present."""
    cells = 0
    for count, answer in enumerate(reversed(earlier)):
        cells += answer.cells
        if count and (count >= KEPT_ANSWERS or cells > KEPT_CELLS):
            return earlier[-count:]
    return earlier


def _carried_over(fleet: Fleet, old: FleetState | None) -> FleetState:
    """A fleet's state after a reload. It keeps its answers only if its areas and step are unchanged."""
    fresh = {product: ProductState() for product in fleet.products}
    if old is None or (old.fleet.sites, old.fleet.regions, old.fleet.step) != (fleet.sites, fleet.regions, fleet.step):
        return FleetState(fleet, FleetHistory.empty(fleet.sites, fleet.step), fresh, old.notices if old else ())
    return replace(old, fleet=fleet, products={name: old.products.get(name, new) for name, new in fresh.items()})
