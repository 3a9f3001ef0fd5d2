"""Bare retained numbers for an HMI: what the newest answers say of the present step, and of the one an hour on.

Each fleet's coming values are also kept in a file. A restart brings back only the newest answer, which may be for
tomorrow, and must know which topics to clear if `values` was switched off meanwhile.
"""

import logging
import threading
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import dropwhile
from pathlib import Path

import numpy as np
import orjson

from windspread.domain.fleet import Fleet
from windspread.domain.times import HOUR
from windspread.maths.arrays import Floats
from windspread.messages.message import Message
from windspread.messages.rounding import Grid, rounded
from windspread.messages.topics import Topics
from windspread.outlook.parts import AreaDistribution
from windspread.service.live_state import FleetState, LiveState, PastAnswer, ProductState
from windspread.service.plan import Plan
from windspread.service.ports import Host

log = logging.getLogger(__name__)
NAMES = ("median_mw", "low_mw", "high_mw", "reserve_up_mw", "reserve_down_mw", "ramp_up", "ramp_down", "sound")
MOMENTS = {"now": 0, "next_hour": HOUR}
VALUES_FILE = "values.npz"
_POLL_SECONDS = 0.2


@dataclass
class ComingValues:
    """One product's values for each step that has not ended, from the newest answer that covers it."""

    steps: dict[int, Floats] = field(default_factory=dict)  # by start: [area, name], NaN where there is none
    answers: tuple[PastAnswer, ...] = ()  # those that were taken in

    def follow(self, state: ProductState, fleet: Fleet, now: float) -> bool:
        """Take in the answers that are new since the last call. Returns whether that changed a value."""
        known, self.answers = set(self.answers), state.answers
        fresh = dropwhile(known.__contains__, state.answers)
        changed = False
        for answer in fresh:
            starts = answer.start + fleet.step * np.arange(len(answer.distributions[fleet.areas[0]].mean_mw))
            if starts[-1] + fleet.step > now:
                table = np.stack([_values(answer.distributions[area], answer) for area in fleet.areas], axis=1)
                self.steps |= dict(zip(starts.tolist(), table, strict=True))
                changed = True
        self.steps = {start: values for start, values in self.steps.items() if start + fleet.step > now}
        return changed


def _values(area: AreaDistribution, answer: PastAnswer) -> Floats:
    """[step, name], rounded as in the distribution's message."""
    grid, levels, none = Grid.under(area.capacity_mw, area.lowest_mw), np.array(area.levels), np.nan * area.mean_mw
    quantiles = grid.inside(area.quantiles_mw)
    median = quantiles[area.levels.index(0.5)] if 0.5 in area.levels else none
    low, high = (quantiles[np.abs(levels - level).argmin()] for level in (0.05, 0.95))
    band = [low, high] if levels[0] < 0.5 < levels[-1] else [none, none]
    reserves = [grid.nearest(mw[0]) if len(mw) else none for mw in (area.reserve.up_mw, area.reserve.down_mw)]
    ramps = [
        next((rounded(r.probability, 4) for r in area.ramps if r.direction == way), none) for way in ("up", "down")
    ]
    return np.column_stack([median, *band, *reserves, *ramps, np.full(len(none), float(not answer.warnings))])


class FleetValues:
    """One fleet's value topics, and its file."""

    def __init__(self, name: str, path: Path, topics: Topics) -> None:
        self._name, self._path, self._topics = name, path, topics
        self._products: dict[str, ComingValues] = {}
        self._shape: list[object] = []  # the step and the areas that `_products` are for
        self._shown: object = None  # what `published` was made from
        # What the broker holds, as far as it is known: None is a value from before a restart.
        self.published: dict[str, bytes | None] = {}
        with suppress(OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile), np.load(path) as saved:
            facts = orjson.loads(saved["facts"].tobytes())
            self.published, self._shape = dict.fromkeys(facts["topics"]), facts["shape"]
            for place, (product, starts) in enumerate(facts["starts"].items()):
                self._products[product] = ComingValues(dict(zip(starts, saved[f"arr_{place}"], strict=True)))

    def changes(self, live: FleetState | None, now: float) -> list[Message]:
        """The messages that bring the topics up to date. Without `live`, they clear all."""
        wanted: dict[str, bytes] = {}
        if live:
            fleet, states = live.fleet, live.products
            if self._shape != (shape := [fleet.step, list(fleet.areas)]):
                self._products, self._shape = {}, list(shape)
            self._products = {name: self._products.get(name) or ComingValues() for name in states}
            changed = [self._products[name].follow(state, fleet, now) for name, state in states.items()]
            doubted = {name: {each.site for each in state.conditions} for name, state in states.items()}
            starts = {when: _start_of(now + ahead, fleet) for when, ahead in MOMENTS.items()}
            if not any(changed) and self._shown == (starts, doubted, shape):
                return []
            self._shown, wanted = (starts, doubted, shape), dict(self._payloads(fleet, starts, doubted))
        elif self._products or self.published:
            self._products, self._shown = {}, None
        else:
            return []
        messages = [Message(topic, b"", retain=True) for topic in self.published if topic not in wanted]
        messages += [
            Message(t, payload, retain=True) for t, payload in wanted.items() if self.published.get(t) != payload
        ]
        # What is being cleared is listed once more, in case the daemon stops before the broker has heard.
        self._save([*self.published.keys() | wanted.keys()])
        self.published = dict(wanted)
        return messages

    def _payloads(
        self, fleet: Fleet, starts: Mapping[str, int], doubted: Mapping[str, set[str]]
    ) -> Iterator[tuple[str, bytes]]:
        for product, coming in self._products.items():
            for when, start in starts.items():
                for area, values in zip(fleet.areas, coming.steps.get(start, ()), strict=False):
                    numbers = dict(zip(NAMES, values.tolist(), strict=True))
                    if doubted[product] & {fleet.sites[site] for site in fleet.area(area).members}:
                        numbers["sound"] = 0
                    # `until` goes last, so that an HMI that reads it finds the others there.
                    for name, number in (numbers | {"from": start, "until": start + fleet.step}).items():
                        if not np.isnan(number):
                            text = np.format_float_positional(float(number), trim="-")
                            yield self._topics.value(self._name, product, area, f"{when}/{name}"), text.encode()

    def _save(self, topics: list[str]) -> None:
        starts = {name: list(coming.steps) for name, coming in self._products.items()}
        facts = np.frombuffer(orjson.dumps({"topics": topics, "shape": self._shape, "starts": starts}), np.uint8)
        tables = (np.array(list(coming.steps.values())) for coming in self._products.values())
        try:
            with (written := self._path.with_suffix(".new")).open("wb") as file:
                np.savez(file, *tables, facts=facts)
            written.replace(self._path)
        except OSError as error:
            log.warning("the values for an HMI could not be saved (%s), so a restart would clear them", error)


def _start_of(moment: float, fleet: Fleet) -> int:
    return int(moment - (moment - fleet.grid_offset) % fleet.step)


class ValuesAdapter:
    trouble = None

    def __init__(self, plan: Plan, host: Host, live: LiveState) -> None:
        self._plan, self._host, self._live = plan, host, live
        self._fleets: dict[str, FleetValues] = {}
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_publishing, name="values", daemon=True)

    def start(self) -> None:
        self.configure(self._plan)

    def configure(self, plan: Plan) -> None:
        self._plan, config = plan, plan.config
        paths = {name: config.state_dir / name / VALUES_FILE for name in plan.fleets.keys() - self._fleets.keys()}
        wanted = {name: path for name, path in paths.items() if config.fleets[name].values or path.exists()}
        topics = Topics(config.mqtt.prefix)
        self._fleets = self._fleets | {name: FleetValues(name, path, topics) for name, path in wanted.items()}
        if self._fleets and not self._thread.ident:
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.ident:
            self._thread.join(2)

    def publish(self) -> None:
        """Bring every fleet's topics up to date."""
        plan, now = self._plan, self._live.clock()
        for name, values in self._fleets.items():
            state, wanted = self._live.fleets.get(name), name in plan.fleets and plan.config.fleets[name].values
            if state or not wanted:
                for message in values.changes(state if wanted else None, now):
                    self._host.retain(message)

    def _keep_publishing(self) -> None:
        failing = False
        while not self._stopping.wait(_POLL_SECONDS):
            try:
                self.publish()
                failing = False
            except Exception:
                if not failing:
                    log.exception("the values for an HMI could not be made")
                failing = True
