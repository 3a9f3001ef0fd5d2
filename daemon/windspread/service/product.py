"""One product at work: its model, its answers, and what the metrics and the console show of them."""

import time
from collections.abc import Callable
from functools import partial

from windspread.config.daemon import DaemonSettings
from windspread.domain.fleet import Fleet
from windspread.messages.announcements import model_message
from windspread.messages.notices import Notice
from windspread.models.base import FittedModel
from windspread.outlook.parts import FleetOutlook
from windspread.service.answers.dispatcher import Dispatcher
from windspread.service.answers.following import Follower, IssueState
from windspread.service.answers.history_cache import HistoryCache
from windspread.service.answers.job import AnswerJob
from windspread.service.answers.pools import WorkerPools
from windspread.service.cleanup import answer_topics
from windspread.service.live_state import LiveState
from windspread.service.metrics import Metrics
from windspread.service.outputs.announcer import Announcer
from windspread.service.outputs.notifier import Notifier
from windspread.service.ports import Output
from windspread.service.refits.product_model import ProductModel
from windspread.service.standby.progress import Progress
from windspread.store.store import Store

_REFUSALS_AT_ONCE = 50


class ProductService:
    """Only the work loop calls it."""

    def __init__(
        self,
        fleet: Fleet,
        product: str,
        settings: DaemonSettings,
        store: Store,
        history: HistoryCache,
        *,
        pools: WorkerPools,
        announcer: Announcer,
        notifier: Notifier,
        metrics: Metrics,
        live: LiveState,
        on_published: Callable[[FleetOutlook, int], None],
        member: Callable[[], str | None],
        wake: Callable[[], None],
    ) -> None:
        self._names, self._queue, self._wake = (fleet.name, product), store.queue, wake
        self._announcer, self._notifier, self._metrics, self._live = announcer, notifier, metrics, live
        self._on_published = on_published
        self.refits = ProductModel(fleet, product, settings, store, self._tell_of_model, self._announce_model)
        self.follower = Follower(fleet, product, store, history) if fleet.products[product].follows else None
        self.progress = Progress(store, product, announcer.topics.progress(*self._names), member)
        start = partial(
            AnswerJob,
            pools=pools,
            announcer=announcer,
            latency=metrics.latency,
            on_revised=self.progress.revised,
            wake=wake,
        )
        self.answers = Dispatcher(fleet, product, store.queue, history, pools, start, self._job_ended)

    def load_model(self) -> None:
        """Follow the store, and answer the newest update again if that puts another model in service."""
        before = self.refits.model
        self.refits.load()
        if (before and before.info.id) != (self.refits.model and self.refits.model.info.id):
            self.answers.restore_due = True

    def store_fit(self) -> None:
        had_model = self.refits.model is not None
        if result := self.refits.store_result():
            self._metrics.fit_seconds.labels(*self._names).set(result.seconds)
            self._metrics.refits.labels(*self._names, result.outcome).inc()
            self.answers.restore_due |= not had_model

    def resume(self, *, resized: bool) -> None:
        """There is a new output, or a refusal has ended."""
        self.answers.resume(resized=resized)
        self.progress.unsent = True
        if self.follower:
            self.follower.timer.expect_backlog(time.monotonic())

    def hear_progress(self, payload: bytes) -> None:
        if self.progress.hear(payload):
            self._announcer.forget(answer_topics(self.refits.fleet, self._names[1], self._announcer.topics))
            self.answers.restore_due = True

    @property
    def issuing(self) -> bool:
        """Whether it is a following product that is about to issue an update."""
        return bool(self.follower and self.refits.model and self.follower.timer.state is not IssueState.IDLE)

    def answer(self, output: Output, *, more_waiting: bool) -> None:
        """Start the next owed answer, or say why there will be none. `more_waiting`: input is yet to be stored."""
        if self.progress.behind:
            return
        self.progress.share(output)
        if (model := self.refits.model) is None:
            if not self.refits.expects_model():
                self._refuse_owed()
            return
        follower, now = self.follower, time.monotonic()
        if follower and self.answers.has_room and follower.timer.take(now, more_waiting=more_waiting):
            try:
                self.answers.check_due |= not follower.issue()
            except Exception:
                follower.timer.expect_backlog(now)  # so that it is tried again
                raise
        if not self.issuing:
            self.answers.start_next(model, output)

    def tick(self) -> None:
        """Bring readiness, the metrics and the console up to date."""
        self.refits.tick(time.monotonic())
        if self.follower:
            self.follower.tick()
        self._metrics.in_service.labels(*self._names).set(self.refits.model is not None)
        self._metrics.held.labels(*self._names).set(self.refits.held)
        if self.refits.model:
            self._metrics.show_model(self._names[0], self.refits.model.info, int(time.time()))
        else:
            self._live.set_model(*self._names, None, self.refits.why_no_model())

    def _tell_of_model(self, code: str, message: str) -> None:
        self._notifier.tell(code, f"{self._names[1]}: {message}", self._announcer.topics.model(*self._names))

    def _announce_model(self, model: FittedModel | None) -> None:
        if model:
            self._announcer.retain(model_message(self._announcer.topics, self._names[0], model.info))
            self._live.set_model(*self._names, model.info)
        else:
            self._announcer.clear(self._announcer.topics.model(*self._names))
        self.tick()

    def _job_ended(self, job: AnswerJob, settled: bool) -> None:
        if settled:
            self.progress.settled(job.request.update)
            self._metrics.answers.labels(*self._names, "failed" if job.notices else "answered").inc()
        self._notifier.give(job.notices.values())
        if job.published:
            self._live.set_outlook(*job.published, job.reduced)
            self._on_published(*job.published)

    def _refuse_owed(self) -> None:
        topic, product = self._announcer.topics.forecast(*self._names), self._names[1]
        message = f"the update is stored, but there is no model to answer it: {self.refits.why_no_model()}"
        for _ in range(_REFUSALS_AT_ONCE):
            if not (owed := self._queue.next_owed(product)):
                return
            self._notifier.give([Notice("no_model", message, topic, owed.update.id)])
            self._queue.settle(product, owed.serial)
            self.progress.settled(owed.update)
            self._metrics.answers.labels(*self._names, "no_model").inc()
        self._wake()
