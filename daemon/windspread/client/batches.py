"""Messages back into answers: parts are joined, and what QoS 1 delivers twice is dropped. It needs no broker."""

import hashlib
import io
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import orjson

from windspread.client.events import Bands, Batch, IncompleteBatch, header_values
from windspread.maths.arrays import Floats
from windspread.messages.message import Message, to_json
from windspread.messages.notices import Notice
from windspread.messages.topics import Topics

Event = Bands | Batch | IncompleteBatch | Notice
_NPY_BEGINS = b"\n\x93NUMPY"
_REMEMBERED = 50_000
_MOST_OPEN = 128


def read_part(payload: bytes) -> tuple[dict[str, Any], Floats]:
    """The fields of a scenario or reduced part, and its `mw` [scenario, step, site], in either encoding."""
    line_end = payload.find(_NPY_BEGINS)
    if line_end >= 0:
        return orjson.loads(payload[:line_end]), np.load(io.BytesIO(payload[line_end + 1 :]), allow_pickle=False)
    fields = orjson.loads(payload)
    return fields, np.array(fields.pop("mw"), dtype=float)


@dataclass
class _OpenBatch:
    fields: dict[str, Any]
    reduced: bool
    heard: float = 0
    parts: dict[int, tuple[Floats, list[float]]] = field(default_factory=dict)

    def whole(self) -> Batch:
        values, chances = zip(*(self.parts[part] for part in range(self.fields["parts"])), strict=True)
        mw = np.concatenate(values)
        probability = np.concatenate(chances) if self.reduced else np.full(len(mw), 1 / len(mw))
        return Batch(*header_values(self.fields), self.reduced, tuple(self.fields["sites"]), mw, probability)

    def incomplete(self) -> IncompleteBatch:
        missing = tuple(part for part in range(self.fields["parts"]) if part not in self.parts)
        return IncompleteBatch(*header_values(self.fields), self.reduced, self.fields["parts"], missing)


class Assembler:
    """Turns received messages into events, in bounded memory. Times are seconds on any steady clock."""

    def __init__(self, topics: Topics) -> None:
        self._topics = topics
        self._open: dict[bytes, _OpenBatch] = {}
        self._done: dict[bytes, None] = {}

    def add(self, message: Message, now: float) -> list[Event]:
        """The events that this message completes. Raises `ValueError` if it is not what its topic promises."""
        address = self._topics.parse(message.topic)
        if address is None or not message.payload:
            return []
        try:
            return self._read(message, address.kind, now)
        except (LookupError, TypeError, AttributeError, EOFError) as error:
            raise ValueError(f"a field is missing or wrong: {error}") from error

    def give_up(self, silent_since: float) -> list[Event]:
        """An `IncompleteBatch` for each open batch that has had no part since then, which closes it."""
        stale = [key for key, batch in self._open.items() if batch.heard <= silent_since]
        return [self._open.pop(key).incomplete() for key in stale]

    def _read(self, message: Message, kind: str, now: float) -> list[Event]:
        if kind in ("scenarios", "reduced"):
            return self._add_part(*read_part(message.payload), kind == "reduced", now)
        if kind == "notice":
            fields = orjson.loads(message.payload)
            return [Notice(fields["code"], fields["message"], fields["topic"], fields.get("id"))]
        if kind == "distribution" and (key := _digest(message.payload)) not in self._done:
            self._remember(key)
            return [Bands.of(orjson.loads(message.payload))]
        return []

    def _add_part(self, fields: dict[str, Any], mw: Floats, reduced: bool, now: float) -> list[Event]:
        part, chances = fields.pop("part"), fields.pop("probability") if reduced else []
        # All that the parts share, and not just issued and revision: a daemon that lost its state counts from 0 again.
        key = _digest(to_json(fields | {"reduced": reduced}))
        if key in self._done:
            return []
        header_values(fields)  # a part that could not be reported later is refused now
        if part not in range(fields["parts"]):
            raise ValueError(f"there is no part {part} in a batch of {fields['parts']}")
        batch = self._open.setdefault(key, _OpenBatch(fields, reduced))
        batch.parts[part], batch.heard = (mw, chances), now
        if len(batch.parts) == fields["parts"]:
            self._remember(key)
            return [self._open.pop(key).whole()]
        return [self._open.pop(next(iter(self._open))).incomplete()] if len(self._open) > _MOST_OPEN else []

    def _remember(self, key: bytes) -> None:
        self._done[key] = None
        if len(self._done) > _REMEMBERED:
            del self._done[next(iter(self._done))]


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).digest()[:16]
