"""The numbers heard on a broker, by topic and field, read as the meters would read them."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from windspread.config.feeds import MAX_SOURCES
from windspread.domain.limits import CLOCK_TOLERANCE
from windspread.errors import InputError
from windspread.messages.message import Message
from windspread.service.inputs.meters.payloads import (
    EARLIEST_TIME,
    MAX_PAYLOAD_BYTES,
    number_in,
    parse_payload,
    time_in,
)
from windspread.service.inputs.meters.sparkplug import NAMESPACE, SparkplugReader

MAX_SIGNALS = 4 * MAX_SOURCES
_MOST_FIELDS, _DEEPEST, _LONGEST_LIST = 200, 6, 4
_TIME_NAMES = ("ts", "t", "at", "dt", "epoch")


@dataclass
class Signal:
    """One number that is published again and again."""

    source: str  # a topic, or a Sparkplug device
    field: str  # a path into JSON, a Sparkplug metric, or "" for a bare number
    is_sparkplug: bool
    time_field: str | None = None
    stated_unit: str = ""  # in a field of the payload
    count: int = 0  # of samples, but for retained ones
    lowest: float = math.inf
    highest: float = -math.inf
    last: float = math.nan
    age: float | None = None  # seconds from the last sample's own time to its arrival

    def add(self, value: float, retained: bool) -> None:
        self.count += not retained
        if math.isfinite(value):
            self.lowest, self.highest, self.last = min(self.lowest, value), max(self.highest, value), value


@dataclass
class Survey:
    signals: dict[tuple[str, str], Signal] = field(default_factory=dict)  # by source and field
    skipped: dict[str, str] = field(default_factory=dict)  # by topic: why nothing was read from it
    unborn: set[str] = field(default_factory=set)  # the Sparkplug nodes whose birth was missed
    overfull: bool = False
    _sparkplug: SparkplugReader = field(default_factory=SparkplugReader)

    def hear(self, message: Message, now: float) -> None:
        try:
            if len(message.payload) > MAX_PAYLOAD_BYTES:
                raise InputError(f"the payload has more than {MAX_PAYLOAD_BYTES} bytes")
            if message.topic.startswith(f"{NAMESPACE}/"):
                self._hear_sparkplug(message, now)
            elif message.payload:
                self._hear_plain(message, now)
        except InputError as error:
            if len(self.skipped) < MAX_SIGNALS:
                self.skipped[message.topic] = str(error)

    def _hear_sparkplug(self, message: Message, now: float) -> None:
        if not (read := self._sparkplug.read(message.topic, message.payload, now)):
            return
        for metric, moment, value in read.samples:
            if value is not None and metric != "bdSeq" and (signal := self._signal(read.device, metric, True)):
                signal.add(value, message.retain)
                signal.age = now - moment
        if read.out_of_step or read.unnamed:
            self.unborn.add(read.node)
        if read.unnamed:
            raise InputError("only its birth names its metrics; add --rebirth, or restart the node while listening")
        self.skipped.pop(message.topic.replace("BIRTH/", "DATA/", 1), None)

    def _hear_plain(self, message: Message, now: float) -> None:
        leaves = dict(list(_leaves(parse_payload(message.payload), (), 0))[:_MOST_FIELDS])
        times = {path: moment for path, value in leaves.items() if (moment := _time(path, value, now))}
        numbers = {path: n for path, value in leaves.items() if path not in times and (n := _number(value)) is not None}
        if not numbers:
            raise InputError("it holds no number")
        for path, number in numbers.items():
            if signal := self._signal(message.topic, path, False):
                signal.add(number, message.retain)
                signal.stated_unit = str(leaves.get(f"{path.rpartition('.')[0]}.unit".lstrip("."), ""))[:16]
                if times and path:
                    # The time that stands beside the number, if there are several.
                    signal.time_field = max(times, key=lambda each: each.rpartition(".")[0] == path.rpartition(".")[0])
                    signal.age = now - times[signal.time_field]

    def _signal(self, source: str, path: str, is_sparkplug: bool) -> Signal | None:
        if (source, path) not in self.signals:
            if len(self.signals) >= MAX_SIGNALS:
                self.overfull = True
                return None
            self.signals[source, path] = Signal(source, path, is_sparkplug)
        return self.signals[source, path]


def _leaves(content: object, path: tuple[str, ...], depth: int) -> Iterator[tuple[str, object]]:
    if not isinstance(content, dict | list):
        yield ".".join(path), content
    elif depth < _DEEPEST:
        for key, inner in content.items() if isinstance(content, dict) else enumerate(content[:_LONGEST_LIST]):
            yield from _leaves(inner, (*path, str(key)), depth + 1)


def _number(value: object) -> float | None:
    with suppress(InputError):
        return number_in(value)
    return None


def _time(path: str, value: object, now: float) -> float | None:
    """The moment that a field gives. A number is one only if its name says so, or it is about now."""
    with suppress(InputError):
        moment, name = time_in(value), path.rpartition(".")[2].lower()
        is_named = (
            _number(value) is None or name in _TIME_NAMES or any(part in name for part in ("time", "date", "stamp"))
        )
        if moment >= EARLIEST_TIME and (is_named or abs(moment - now) < CLOCK_TOLERANCE):
            return moment
    return None
