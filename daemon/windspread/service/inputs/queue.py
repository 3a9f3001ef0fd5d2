"""Deliveries that are not stored yet, by fleet and within a bound on bytes."""

import threading
from collections import Counter, deque
from itertools import islice

from windspread.service.ports import Delivery

# For one fleet. All together may hold twice that, so that one whose store fails leaves room for the others.
MAX_WAITING_BYTES = 32 * 2**20


class InputQueue:
    """Inputs add to it on their own threads, and the work loop takes from it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: dict[str, deque[Delivery]] = {}
        self._bytes: Counter[str] = Counter()

    def offer(self, delivery: Delivery) -> bool:
        """Add it. False if there is no room."""
        with self._lock:
            own = self._bytes[delivery.fleet]
            if own >= MAX_WAITING_BYTES or (own and self._bytes.total() >= 2 * MAX_WAITING_BYTES):
                return False
            self._waiting.setdefault(delivery.fleet, deque()).append(delivery)
            self._bytes[delivery.fleet] += delivery.size
            return True

    def fleets(self) -> list[str]:
        """The fleets for which something waits."""
        with self._lock:
            return list(self._waiting)

    def depth(self, fleet: str) -> int:
        return len(self._waiting.get(fleet, ()))

    def first(self, fleet: str, count: int) -> list[Delivery]:
        """The oldest so many. They stay here until they are released."""
        with self._lock:
            return list(islice(self._waiting.get(fleet, ()), count))

    def release(self, fleet: str, count: int) -> None:
        """Remove the oldest so many, and tell their inputs that they are stored."""
        with self._lock:
            done = [self._waiting[fleet].popleft() for _ in range(count)]
            self._bytes[fleet] -= sum(delivery.size for delivery in done)
            if not self._waiting.get(fleet):
                self._waiting.pop(fleet, None)
                del self._bytes[fleet]
        for delivery in done:
            delivery.on_stored()
