"""One connection to the broker as an output."""

from collections.abc import Callable

from paho.mqtt.reasoncodes import ReasonCode

from windspread.messages.message import Message, payload_room
from windspread.mqtt.session import Session
from windspread.service.ports import Outcome

_PACKET_TOO_LARGE = 149


class MqttOutput:
    """Also notes the packet sizes, in bytes, from which a limit that the broker does not announce is guessed."""

    def __init__(self, session: Session, max_bytes: int, on_refusal: Callable[[Message, ReasonCode], None]) -> None:
        self._session, self.max_bytes, self._on_refusal = session, max_bytes, on_refusal
        self.largest_sent = self.largest_delivered = 0
        self.too_large: int | None = None  # the size of a message that the broker refused as such

    @property
    def open(self) -> bool:
        return self._session.open

    def send(self, message: Message, on_end: Callable[[Outcome], None]) -> None:
        size = len(message.payload) - payload_room(message.topic, 0)
        self.largest_sent = max(self.largest_sent, size)
        self._session.publish(message, lambda reply: on_end(self._outcome(message, size, reply)))

    def _outcome(self, message: Message, size: int, reply: ReasonCode | None) -> Outcome:
        if reply is None:
            return Outcome.LOST
        if reply.value == _PACKET_TOO_LARGE:
            self.too_large = size
            return Outcome.LOST
        self.largest_delivered = max(self.largest_delivered, size)
        if reply.is_failure:
            self._on_refusal(message, reply)
            return Outcome.REFUSED
        return Outcome.DELIVERED
