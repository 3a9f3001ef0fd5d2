"""A connection for a subscriber or a feed: it fails at once if the broker refuses, and reconnects after that."""

import queue
import secrets
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from paho.mqtt.client import Client, DisconnectFlags, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from windspread.errors import WindspreadError
from windspread.messages.message import Message
from windspread.mqtt.connection import MqttSettings, make_client
from windspread.mqtt.errors import explain_hang_up, explain_loss, explain_refusal
from windspread.mqtt.session import FILTERS_AT_ONCE

_PATIENCE = 30
# Past this many unread messages the connection stops reading, and the broker holds the rest.
_MOST_UNREAD = 2000


class ClientConnection:
    """Use it in a `with` block. What is published while it is disconnected does not reach it.

    `retained` names topics within the filters whose retained messages are wanted. Some brokers hand those over only
    to a filter without wildcards.
    """

    def __init__(self, settings: MqttSettings, filters: Sequence[str] = (), retained: Sequence[str] = ()) -> None:
        self._settings, self._filters, self._retained = settings, list(filters), list(retained)
        self._requests: list[tuple[list[str], bool]] = []  # filters yet to be granted, and whether they are to last
        self._retained_seen: set[tuple[str, int]] = set()
        self._unread: queue.Queue[Message] = queue.Queue(_MOST_UNREAD)
        self._receipts: queue.SimpleQueue[ReasonCode] = queue.SimpleQueue()
        self._settled = threading.Event()
        self._closing = False
        self.trouble: str | None = None  # why it is not connected now
        name = f"windspread-{secrets.token_hex(6)}"
        self._client = make_client(settings, name, persistent=False, on_trouble=self._fail)
        self._client.on_connect = self._on_connect
        self._client.on_subscribe = self._on_subscribe
        self._client.on_disconnect = self._on_disconnect
        self._client.on_message = self._on_message
        self._client.on_publish = lambda _client, _data, _id, reason, _properties: self._receipts.put(reason)

    def __enter__(self) -> Self:
        self._client.loop_start()
        if not self._settled.wait(_PATIENCE):
            self._fail(f"the broker at {self._settings.address} does not answer; check mqtt.host and mqtt.port")
        if trouble := self.trouble:
            self.__exit__()
            raise WindspreadError(trouble)
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._client.disconnect()
        self._client.loop_stop()

    def receive(self, timeout: float) -> Message | None:
        """The next message, or None if none comes within that many seconds."""
        try:
            return self._unread.get(timeout=max(timeout, 0))
        except queue.Empty:
            return None

    def publish(self, message: Message) -> None:
        """Returns once the broker has accepted it."""
        settings = self._settings
        self._client.publish(message.topic, message.payload, settings.qos, message.retain and settings.retain)
        try:
            receipt = self._receipts.get(timeout=_PATIENCE)
        except queue.Empty:
            cause = self.trouble or f"check that it allows that topic, and packets of {len(message.payload)} bytes"
            raise WindspreadError(f"the broker did not take a message on {message.topic}: {cause}") from None
        if receipt.is_failure:
            raise WindspreadError(f"the broker refused a message on {message.topic} ({receipt}); check its access list")

    def _fail(self, trouble: str) -> None:
        # The first sign of a failure says the most.
        self.trouble = self.trouble or trouble
        self._settled.set()

    def _succeed(self) -> None:
        self.trouble = None
        self._settled.set()

    def _on_connect(self, client: Client, _data: object, _flags: object, reason: ReasonCode, _more: object) -> None:
        if reason.is_failure:
            self._fail(explain_refusal(reason, self._settings))
            return
        self._retained_seen.clear()
        self._requests = [
            (names[first : first + FILTERS_AT_ONCE], names is self._filters)
            for names in (self._retained, self._filters)
            for first in range(0, len(names), FILTERS_AT_ONCE)
        ]
        self._subscribe(client)

    def _subscribe(self, client: Client) -> None:
        if self._requests:
            client.subscribe([(each, self._settings.qos) for each in self._requests[0][0]])
        else:
            self._succeed()

    def _on_subscribe(self, client: Client, _data: object, _id: int, reasons: list[ReasonCode], _more: object) -> None:
        names, lasting = self._requests.pop(0)
        refused = [each for each, reason in zip(names, reasons, strict=False) if reason.is_failure]
        if lasting and refused:
            self._fail(f"the broker refused a subscription to {refused[0]}; check its access list")
            return
        if not lasting:
            # The retained copies are on their way. Left in force, these would bring live messages twice.
            client.unsubscribe(list(names))
        self._subscribe(client)

    def _on_disconnect(self, _client: Client, _data: object, how: DisconnectFlags, why: ReasonCode, _: object) -> None:
        lost = explain_loss(why if how.is_disconnect_packet_from_server else None, self._settings)
        self._fail(lost if self._settled.is_set() else explain_hang_up(self._settings))

    def _on_message(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        if message.retain:
            if (copy := (message.topic, hash(bytes(message.payload)))) in self._retained_seen:
                return None
            self._retained_seen.add(copy)
        while not self._closing:
            with suppress(queue.Full):
                return self._unread.put(Message(message.topic, bytes(message.payload), message.retain), timeout=0.2)
        return None
