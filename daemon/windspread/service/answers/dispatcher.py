"""Starts one product's owed answers in order, and settles each once the output has all of it."""

import time
from collections import deque
from collections.abc import Callable
from enum import Enum, auto

from windspread.domain.fleet import Fleet
from windspread.domain.records import Update
from windspread.models.base import FittedModel
from windspread.service.answers.history_cache import HistoryCache
from windspread.service.answers.job import AnswerJob, AnswerRequest, AnswerState
from windspread.service.answers.pools import MOST_UNDER_WAY, WorkerPool, WorkerPools
from windspread.service.ports import Output
from windspread.store.queue import AnswerQueue


class QueueState(Enum):
    """Answers are settled only in order, or one that is given again could undo its own correction."""

    FLOWING = auto()
    BLOCKED = auto()  # one was refused. Later ones are sent, but stay owed until the refusal ends
    REWINDING = auto()  # one was interrupted. Once none is under way, all that is owed is sent again


class Dispatcher:
    def __init__(
        self,
        fleet: Fleet,
        product: str,
        queue: AnswerQueue,
        history: HistoryCache,
        pools: WorkerPools,
        start: Callable[[AnswerRequest, Output], AnswerJob],
        on_end: Callable[[AnswerJob, bool], None],
    ) -> None:
        """`on_end` hears of each job in order, and whether its answer has been settled."""
        self._fleet, self._product, self._queue, self._history = fleet, product, queue, history
        self._pools, self._start, self._on_end = pools, start, on_end
        self.state = QueueState.FLOWING
        self._under_way: deque[AnswerJob] = deque()
        self._ended: deque[AnswerJob] = deque()
        self._cursor = 0  # the serial of the last owed answer that was started
        self._resumed_at = 0.0
        self.restore_due = True  # the retained answer is to be put back, or given anew if it no longer holds
        self.check_due = False  # the same, but nothing is sent if it holds
        self.awaited: WorkerPool | None = None  # in which the next answer found no room

    @property
    def idle(self) -> bool:
        return not self._under_way

    def resume(self, *, resized: bool) -> None:
        """There is a new output, or a refusal has ended. With another size limit, parts are cut differently."""
        self._resumed_at, self.restore_due = time.monotonic(), self.restore_due or resized
        if self.state is QueueState.BLOCKED:
            self.state = QueueState.REWINDING

    def collect(self) -> None:
        """Move the jobs on, and free the room of those that have ended, even if the store fails."""
        try:
            for job in self._under_way:
                job.advance(self._queue)
        finally:
            while self._under_way and self._under_way[0].ended:
                self._ended.append(job := self._under_way.popleft())
                job.pool.room += 1

    def settle(self) -> None:
        """While the store fails, ended jobs wait here rather than be published over and over."""
        while self._ended:
            job = self._ended[0]
            # A refusal that was met before the last `resume` may be over already.
            if job.state is AnswerState.INTERRUPTED or (
                job.state is AnswerState.REFUSED and job.began <= self._resumed_at
            ):
                self.state = QueueState.REWINDING
            elif job.state is AnswerState.REFUSED and self.state is QueueState.FLOWING:
                self.state = QueueState.BLOCKED
            elif job.state is AnswerState.OUTDATED:
                self._queue.owe_newest(self._product, time.time())
            serial = job.request.serial if self.state is QueueState.FLOWING else None
            if serial is not None:
                self._queue.settle(self._product, serial)
            self._on_end(self._ended.popleft(), serial is not None)

    @property
    def has_room(self) -> bool:
        """Whether the last batch has been sent, and not too many reductions lag behind."""
        sending = self._under_way and self._under_way[-1].state in (AnswerState.COMPUTING, AnswerState.PUBLISHING)
        return not sending and len(self._under_way) < MOST_UNDER_WAY

    def savepoint(self) -> Callable[[], None]:
        """Return a function that forgets the answers begun since. It is of use only until the next `collect`."""
        count, before = len(self._under_way), (self.state, self._cursor, self.restore_due, self.check_due)

        def roll_back() -> None:
            self.state, self._cursor, self.restore_due, self.check_due = before
            while len(self._under_way) > count:
                self._under_way.pop().pool.room += 1

        return roll_back

    def start_next(self, model: FittedModel, output: Output) -> None:
        """Start the next owed answer, if there is one and nothing stands in its way."""
        self.awaited = None
        if self.state is QueueState.REWINDING and self.idle:
            self.state, self._cursor, self.restore_due = QueueState.FLOWING, 0, True
        if self.state is QueueState.REWINDING or not self.has_room:
            return
        if owed := self._queue.next_owed(self._product, self._cursor):
            # Asked first, so that the answer has the interpreter to itself.
            is_newest = owed.update.issued == self._queue.newest_issue(self._product)
            if self._launch(model, owed.update, output, owed.received, owed.serial):
                self._cursor = owed.serial
                if is_newest:
                    self.restore_due = self.check_due = False
        elif (self.restore_due or self.check_due) and self.idle:
            newest = self._queue.newest(self._product)
            if newest is None or self._launch(model, newest, output, time.time(), None):
                self.restore_due = self.check_due = False

    def _launch(self, model: FittedModel, update: Update, output: Output, received: float, serial: int | None) -> bool:
        """False if the pool has no room."""
        pool = self._pools.pool_for(update, self._fleet.products[self._product].scenarios)
        # Within a pool reductions keep their order. Across pools an old one could replace a newer.
        if not pool.room or any(job.pool is not pool for job in self._under_way):
            self.awaited = pool
            return False
        history, silent = self._history.around(update.issued), serial is None and not self.restore_due
        request = AnswerRequest(self._fleet, model, update, history, received, serial, silent)
        self._under_way.append(self._start(request, output))
        pool.room -= 1
        return True
