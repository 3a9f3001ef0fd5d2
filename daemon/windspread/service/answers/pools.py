"""Threads for answers, in pools by size, so that a small answer never queues behind a large one."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from windspread.domain.records import Update
from windspread.domain.settings import ScenarioSettings
from windspread.outlook.chain import RAMP_PATHS
from windspread.outlook.helper import Helper
from windspread.service.answers.processes import AnswerProcesses, usable_processes

# Scenario values that the first pool takes: 1,000 paths of 10 sites and 48 steps fit. Each further one takes more.
_SMALL, _GROWTH = 500_000, 4
_USUAL_REDUCED = 10
_LONGEST_GIVING_WAY, _LONGEST_PAUSE = 0.05, 0.1
# Answers under way: in the first pool, and of one product. Past the second, several products are waiting.
_ROOM, MOST_UNDER_WAY = 16, 6


@dataclass
class WorkerPool:
    rank: int  # 0 for the smallest answers
    batches: Executor
    reductions: Executor
    helper: Helper
    room: int  # for more answers under way, each of which holds its batch in memory

    @property
    def is_crowded(self) -> bool:
        """Only of the first pool, as large answers spend their time in NumPy, outside the interpreter."""
        return self.rank == 0 and _ROOM - self.room >= MOST_UNDER_WAY


class WorkerPools:
    def __init__(self, executor: Callable[[int, str], Executor] = ThreadPoolExecutor) -> None:
        self._executor, self.processes = executor, AnswerProcesses(usable_processes())
        self._pools: dict[int, WorkerPool] = {}
        self._busy: list[int] = []
        self._changed = threading.Condition()

    def pool_for(self, update: Update, settings: ScenarioSettings) -> WorkerPool:
        work = update.mw.size * max(settings.count, RAMP_PATHS) * max(1, settings.reduced / _USUAL_REDUCED)
        rank = max(0, math.ceil(math.log(work / _SMALL, _GROWTH)))
        if rank not in self._pools:
            executors = self._executor(1 if rank else 2, f"answer{rank}"), self._executor(1, f"reduce{rank}")
            helper = Helper(ThreadPoolExecutor(1, f"helper{rank}") if usable_processes() else None)
            self._pools[rank] = WorkerPool(rank, *executors, helper, room=max(2, _ROOM >> rank))
        return self._pools[rank]

    @contextmanager
    def working(self, rank: int) -> Iterator[None]:
        """While this lasts, larger work gives way."""
        with self._changed:
            self._busy.append(rank)
        try:
            yield
        finally:
            with self._changed:
                self._busy.remove(rank)
                self._changed.notify_all()

    def give_way(self, rank: int) -> None:
        """Pause while a batch of a lower rank is being made, as threads share one interpreter."""
        with self._changed:
            self._changed.wait_for(lambda: min(self._busy, default=rank) >= rank, _LONGEST_GIVING_WAY)

    @property
    def is_crowded(self) -> bool:
        return 0 in self._pools and self._pools[0].is_crowded

    @property
    def is_answering(self) -> bool:
        """Whether a small answer is under way, which any other work in the interpreter would delay."""
        return 0 in self._pools and self._pools[0].room < _ROOM

    def let_answers_pass(self) -> None:
        """Pause work that can wait until no small answer is under way, but only for a moment."""
        deadline = time.monotonic() + _LONGEST_PAUSE
        while self.is_answering and time.monotonic() < deadline:
            time.sleep(_LONGEST_PAUSE / 10)

    def stop(self) -> None:
        self.processes.stop()
        for pool in self._pools.values():
            for executor in filter(None, (pool.batches, pool.reductions, pool.helper.executor)):
                executor.shutdown(wait=False, cancel_futures=True)
