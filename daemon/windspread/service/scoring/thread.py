"""The one thread that records and scores the answers of all fleets, so that no answer waits for that."""

import threading
import time
from collections.abc import Callable

from prometheus_client import CollectorRegistry

from windspread.config.daemon import AnswerSettings
from windspread.domain.fleet import Fleet
from windspread.service.scoring.fleet import FleetScores
from windspread.service.scoring.metrics import ScoreMetrics
from windspread.store.store import Store

# Work waits this long, so that the answer which the same actuals call for goes first, and a burst is taken as one.
_DELAY = 0.1
_RETRY_AFTER = 5.0


class ScoringThread:
    def __init__(self, registry: CollectorRegistry, give_way: Callable[[], None] = lambda: None) -> None:
        """`give_way` is called before each piece of work, and may pause while answers are being made."""
        self._give_way = give_way
        self._fleets: dict[str, FleetScores] = {}
        self._due: dict[FleetScores, float] = {}
        self._changed, self._working = threading.Condition(), threading.Lock()
        self._stopped = False
        registry.register(ScoreMetrics(lambda: list(self._fleets.values())))
        threading.Thread(target=self._serve, name="scoring", daemon=True).start()

    def open(
        self, fleet: Fleet, store: Store, settings: AnswerSettings, tell: Callable[[str, str], None]
    ) -> FleetScores:
        """Start scoring a fleet, in place of any of that name. `tell(code, message)` is called on any thread."""
        self.close(fleet.name)
        scores = self._fleets[fleet.name] = FleetScores(fleet, store, settings, tell, self._wake)
        self._wake(scores)
        return scores

    def close(self, name: str) -> None:
        """Record what still waits, and let go of the fleet's files. Call it before its store is closed."""
        if scores := self._fleets.pop(name, None):
            with self._working:
                scores.work()
                scores.close()

    def stop(self) -> None:
        for name in list(self._fleets):
            self.close(name)
        with self._changed:
            self._stopped = True
            self._changed.notify()

    def _wake(self, scores: FleetScores, after: float = _DELAY) -> None:
        with self._changed:
            if scores not in self._due:
                self._due[scores] = time.monotonic() + after
                self._changed.notify()

    def _next(self) -> FleetScores | None:
        with self._changed:
            while not self._stopped:
                scores = min(self._due, key=self._due.__getitem__, default=None)
                wait = self._due[scores] - time.monotonic() if scores else None
                if scores and wait is not None and wait <= 0:
                    del self._due[scores]
                    return scores
                self._changed.wait(wait)
        return None

    def _serve(self) -> None:
        while scores := self._next():
            self._give_way()
            with self._working:
                if not scores.work():
                    self._wake(scores, _RETRY_AFTER)
