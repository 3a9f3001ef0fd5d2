"""One update's way from the model to the broker. It runs on a lane's threads, never on the work loop."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.records import Update
from windspread.errors import WindspreadError
from windspread.messages.encoding import AnswerEncoder, fingerprint
from windspread.messages.message import Message
from windspread.messages.notices import Notice, NoticeError
from windspread.models.base import FittedModel
from windspread.outlook.chain import outlook
from windspread.outlook.parts import FleetOutlook
from windspread.outlook.reduction import reduce
from windspread.service.answers.pools import Lane
from windspread.service.session import ConnectionLostError, Parcel, Session
from windspread.service.shared import Shared
from windspread.store.database import StoreError
from windspread.store.queue import AnswerQueue

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Task:
    fleet: Fleet
    model: FittedModel
    update: Update
    history: FleetHistory
    received: float
    serial: int | None  # of its debt. Without one, the task only puts the retained messages back


@dataclass
class Report:
    """Filled in as the answer goes. The work loop reads it once `ended` is set."""

    outlook: FleetOutlook | None = None
    first: bool = False  # the update had no answer before
    outdated: bool = False  # what was to be put back no longer holds, so a whole new answer is due
    notices: dict[str, Notice] = field(default_factory=dict)  # one for each code
    trouble: StoreError | None = None
    interrupted: bool = False  # it must be done again
    batch_sent: bool = False
    ended: bool = False


class Answer:
    def __init__(
        self,
        task: Task,
        session: Session,
        ledger: AnswerQueue,
        lane: Lane,
        shared: Shared,
        on_progress: Callable[[], None],
    ) -> None:
        self.task, self.lane, self.report = task, lane, Report()
        self._session, self._ledger, self._shared, self._on_progress = session, ledger, shared, on_progress
        self._parcel = Parcel(session)
        self._names = task.fleet.name, task.update.product
        self._settings = task.fleet.products[task.update.product]
        self._newest = False

    def start(self) -> None:
        self.lane.batches.submit(self._first_half)

    def _first_half(self) -> None:
        encoder = None
        with self._guarded(), self._shared.lanes.working(self.lane):
            encoder = self._send_batch()
        if encoder and self.report.outlook:
            self.lane.reductions.submit(self._second_half, encoder, self.report.outlook)
        else:
            self._parcel.on_end(self._end)
        self.report.batch_sent = True
        self._on_progress()

    def _second_half(self, encoder: AnswerEncoder, result: FleetOutlook) -> None:
        with self._guarded():
            self._parcel.wait_until_delivered()
            self._send_reduced(encoder, result)
        self._parcel.on_end(self._end)

    def _end(self, delivered: bool) -> None:
        self.report.interrupted |= not delivered
        self.report.ended = True
        self._on_progress()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except ConnectionLostError:
            self.report.interrupted = True
        except StoreError as error:
            self.report.interrupted, self.report.trouble = True, error
        except WindspreadError as error:
            self._give_up(str(error))
        except Exception as error:
            log.exception("an answer failed", extra={"fleet": self.task.fleet.name})
            self._give_up(f"{error!r}; please report this with the daemon's log")

    def _give_up(self, cause: str) -> None:
        topic, update = self._shared.herald.topics.forecast(*self._names), self.task.update
        message = f"the update is stored, but could not be answered in full: {cause}"
        self.report.notices["not_answered"] = Notice("not_answered", message, topic, update.id)

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self._observe(stage, time.perf_counter() - began)

    def _observe(self, stage: str, seconds: float) -> None:
        if self.task.serial is not None:
            self._shared.metrics.latency.labels(stage).observe(max(seconds, 0))

    def _send_batch(self) -> AnswerEncoder | None:
        task, topics = self.task, self._shared.herald.topics
        self._observe("wait", time.time() - task.received)
        with self._timed("outlook"):
            result = outlook(task.model, task.fleet, task.update, task.history)
        if (revision := self._revise(result)) is None:
            return None
        encoder = AnswerEncoder(result, revision, topics, self._session.max_bytes)
        self.report.outlook = result
        with self._timed("publish"):
            for area in result.distributions:
                self._send(partial(_distribution, encoder, area), topics.distribution(*self._names, area))
            if task.serial is not None:
                self._send(partial(encoder.scenarios, self._settings.scenarios.encoding))
        self._parcel.on_end(self._batch_ended)
        return encoder

    def _batch_ended(self, delivered: bool) -> None:
        if delivered:
            self._observe("total", time.time() - self.task.received)

    def _revise(self, result: FleetOutlook) -> int | None:
        update, mark = self.task.update, fingerprint(result, self._settings, self._session.max_bytes)
        if self.task.serial is None and self._ledger.last_answer(update)[1] != mark:
            self.report.outdated = True
            return None
        revision = self._ledger.revise(update, mark)
        self.report.first, self._newest = revision.first, self._ledger.newest_answered(update.product) == update.issued
        return revision.number

    def _send_reduced(self, encoder: AnswerEncoder, result: FleetOutlook) -> None:
        settings = self._settings.scenarios
        self._shared.lanes.give_way(self.lane.rank + 1)
        with self._timed("reduce"):
            if reduced := reduce(result, settings):
                topic = self._shared.herald.topics.reduced(*self._names)
                self._send(partial(encoder.reduced, reduced, settings.encoding), topic)

    def _send(self, encode: Callable[[], Iterable[Message]], retained_topic: str | None = None) -> None:
        """If nothing is then retained on `retained_topic`, what the broker holds there is cleared first."""
        stale = retained_topic if self._newest else None
        try:
            for message in encode():
                if stale and not message.retain:
                    self._clear(stale)
                stale = None
                self._put(message)
        except NoticeError as error:
            self.report.notices.setdefault(error.notice.code, error.notice)
        if stale:
            self._clear(stale)

    def _clear(self, topic: str) -> None:
        if self._shared.herald.may_hold(topic):
            self._put(Message(topic, b"", retain=True))

    def _put(self, message: Message) -> None:
        if message.retain and self._newest:
            self._shared.herald.remember(message)
        elif self.task.serial is None:
            return
        self._parcel.send(message if self._newest else replace(message, retain=False))
        if self.lane.rank:
            self._shared.lanes.give_way(self.lane.rank)


def _distribution(encoder: AnswerEncoder, area: str) -> list[Message]:
    return [encoder.distribution(area)]
