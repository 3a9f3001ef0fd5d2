"""One answer under way, as a sequence of named states.

The work of each state runs on a pool. The work loop makes each transition, so it alone writes the revision.
"""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import Any

from prometheus_client import Histogram

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.records import Update
from windspread.errors import WindspreadError
from windspread.messages.encoding import AnswerEncoder
from windspread.messages.notices import Notice
from windspread.models.base import FittedModel
from windspread.outlook.helper import NO_HELPER
from windspread.outlook.parts import FleetOutlook, ReducedScenarios
from windspread.outlook.reduction import reduce
from windspread.service.answers.computation import Computation, Computed
from windspread.service.answers.pools import WorkerPools
from windspread.service.answers.publisher import Publisher
from windspread.service.logs import bug_report
from windspread.service.outputs.announcer import Announcer
from windspread.service.outputs.transfer import OutputClosedError, Transfer
from windspread.service.ports import Outcome, Output
from windspread.store.queue import AnswerQueue

log = logging.getLogger(__name__)


class AnswerState(Enum):
    COMPUTING = auto()
    PUBLISHING = auto()  # the distributions and the scenarios
    REDUCING = auto()
    CONFIRMING = auto()  # all is sent, and the output has yet to say how that went
    DONE = auto()  # delivered, but for what its notices name
    REFUSED = auto()  # the output refused a part
    INTERRUPTED = auto()  # the output closed, or the store failed
    OUTDATED = auto()  # the answer that was to be put back no longer holds


_ENDS = {
    Outcome.DELIVERED: AnswerState.DONE,
    Outcome.REFUSED: AnswerState.REFUSED,
    Outcome.LOST: AnswerState.INTERRUPTED,
}


@dataclass(frozen=True)
class AnswerRequest:
    """All that an answer is made from."""

    fleet: Fleet
    model: FittedModel
    update: Update
    history: FleetHistory
    received: float
    serial: int | None  # in the answer queue. Without one nothing is owed, and retained messages are only put back
    silent: bool = False  # not even that: it is only to see whether the last answer still holds


class AnswerJob:
    state: AnswerState
    _work: Future[Any]  # of that state

    def __init__(
        self,
        request: AnswerRequest,
        output: Output,
        pools: WorkerPools,
        announcer: Announcer,
        latency: Histogram,
        on_revised: Callable[[Update, Output], None],
        wake: Callable[[], None],
    ) -> None:
        self.request, self._output, self.began = request, output, time.monotonic()
        self._pools, self._announcer, self._latency, self._wake = pools, announcer, latency, wake
        self._on_revised = on_revised
        self._settings = request.fleet.products[request.update.product]
        self.pool = pools.pool_for(request.update, self._settings.scenarios)
        self._transfer = Transfer(output)
        self.published: tuple[FleetOutlook, int] | None = None  # with its revision
        self.reduced: ReducedScenarios | None = None
        self.notices: dict[str, Notice] = {}
        self._enter(AnswerState.COMPUTING, self._start_computing())

    @property
    def ended(self) -> bool:
        return self.state is AnswerState.OUTDATED or self.state in _ENDS.values()

    def advance(self, queue: AnswerQueue) -> None:
        """Make the transitions whose work is done. If the store fails, the answer is interrupted and this raises."""
        while not self.ended and self._work.done():
            if error := self._work.exception():
                self._failed(error)
            elif self.state is AnswerState.COMPUTING:
                self._revise(queue, self._work.result())
            elif self.state is AnswerState.PUBLISHING:
                self._enter(AnswerState.REDUCING, self.pool.reductions.submit(self._reduce, self._work.result()))
            elif self.state is AnswerState.REDUCING:
                self.reduced = self._work.result()
                self._enter(AnswerState.CONFIRMING, self._transfer.outcome())
            else:
                self.state = _ENDS[self._work.result()]

    def _enter(self, state: AnswerState, work: Future[Any]) -> None:
        # A callback that held the job would keep its batch in memory until the next search for cycles.
        self.state, self._work, wake = state, work, self._wake
        work.add_done_callback(lambda _: wake())

    def _failed(self, error: BaseException) -> None:
        fleet, update = self.request.fleet.name, self.request.update
        if not isinstance(error, OutputClosedError | WindspreadError):
            log.error("an answer failed", exc_info=error, extra={"fleet": fleet})
        if not isinstance(error, OutputClosedError):
            cause = error if isinstance(error, WindspreadError) else bug_report(error)
            message = f"the update is stored, but could not be answered in full: {cause}"
            topic = self._announcer.topics.forecast(fleet, update.product)
            self.notices["not_answered"] = Notice("not_answered", message, topic, update.id)
        self._enter(AnswerState.CONFIRMING, self._transfer.outcome())

    def _revise(self, queue: AnswerQueue, computed: Computed) -> None:
        update, owed = self.request.update, self.request.serial is not None
        result, mark, self.reduced = computed.outlook, computed.fingerprint, computed.reduced
        self.state = AnswerState.INTERRUPTED  # which stands if the store fails
        if not owed and queue.last_answer(update)[1] != mark:
            self.state = AnswerState.OUTDATED
            return
        if self.request.silent:
            self.state = AnswerState.DONE
            return
        revision = queue.revise(update, mark).number
        self._on_revised(update, self._output)
        encoded = computed.batch if revision == 0 else None
        publisher = Publisher(
            result,
            encoded or AnswerEncoder(result, revision, self._announcer.topics, self._output.max_bytes, computed.text),
            *(self._settings.scenarios, self._transfer, self._announcer),
            give_way=partial(self._pools.give_way, self.pool.rank),
            newest=queue.newest_answered(update.product) == update.issued,
            retained_only=not owed,
            notices=self.notices,
        )
        self.published = result, revision
        self._enter(AnswerState.PUBLISHING, self.pool.batches.submit(self._publish, publisher))

    def _start_computing(self) -> Future[Computed]:
        asked, topics = self.request, self._announcer.topics
        work = Computation(asked.model, asked.fleet, asked.update, asked.history, topics, self._output.max_bytes)
        if self.pool.is_crowded and (elsewhere := self._pools.processes.submit(work)):
            self._observe("wait", asked.received)
            began = time.time()
            elsewhere.add_done_callback(lambda _: self._observe("outlook", began))
            return elsewhere
        return self.pool.batches.submit(self._compute, work)

    def _compute(self, work: Computation) -> Computed:
        self._observe("wait", self.request.received)
        with self._pools.working(self.pool.rank), self._timed("outlook"):
            return work.outlook_only(NO_HELPER if self.pool.is_crowded else self.pool.helper)

    def _publish(self, publisher: Publisher) -> Publisher:
        with self._pools.working(self.pool.rank), self._timed("publish"):
            publisher.send_batch()
        self._transfer.outcome().add_done_callback(self._batch_ended)
        return publisher

    def _batch_ended(self, outcome: Future[Outcome]) -> None:
        if outcome.result() is Outcome.DELIVERED:
            self._observe("total", self.request.received)

    def _reduce(self, publisher: Publisher) -> ReducedScenarios | None:
        # Not before the batch has left, whose sending it would slow.
        if self._transfer.outcome().result() is Outcome.LOST:
            return None
        self._pools.give_way(self.pool.rank + 1)
        with self._timed("reduce"):
            if reduced := self.reduced or reduce(publisher.outlook, self._settings.scenarios):
                publisher.send_reduced(reduced)
        return reduced

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        began = time.time()
        yield
        self._observe(stage, began)

    def _observe(self, stage: str, began: float) -> None:
        if self.request.serial is not None:
            self._latency.labels(stage).observe(max(time.time() - began, 0))
