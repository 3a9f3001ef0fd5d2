"""One connection to the broker as an output. It finds out what became of each message, however the broker says it."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from paho.mqtt.reasoncodes import ReasonCode

from windspread.messages.message import Message
from windspread.mqtt.batch_echoes import BatchEchoes
from windspread.mqtt.errors import DROPPED, TOO_LARGE, explain_rejection
from windspread.mqtt.refusals import Manner, Refusal
from windspread.mqtt.session import Session
from windspread.mqtt.size_limit import packet_bytes
from windspread.service.ports import Outcome

# From its acknowledgement, by when a message must have come back: if nothing waits to be read, and in any case.
_ECHO_PATIENCE, _LONGEST_ECHO_PATIENCE = 2.0, 15.0


@dataclass(eq=False)
class Outgoing:
    message: Message
    on_end: Callable[[Outcome], None]
    probe: bool = False  # it tries a refused topic or a size, so it is always sent, and nothing is concluded for it
    alone: bool = False  # nothing else is under way with it, so that a hang-up can be put down to it
    acknowledged: float | None = None  # by the steady clock


class Judge(Protocol):
    """What an output asks of, and tells, the one who keeps track over connections."""

    def refusal(self, topic: str) -> Refusal | None: ...

    def withholds(self, message: Message) -> bool:
        """Whether it is refused without troubling the broker."""

    def suspects(self, topic: str) -> bool:
        """Whether a message on it was under way when the broker hung up."""

    def delivered(self, message: Message) -> None: ...

    def failed(self, refusal: Refusal, *, maybe_size: bool) -> Outcome: ...


class MqttOutput:
    """`send` is safe on any thread. All else belongs to the link's thread.

    Without reasons in acknowledgements, a message counts as delivered only once it has come back. That holds for the
    topics that `comes_back` names, from the first message that does come back, as access rules may prevent all.
    """

    def __init__(self, session: Session, max_bytes: int, judge: Judge, comes_back: Callable[[str], bool]) -> None:
        self.session, self.max_bytes, self._judge, self._comes_back = session, max_bytes, judge, comes_back
        self._lock = threading.Lock()
        self._waiting: deque[Outgoing] = deque()
        self.unacknowledged: list[Outgoing] = []
        self._unheard: list[Outgoing] = []
        self._echoes = BatchEchoes(session)
        self.hears_itself = False
        self.largest_delivered = 0  # bytes of a packet

    @property
    def open(self) -> bool:
        return self.session.open

    def send(self, message: Message, on_end: Callable[[Outcome], None]) -> None:
        self.enqueue(Outgoing(message, on_end))

    def enqueue(self, outgoing: Outgoing) -> None:
        with self._lock:
            if self.open:
                self._waiting.append(outgoing)
                self.session.wake()
                return
        outgoing.on_end(Outcome.LOST)

    def advance(self) -> None:
        """Give up on what has not come back, and hand the broker what waits."""
        cutoff = time.monotonic() - (_ECHO_PATIENCE if self.session.quiet else _LONGEST_ECHO_PATIENCE)
        for outgoing in [each for each in self._unheard if each.acknowledged and each.acknowledged < cutoff]:
            self._unheard.remove(outgoing)
            self._fail(outgoing, DROPPED, Manner.SILENCE, maybe_size=True)
        while self._waiting and not self.session.left and not (self.unacknowledged and self.unacknowledged[0].alone):
            outgoing = self._waiting[0]
            if not outgoing.probe and self._judge.withholds(outgoing.message):
                self._waiting.popleft().on_end(Outcome.REFUSED)
                continue
            topic = outgoing.message.topic
            outgoing.alone |= self._judge.suspects(topic)
            if outgoing.alone and self.unacknowledged:
                return
            if self._comes_back(topic):
                awaited, doubted = (each.message.topic for each in self._unheard), bool(self._judge.refusal(topic))
                if not self._echoes.prepare(outgoing.message, awaited, doubted=doubted):
                    return
                if not self._echoes.is_muted(topic):
                    self._unheard.append(outgoing)
            self.unacknowledged.append(self._waiting.popleft())
            self.session.publish(outgoing.message, partial(self._replied, outgoing))

    def hear(self, topic: str, payload: bytes) -> None:
        for outgoing in self._unheard:
            if outgoing.message.topic == topic and outgoing.message.payload == payload:
                self._unheard.remove(outgoing)
                self.hears_itself = True
                self._echoes.heard(outgoing.message)
                if outgoing.acknowledged:
                    self._deliver(outgoing)
                return

    def close(self) -> None:
        """Call it once the session has ended. `unacknowledged` then holds what was under way."""
        with self._lock:
            lost = [*(each for each in self._unheard if each.acknowledged), *self._waiting]
            self._unheard, self._waiting = [], deque()
        for outgoing in lost:
            outgoing.on_end(Outcome.LOST)

    def _replied(self, outgoing: Outgoing, reply: ReasonCode | None) -> None:
        if reply is None:
            outgoing.on_end(Outcome.LOST)
            return
        self.unacknowledged.remove(outgoing)
        outgoing.acknowledged = time.monotonic()
        if reply.is_failure:
            self._unheard = [each for each in self._unheard if each is not outgoing]
            self._fail(outgoing, explain_rejection(reply), Manner.REPLY, maybe_size=reply.value == TOO_LARGE)
        elif outgoing not in self._unheard:
            self._deliver(outgoing)
        elif not self.hears_itself:
            # It stays on the list, since it may yet be the first to come back.
            self._deliver(outgoing)
            outgoing.on_end, outgoing.probe = lambda _: None, True
        elif not outgoing.probe and self._judge.refusal(outgoing.message.topic):
            # Waiting for each would slow all answers down. If it does come back, the refusal ends.
            self._fail(outgoing, DROPPED, Manner.SILENCE, maybe_size=False)
            outgoing.on_end, outgoing.probe = lambda _: None, True

    def _deliver(self, outgoing: Outgoing) -> None:
        self.largest_delivered = max(self.largest_delivered, packet_bytes(outgoing.message))
        self._judge.delivered(outgoing.message)
        outgoing.on_end(Outcome.DELIVERED)

    def _fail(self, outgoing: Outgoing, cause: str, manner: Manner, *, maybe_size: bool) -> None:
        refusal = Refusal(outgoing.message, cause, manner)
        outgoing.on_end(Outcome.REFUSED if outgoing.probe else self._judge.failed(refusal, maybe_size=maybe_size))
