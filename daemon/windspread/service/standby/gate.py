"""An output that can be closed while its connection stays open."""

import threading
from collections.abc import Callable

from windspread.messages.message import Message
from windspread.service.ports import Outcome, Output


class GatedOutput:
    def __init__(self, output: Output) -> None:
        self._output, self._closed, self._lock = output, False, threading.RLock()

    @property
    def open(self) -> bool:
        return self._output.open and not self._closed

    @property
    def max_bytes(self) -> int:
        return self._output.max_bytes

    def send(self, message: Message, on_end: Callable[[Outcome], None]) -> None:
        with self._lock:
            if self._closed:
                on_end(Outcome.LOST)
            else:
                self._output.send(message, on_end)

    def close(self) -> None:
        """Whatever is then sent on the connection follows all that went through here."""
        with self._lock:
            self._closed = True
