"""Sending the messages of one answer no faster than the output takes them."""

import threading
from concurrent.futures import Future
from functools import partial

from windspread.messages.message import Message
from windspread.service.ports import Outcome, Output

# So much of one answer may be on its way, which is all that another's message can be made to wait behind.
_WINDOW_BYTES, _WINDOW_MESSAGES = 1_000_000, 12


class OutputClosedError(Exception):
    """The output closed before it had everything."""


class Transfer:
    def __init__(self, output: Output) -> None:
        self._output, self._changed = output, threading.Condition()
        self._bytes = self._count = 0
        self._outcome = Outcome.DELIVERED
        self._futures: list[Future[Outcome]] = []

    def send(self, message: Message) -> None:
        """Waits for room in the window. Raises `OutputClosedError` once a message has been lost."""
        with self._changed:
            self._changed.wait_for(lambda: self._bytes < _WINDOW_BYTES and self._count < _WINDOW_MESSAGES)
            if self._outcome is Outcome.LOST:
                raise OutputClosedError
            self._bytes, self._count = self._bytes + len(message.payload), self._count + 1
        self._output.send(message, partial(self._ended, len(message.payload)))

    def outcome(self) -> Future[Outcome]:
        """The worst outcome of any message so far, known once none is on its way."""
        future: Future[Outcome] = Future()
        with self._changed:
            self._futures.append(future)
            self._resolve()
        return future

    def _ended(self, size: int, outcome: Outcome) -> None:
        with self._changed:
            self._bytes, self._count = self._bytes - size, self._count - 1
            if outcome is not Outcome.DELIVERED and self._outcome is not Outcome.LOST:
                self._outcome = outcome
            self._resolve()
            self._changed.notify_all()

    def _resolve(self) -> None:
        while self._futures and not self._count:
            self._futures.pop().set_result(self._outcome)
