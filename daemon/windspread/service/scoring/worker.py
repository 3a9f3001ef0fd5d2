"""The thread that keeps live scores, so that no answer waits for one."""

import logging
import threading
from collections.abc import Callable
from queue import Queue

from windspread.service.answers.pools import Lanes

log = logging.getLogger(__name__)
_MOST_WAITING = 64


class ScoringWorker:
    def __init__(self, lanes: Lanes) -> None:
        self._lanes = lanes
        self._work: Queue[Callable[[], None]] = Queue(_MOST_WAITING)
        threading.Thread(target=self._serve, name="scorer", daemon=True).start()

    def submit(self, work: Callable[[], None]) -> None:
        """Work is done in order. This waits if too much has piled up."""
        self._work.put(work)

    def _serve(self) -> None:
        while True:
            work = self._work.get()
            if self._work.qsize() < _MOST_WAITING // 4:
                self._lanes.give_way(1)
            try:
                work()
            except Exception:
                log.exception("live scoring failed")
