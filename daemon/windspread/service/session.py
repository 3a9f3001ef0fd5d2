"""One connection to the broker, from its opening to its end.

paho would send a lost connection's messages again on the next, however large, and would acknowledge old message ids
there. So each connection has a client of its own, and what was not delivered is made again from the store.
"""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

from windspread.messages.message import Message, payload_room

_PACKET_TOO_LARGE = 149
# One parcel may have this much on its way, which is all that another's message can be made to wait behind.
_WINDOW_BYTES, _WINDOW_MESSAGES = 1_000_000, 12


def packet_bytes(message: Message) -> int:
    return len(message.payload) - payload_room(message.topic, 0)


class ConnectionLostError(Exception):
    """The connection ended before the broker had everything."""


@dataclass
class Receipt:
    """The acknowledgement that is due for an incoming message."""

    session: "Session"
    mid: int
    signed: bool = False


class Session:
    def __init__(self, client: Client, on_refusal: Callable[[Message, ReasonCode], None]) -> None:
        self.client = client
        self.open = True
        self.max_bytes = 0  # for outgoing messages; set once the broker has answered
        self.largest_sent = self.largest_delivered = 0
        self.too_large: int | None = None  # the size of a message that the broker refused as such
        self.changed = threading.Condition()
        self._on_refusal = on_refusal
        self._unconfirmed: dict[int, tuple[Message, Callable[[bool], None]]] = {}
        self._early: dict[int, ReasonCode] = {}
        self._receipts: deque[Receipt] = deque()

    def receipt(self, mid: int) -> Receipt:
        self._receipts.append(receipt := Receipt(self, mid))
        return receipt

    def sign(self, receipt: Receipt) -> None:
        """Acknowledgements leave in the order in which their messages came, as MQTT demands."""
        with self.changed:
            receipt.signed = True
            while self.open and self._receipts and self._receipts[0].signed:
                self.client.ack(self._receipts.popleft().mid, 1)

    def publish(self, message: Message, on_end: Callable[[bool], None]) -> None:
        """Does not wait. `on_end` hears, on any thread, whether the broker answered before the connection ended."""
        with self.changed:  # noted first, as a broker may hang up over its size before paho has returned
            self.largest_sent = max(self.largest_sent, packet_bytes(message))
        # Not under the lock: paho holds one of its own both here and when it calls `confirmed`.
        mid = self.client.publish(message.topic, message.payload, 1, message.retain).mid if self.open else 0
        with self.changed:
            if not self.open:
                on_end(False)
                return
            self._unconfirmed[mid] = message, on_end
            if mid in self._early:
                self.confirmed(mid, self._early.pop(mid))

    def confirmed(self, mid: int, reason: ReasonCode) -> None:
        with self.changed:
            if mid not in self._unconfirmed:
                self._early[mid] = reason
                return
            message, on_end = self._unconfirmed.pop(mid)
            if reason.value == _PACKET_TOO_LARGE:
                self.too_large = packet_bytes(message)
            else:
                self.largest_delivered = max(self.largest_delivered, packet_bytes(message))
                if reason.is_failure:
                    self._on_refusal(message, reason)
            on_end(reason.value != _PACKET_TOO_LARGE)
            self.changed.notify_all()

    def end(self) -> None:
        """Give up on what is under way."""
        with self.changed:
            self.open = False
            lost, self._unconfirmed = list(self._unconfirmed.values()), {}
            self._receipts.clear()
            for _, on_end in lost:
                on_end(False)
            self.changed.notify_all()


class Parcel:
    """Messages that belong together. Sending waits for the broker, which bounds memory and keeps the line fair."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._bytes = self._count = 0
        self._lost = False
        self._listener: Callable[[bool], None] | None = None

    def send(self, message: Message) -> None:
        size = packet_bytes(message)
        with self._session.changed:
            self._wait(lambda: self._bytes < _WINDOW_BYTES and self._count < _WINDOW_MESSAGES)
            self._bytes, self._count = self._bytes + size, self._count + 1
        self._session.publish(message, lambda delivered: self._ended(size, delivered))

    def wait_until_delivered(self) -> None:
        with self._session.changed:
            self._wait(lambda: not self._count)

    def on_end(self, listener: Callable[[bool], None]) -> None:
        """Once nothing is under way, `listener` hears on any thread whether all so far was delivered."""
        with self._session.changed:
            self._listener = listener
            self._tell_if_idle()

    def _wait(self, condition: Callable[[], bool]) -> None:
        self._session.changed.wait_for(lambda: self._lost or condition())
        if self._lost:
            raise ConnectionLostError

    def _ended(self, size: int, delivered: bool) -> None:
        self._bytes, self._count = self._bytes - size, self._count - 1
        self._lost |= not delivered
        self._tell_if_idle()

    def _tell_if_idle(self) -> None:
        if self._listener and not self._count:
            listener, self._listener = self._listener, None
            listener(not self._lost)
