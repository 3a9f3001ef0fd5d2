"""One connection to the broker, from its opening to its end.

paho would send a lost connection's messages again on the next, however large, and would acknowledge old message ids
there. So each connection has a client of its own, and what was not delivered is made again from the store.
"""

import select
import socket
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from paho.mqtt.client import Client, DisconnectFlags
from paho.mqtt.reasoncodes import ReasonCode

from windspread.messages.message import Message
from windspread.mqtt.connection import MqttSettings

# Some brokers take no more filters than this in one request.
FILTERS_AT_ONCE = 8
# Gets the broker's reply to a message, or None if the connection ended first.
OnReply = Callable[[ReasonCode | None], None]


@dataclass
class _Acknowledgement:
    mid: int
    due: bool = False


class Session:
    """One thread calls `exchange`, `subscribe` and `end`. The other methods are safe on any thread, and do not wait."""

    def __init__(self, client: Client, settings: MqttSettings) -> None:
        self.client, self._settings = client, settings
        self.open = True
        self.quiet = False  # the last exchange found nothing to read
        self.left = False  # this side chose to end it
        self.resumed = False  # the broker still had the session
        self.granted: object = None  # the properties of the broker's CONNACK, under MQTT 5
        self.end_reason: ReasonCode | None = None  # of the broker's DISCONNECT, if it sent one
        self._subscribing: dict[int | None, Callable[[list[ReasonCode]], None]] = {}
        self._lock = threading.Lock()
        self._unconfirmed: dict[int, OnReply] = {}
        self._early: dict[int, ReasonCode] = {}
        self._acknowledgements: deque[_Acknowledgement] = deque()
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._wake_pending = False
        self._exchanging_thread: int | None = None
        client.on_publish = lambda _client, _data, mid, reason, _properties: self._confirmed(mid, reason)
        client.on_subscribe = lambda _client, _data, mid, reasons, _properties: self._subscribing.pop(mid)(reasons)
        client.on_disconnect = self._disconnected
        # With this set, other threads queue their packets instead of writing to the socket themselves.
        client.on_socket_register_write = lambda *_: self._packet_queued()

    def wake(self) -> None:
        """Make `exchange` return now."""
        # Each system call lets another thread take the interpreter, so none is made without need.
        if not self._wake_pending:
            self._wake_pending = True
            with suppress(OSError):
                self._waker.send(b"!")

    def _packet_queued(self) -> None:
        if threading.get_ident() != self._exchanging_thread:
            self.wake()

    def exchange(self, timeout: float) -> bool:
        """Wait up to `timeout` seconds for the socket, then read and write. Returns False once it has closed.

        paho's own loop uses `select`, which fails in a process with more than 1,024 open files.
        """
        client, self._exchanging_thread = self.client, threading.get_ident()
        if (connection := client.socket()) is None:
            return False
        decrypted = getattr(connection, "pending", int)()
        poller = select.poll()
        poller.register(connection, select.POLLIN | (select.POLLOUT if client.want_write() else 0))
        poller.register(self._woken, select.POLLIN)
        events = dict(poller.poll(0 if decrypted else 1000 * timeout))
        if self._woken.fileno() in events:
            self._woken.recv(4096)
            self._wake_pending = False
        readable = decrypted or events.get(connection.fileno(), 0) & ~select.POLLOUT
        self.quiet = not readable
        return not ((readable and client.loop_read()) or client.loop_write() or client.loop_misc())

    def subscribe(self, filters: Sequence[str], qos: int, on_reply: Callable[[dict[str, ReasonCode]], None]) -> None:
        """`on_reply` gets the broker's reply by filter, once all are granted or as soon as one is refused."""
        replies: dict[str, ReasonCode] = {}
        wanted = list(dict.fromkeys(filters))

        def ask_next() -> None:
            if len(replies) == len(wanted) or any(reply.is_failure for reply in replies.values()):
                on_reply(replies)
                return
            request = wanted[len(replies) : len(replies) + FILTERS_AT_ONCE]

            def replied(reasons: list[ReasonCode]) -> None:
                replies.update(zip(request, reasons, strict=True))
                ask_next()

            self._subscribing[self.client.subscribe([(each, qos) for each in request])[1]] = replied

        ask_next()

    def leave(self) -> None:
        """Disconnect in good order, so that the broker discards the will."""
        if not self.left:
            self.left = True
            self.client.disconnect()

    def _disconnected(
        self, _client: Client, _data: object, how: DisconnectFlags, reason: ReasonCode, _: object
    ) -> None:
        if how.is_disconnect_packet_from_server:
            self.end_reason = reason

    def acknowledger(self, mid: int) -> Callable[[], None]:
        """The function that acknowledges an incoming message. Acknowledgements leave in order, as MQTT demands."""
        self._acknowledgements.append(own := _Acknowledgement(mid))

        def acknowledge() -> None:
            with self._lock:
                own.due = True
                while self._acknowledgements and self._acknowledgements[0].due:
                    self.client.ack(self._acknowledgements.popleft().mid, 1)

        return acknowledge

    @property
    def unacknowledged(self) -> int:
        with self._lock:
            return len(self._acknowledgements)

    def publish(self, message: Message, on_reply: OnReply) -> None:
        """`on_reply` is called exactly once, on any thread. At QoS 0 it gets success once the message is written."""
        qos, retain = self._settings.qos, message.retain and self._settings.retain
        # Not under the lock: paho holds one of its own both here and when it calls `_confirmed`.
        mid = self.client.publish(message.topic, message.payload, qos, retain).mid if self.open else 0
        with self._lock:
            reply = self._early.pop(mid, None)
            if self.open and reply is None:
                self._unconfirmed[mid] = on_reply
                return
        on_reply(reply)

    def _confirmed(self, mid: int, reason: ReasonCode) -> None:
        with self._lock:
            if (on_reply := self._unconfirmed.pop(mid, None)) is None:
                self._early[mid] = reason
                return
        on_reply(reason)

    def end(self) -> None:
        """Close the socket, and report each message under way as lost."""
        with self._lock:
            self.open = False
            lost, self._unconfirmed = list(self._unconfirmed.values()), {}
            self._acknowledgements.clear()
        for each in (self.client.socket(), self._waker, self._woken):
            if each:
                each.close()
        for on_reply in lost:
            on_reply(None)
