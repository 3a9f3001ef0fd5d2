"""The subscriber client."""

import logging
import math
import time
from collections.abc import Iterator
from typing import Self

from windspread.client.batches import Assembler, Event
from windspread.client.connection import ClientConnection
from windspread.messages.message import Message
from windspread.messages.topics import Topics
from windspread.mqtt.connection import MqttSettings

log = logging.getLogger(__name__)
_POLL = 0.25


class Subscriber:
    """Yields `Bands`, `Batch`, `IncompleteBatch` and `Notice` objects as a daemon publishes them.

    Use it in a `with` block, which raises `WindspreadError` if the broker cannot be reached; later it reconnects by
    itself. `+` stands for any fleet, product or area. A batch is given up after `patience` seconds without a part.
    """

    def __init__(
        self,
        mqtt: MqttSettings | None = None,
        *,
        fleet: str = "+",
        product: str = "+",
        area: str = "+",
        scenarios: bool = True,
        patience: float = 10,
    ) -> None:
        mqtt = mqtt or MqttSettings()
        topics = Topics(mqtt.prefix)
        filters = [topics.distribution(fleet, product, area), topics.reduced(fleet, product), topics.notice(fleet)]
        self._connection = ClientConnection(
            mqtt, [*filters, topics.scenarios(fleet, product)] if scenarios else filters
        )
        self._assembler = Assembler(topics)
        self._patience = patience
        self._ready: list[Event] = []

    def __enter__(self) -> Self:
        self._connection.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.__exit__()

    def __iter__(self) -> Iterator[Event]:
        return self.events()

    @property
    def trouble(self) -> str | None:
        """Why it is not connected, or None while it is."""
        return self._connection.trouble

    def events(self, seconds: float = math.inf) -> Iterator[Event]:
        """Yield events for that many seconds. A later call carries on where this one was left."""
        end = time.monotonic() + seconds
        while self._ready or time.monotonic() < end:
            if self._ready:
                yield self._ready.pop(0)
            else:
                self._ready = self._next(min(_POLL, end - time.monotonic()))

    def _next(self, timeout: float) -> list[Event]:
        if message := self._connection.receive(0):
            return self._read(message)
        # Only now that nothing is unread: a slow reader must not be told that waiting parts are lost.
        if abandoned := self._assembler.give_up(time.monotonic() - self._patience):
            return abandoned
        message = self._connection.receive(timeout)
        return self._read(message) if message else []

    def _read(self, message: Message) -> list[Event]:
        try:
            return self._assembler.add(message, time.monotonic())
        except ValueError as error:
            log.warning("skipped a message on %r that windspread did not write: %s", message.topic, error)
            return []
