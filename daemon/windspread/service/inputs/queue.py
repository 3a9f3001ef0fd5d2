"""Messages that have arrived and are not stored yet, by fleet and within a bound on bytes."""

import threading
from collections import Counter, deque
from dataclasses import dataclass
from itertools import islice

from windspread.messages.topics import Address
from windspread.service.session import Receipt

MAX_WAITING_BYTES = 32 * 2**20
# What Python spends on a message beside its payload.
_OVERHEAD_BYTES = 800


@dataclass(frozen=True)
class Incoming:
    address: Address
    topic: str
    payload: bytes
    retained: bool  # handed over because of a new subscription
    received: float
    receipt: Receipt | None  # QoS 0 has none

    @property
    def size(self) -> int:
        return len(self.payload) + len(self.topic) + _OVERHEAD_BYTES

    def acknowledge(self) -> None:
        if self.receipt:
            self.receipt.session.sign(self.receipt)


class InputQueue:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: dict[str, deque[Incoming]] = {}
        self._shed: Counter[tuple[str, str]] = Counter()
        self.bytes = 0

    def offer(self, message: Incoming) -> bool:
        """False if there is no room."""
        with self._lock:
            if self.bytes >= MAX_WAITING_BYTES:
                return False
            self._waiting.setdefault(message.address.fleet, deque()).append(message)
            self.bytes += message.size
            return True

    def fleets(self) -> list[str]:
        with self._lock:
            return list(self._waiting)

    def depth(self, fleet: str) -> int:
        return len(self._waiting.get(fleet, ()))

    def first(self, fleet: str, count: int) -> list[Incoming]:
        """They stay here until they are released."""
        with self._lock:
            return list(islice(self._waiting.get(fleet, ()), count))

    def release(self, fleet: str, count: int) -> None:
        """Acknowledge the first so many, which are dealt with."""
        with self._lock:
            waiting = self._waiting.get(fleet, deque())
            done = [waiting.popleft() for _ in range(count)]
            if not waiting:
                self._waiting.pop(fleet, None)
        for message in done:
            message.acknowledge()
        # Last, as the link may reconnect once this is 0, and what is not acknowledged by then comes again.
        with self._lock:
            self.bytes -= sum(message.size for message in done)

    def note_shed(self, address: Address) -> None:
        with self._lock:
            self._shed[address.fleet, address.kind] += 1

    def take_shed(self) -> Counter[tuple[str, str]]:
        """How many were shed since the last call, by fleet and kind."""
        with self._lock:
            shed, self._shed = self._shed, Counter()
        return shed
