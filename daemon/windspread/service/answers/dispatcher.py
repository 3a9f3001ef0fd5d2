"""Works off one product's debts in order, and settles each once the broker has all of its answer."""

import time
from collections import deque
from collections.abc import Callable, Iterable

from windspread.domain.fleet import Fleet
from windspread.domain.records import Update
from windspread.messages.notices import Notice
from windspread.models.base import FittedModel
from windspread.service.answers.history_cache import HistoryCache
from windspread.service.answers.job import Answer, Task
from windspread.service.refits.product_model import Keeper
from windspread.service.scoring.live import LiveScore
from windspread.service.session import Session
from windspread.service.shared import Shared
from windspread.store.store import Store

# Answers whose reduction may lag behind, before the next batch has to wait.
_MOST_UNDER_WAY = 6
_REFUSALS_AT_ONCE = 50


class Desk:
    def __init__(
        self,
        keeper: Keeper,
        store: Store,
        recent: HistoryCache,
        shared: Shared,
        notify: Callable[[Iterable[Notice]], None],
        wake: Callable[[], None],
    ) -> None:
        self.keeper, self._store, self._recent, self._shared = keeper, store, recent, shared
        self._notify, self._wake = notify, wake
        self._fleet: Fleet = keeper.fleet
        self._product = keeper.product
        self.score = LiveScore(self._fleet, self._product, shared.metrics)
        self._under_way: deque[Answer] = deque()
        self._ended: deque[Answer] = deque()
        self._cursor = 0  # the serial of the last debt that was taken up
        self._rewinding = False
        self._check_retained = True
        self.lacks_room = False
        shared.board.set_scores(self._fleet.name, self._product, self.score.recent)

    @property
    def idle(self) -> bool:
        return not self._under_way

    def check_retained(self) -> None:
        """Once all debts are taken up, see that the retained answer still holds, and give a new one if not."""
        self._check_retained = True
        self._wake()

    def collect(self) -> None:
        """Take back the answers that have ended. This needs no store, so a failing one keeps no room from others."""
        while self._under_way and self._under_way[0].report.ended:
            self._ended.append(answer := self._under_way.popleft())
            answer.lane.room += 1

    def conclude(self) -> None:
        """Settle them in order. While the store fails they wait here, rather than be published over and over."""
        while self._ended:
            answer = self._ended[0]
            # All that follow an interrupted answer are given again too, or it could undo its own correction.
            self._rewinding |= answer.report.interrupted
            if not self._rewinding:
                self._settle(answer)
            self._ended.popleft()
            self._keep_score(answer)
            if answer.report.trouble:
                raise answer.report.trouble

    def _keep_score(self, answer: Answer) -> None:
        if result := answer.report.outlook:
            self._shared.board.set_outlook(result)
            actuals = self._store.history.actuals(result.update.start, int(result.update.starts[-1]))
            update, areas, first = result.update, result.distributions, answer.report.first
            self._shared.scorer.submit(lambda: self.score.answered(update, areas, actuals, first=first))

    def _settle(self, answer: Answer) -> None:
        report, serial = answer.report, answer.task.serial
        if report.outdated:
            self._store.queue.owe_newest(self._product, time.time())
        if serial is not None:
            self._store.queue.settle(self._product, serial)
            self._count("failed" if report.notices else "answered")
        self._notify(report.notices.values())

    def _count(self, outcome: str) -> None:
        self._shared.metrics.answers.labels(self._fleet.name, self._product, outcome).inc()

    def advance(self, session: Session) -> None:
        """Take up the next debt, if there is one and nothing stands in its way."""
        self.lacks_room = False
        if self._rewinding and self.idle:
            self._rewinding, self._cursor, self._check_retained = False, 0, True
        if self._rewinding or len(self._under_way) >= _MOST_UNDER_WAY:
            return
        if self._under_way and not self._under_way[-1].report.batch_sent:
            return
        if model := self.keeper.model:
            self._take_up(model, session)
        elif not self.keeper.expects_model():
            self._refuse_debts()

    def _take_up(self, model: FittedModel, session: Session) -> None:
        if debt := self._store.queue.next_owed(self._product, self._cursor):
            if self._start(model, debt.update, session, debt.received, debt.serial):
                self._cursor = debt.serial
                if self._check_retained and debt.update.issued == self._store.queue.newest_issue(self._product):
                    self._check_retained = False
        elif self._check_retained and self.idle:
            newest = self._store.queue.newest(self._product)
            self._check_retained = newest is not None and not self._start(model, newest, session, time.time(), None)

    def _start(self, model: FittedModel, update: Update, session: Session, received: float, serial: int | None) -> bool:
        lane = self._shared.lanes.lane_for(update, self._fleet.products[self._product].scenarios)
        # Within a lane reductions keep their order. Across lanes an old one could replace a newer.
        if not lane.room or (self._under_way and self._under_way[-1].lane is not lane):
            self.lacks_room = True
            return False
        task = Task(self._fleet, model, update, self._recent.around(update.issued), received, serial)
        lane.room -= 1
        self._under_way.append(Answer(task, session, self._store.queue, lane, self._shared, self._wake))
        self._under_way[-1].start()
        return True

    def _refuse_debts(self) -> None:
        topic = self._shared.herald.topics.forecast(self._fleet.name, self._product)
        message = f"the update is stored, but there is no model to answer it: {self.keeper.why_no_model()}"
        for _ in range(_REFUSALS_AT_ONCE):
            if not (debt := self._store.queue.next_owed(self._product)):
                return
            self._notify([Notice("no_model", message, topic, debt.update.id)])
            self._store.queue.settle(self._product, debt.serial)
            self._count("no_model")
        self._wake()
