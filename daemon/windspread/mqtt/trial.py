"""A short connection on which something is tried, because a broker may answer it by hanging up."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Self

from paho.mqtt.client import Client, ConnectFlags
from paho.mqtt.reasoncodes import ReasonCode

from windspread.errors import WindspreadError
from windspread.messages.message import Message
from windspread.mqtt.connection import MqttSettings, make_client
from windspread.mqtt.errors import (
    NO_QOS_1,
    NO_RETAIN,
    explain_failure,
    explain_hang_up,
    explain_refusal,
    explain_rejection,
)
from windspread.mqtt.session import Session

_PATIENCE = 10.0


def trial_id(client_id: str) -> str:
    """The client id under which a daemon tries things."""
    return f"{client_id}-trial"


class Trial:
    """Use it in a `with` block, which raises `WindspreadError` if it cannot connect. Every method waits.

    It resumes a session and acknowledges nothing. Where a broker names clients by their account, it is then handed
    the daemon's own session, and a clean start would throw away the inputs that wait there.
    """

    def __init__(
        self, settings: MqttSettings, client_id: str, will: Message | None = None, *, persistent: bool = True
    ) -> None:
        self._settings, self._replies, self._troubles = settings, list[ReasonCode](), list[str]()
        self.heard: list[Message] = []
        client = make_client(settings, client_id, persistent=persistent, on_trouble=self._troubles.append)
        if will:
            client.will_set(will.topic, will.payload, settings.qos, will.retain and settings.retain)
        client.on_connect = self._connected
        client.on_message = lambda _client, _data, m: self.heard.append(Message(m.topic, bytes(m.payload), m.retain))
        self.session = Session(client, settings)
        self.alive = True

    def __enter__(self) -> Self:
        try:
            self.session.client.reconnect()
            self.wait(lambda: self._replies)
        except OSError as error:
            self._troubles.append(explain_failure(error, self._settings))
        if self._replies and not self._replies[0].is_failure:
            return self
        self.session.end()
        refusals = [explain_refusal(reason, self._settings) for reason in self._replies]
        raise WindspreadError([*refusals, *self._troubles, explain_hang_up(self._settings)][0])

    def __exit__(self, *_: object) -> None:
        self.session.leave()
        self.wait(lambda: False, 1)
        self.session.end()

    def _connected(self, _client: Client, _data: object, flags: ConnectFlags, reason: ReasonCode, told: object) -> None:
        self._replies.append(reason)
        self.session.granted, self.session.resumed = told, flags.session_present

    def wait(self, condition: Callable[[], object], seconds: float = _PATIENCE) -> bool:
        """Returns whether the condition came true before the time ran out or the connection ended."""
        deadline = time.monotonic() + seconds
        while self.alive and not condition() and time.monotonic() < deadline:
            self.alive = self.session.exchange(0.1)
        return bool(condition())

    def publish(self, message: Message) -> str | None:
        """Why the broker did not take it, or None."""
        replies: list[ReasonCode | None] = []
        self.session.publish(message, replies.append)
        self.wait(lambda: replies)
        if not self._settings.qos:  # there is no reply, so a hang-up is all that can come
            self.wait(lambda: False, 0.5)
        if replies and replies[0] is not None and self.alive:
            return explain_rejection(replies[0]) if replies[0].is_failure else None
        return "it gave no reply" if self.alive else explain_rejection(self.session.end_reason)

    def subscribe(self, filters: Sequence[str], qos: int) -> list[ReasonCode]:
        """The broker's replies, up to the first refusal. None at all if it hung up."""
        replies: list[ReasonCode] = []
        self.session.subscribe(filters, qos, lambda given: replies.extend(given.values()))
        self.wait(lambda: replies)
        return replies


def explain_refused_will(settings: MqttSettings, client_id: str, will: Message) -> str | None:
    """Cause and remedy if it is the will that makes the broker hang up, which MQTT 3.1.1 gives it no way to say."""
    milder: list[tuple[dict[str, object], Message | None, str | None]] = [
        ({}, will, None),
        ({"retain": False}, will, NO_RETAIN),
        ({"qos": 0}, will, NO_QOS_1),
        ({"qos": 0, "retain": False}, will, f"{NO_RETAIN}. It also {NO_QOS_1}"),
        ({}, None, f"refuses a last will on {will.topic}; let this client write that topic"),
    ]
    for changes, tried, cause in milder:
        with suppress(WindspreadError), Trial(settings.model_copy(update=changes), trial_id(client_id), tried):
            return cause and f"the broker at {settings.address} {cause}"
    return None
