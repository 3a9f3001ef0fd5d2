"""Threads for answers, in lanes by size, so that a small answer never queues behind a large one."""

import math
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from windspread.domain.records import Update
from windspread.domain.settings import ScenarioSettings
from windspread.outlook.chain import RAMP_PATHS

# Scenario values that the first lane takes: 1,000 paths of 10 sites and 48 steps fit. Each further one takes more.
_SMALL, _GROWTH = 500_000, 4
_USUAL_REDUCED = 10
_LONGEST_GIVING_WAY = 0.05


class Lane:
    def __init__(self, rank: int) -> None:
        self.rank = rank
        self.batches = ThreadPoolExecutor(1 if rank else 2, f"answer{rank}")
        self.reductions = ThreadPoolExecutor(1, f"reduce{rank}")
        self.room = max(2, 16 >> rank)  # for answers under way, each of which holds its batch in memory


class Lanes:
    def __init__(self) -> None:
        self._lanes: dict[int, Lane] = {}
        self._busy: list[int] = []
        self._changed = threading.Condition()

    def lane_for(self, update: Update, settings: ScenarioSettings) -> Lane:
        work = update.mw.size * max(settings.count, RAMP_PATHS) * max(1, settings.reduced / _USUAL_REDUCED)
        rank = max(0, math.ceil(math.log(work / _SMALL, _GROWTH)))
        if rank not in self._lanes:
            self._lanes[rank] = Lane(rank)
        return self._lanes[rank]

    @contextmanager
    def working(self, lane: Lane) -> Iterator[None]:
        with self._changed:
            self._busy.append(lane.rank)
        try:
            yield
        finally:
            with self._changed:
                self._busy.remove(lane.rank)
                self._changed.notify_all()

    def give_way(self, rank: int) -> None:
        """Pause while a smaller batch is being made, as threads share one interpreter."""
        with self._changed:
            self._changed.wait_for(lambda: min(self._busy, default=rank) >= rank, _LONGEST_GIVING_WAY)

    def stop(self) -> None:
        for lane in self._lanes.values():
            lane.batches.shutdown(wait=False, cancel_futures=True)
            lane.reductions.shutdown(wait=False, cancel_futures=True)
