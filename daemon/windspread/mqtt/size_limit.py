"""The limit on a packet's bytes, for a broker that has one and does not announce it."""

import time

from windspread.messages.message import Message, payload_room

SMALLEST = 1024
_FIRST_RETRY, _LONGEST_RETRY = 30.0, 3600.0


def packet_bytes(message: Message) -> int:
    return len(message.payload) - payload_room(message.topic, 0)


class SizeLimit:
    """A message that went missing only raises a suspicion.

    It is then tested with a message as large on a topic that is known to work, and with half that until one passes.
    """

    def __init__(self, configured: int) -> None:
        self._configured = self.max_bytes = configured
        self.to_test: int | None = None  # the size to try before anything else is sent
        self.too_large = 0  # the smallest size that has failed, while `max_bytes` is a guess
        self._searching = False
        self._known_to_fit = 0
        self._pause, self._retry_at = _FIRST_RETRY, 0.0

    def suspect(self, size: int, largest_delivered: int) -> bool:
        """Note that a packet went missing. Returns whether its size may be the cause."""
        if size <= max(largest_delivered, SMALLEST):
            return False
        self.to_test, self._known_to_fit = max(size, self.to_test or 0), largest_delivered
        return True

    def failed(self, size: int) -> None:
        """The test of that size has failed. If even the smallest does, size is not the cause."""
        fits = self._known_to_fit if self._known_to_fit < size else 0
        self._searching, self.too_large = size > SMALLEST, size
        self.to_test = max(size // 2, fits, SMALLEST) if self._searching else None

    def passed(self, size: int) -> bool:
        """The test of that size has passed. Returns whether that lowers the limit."""
        lowered, self._searching, self.to_test = self._searching, False, None
        if lowered:
            self.max_bytes, self._pause, self._retry_at = size, _FIRST_RETRY, time.monotonic() + _FIRST_RETRY
        return lowered

    def claim_retry(self) -> bool:
        """Whether it is time to try `too_large` again. The pauses between tries double."""
        if self.max_bytes == self._configured or self.to_test or time.monotonic() < self._retry_at:
            return False
        self._pause = min(2 * self._pause, _LONGEST_RETRY)
        self._retry_at = time.monotonic() + self._pause
        return True

    def lift(self) -> None:
        self.max_bytes = self._configured
