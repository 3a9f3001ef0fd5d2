"""One fleet at work: input -> store -> queue -> answers, one turn at a time. Only the work loop calls it."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from windspread.config.daemon import DaemonSettings
from windspread.domain.fleet import Fleet
from windspread.domain.marks import Mark
from windspread.domain.records import Actuals, Update
from windspread.domain.times import DAY
from windspread.messages.notices import Notice
from windspread.service.answers.history_cache import HistoryCache
from windspread.service.answers.pools import WorkerPools
from windspread.service.cleanup import apply_retention, clear_stale_topics, drop_stale_answers
from windspread.service.conditions import ConditionMonitor
from windspread.service.failures import Failures
from windspread.service.inputs.intake import Taken, take_in
from windspread.service.inputs.queue import InputQueue
from windspread.service.live_state import LiveState
from windspread.service.metrics import Metrics
from windspread.service.outputs.announcer import Announcer
from windspread.service.outputs.notifier import Notifier
from windspread.service.ports import Delivery, Output
from windspread.service.product import ProductService
from windspread.service.scoring.thread import ScoringThread
from windspread.store.store import Store

_BATCH = 32
# Seconds for which a partial update waits for its other sites.
_PARTIAL_WAIT = 5.0
# Seconds between reviews of a fleet's conditions while an answer is under way, and while many wait. Each answer has its
# own warnings anyway.
_REVIEW_WAIT, _REVIEW_WAIT_IN_A_CROWD = 2.0, 30.0


class FleetService:
    def __init__(
        self,
        fleet: Fleet,
        store: Store,
        settings: DaemonSettings,
        *,
        inputs: InputQueue,
        pools: WorkerPools,
        announcer: Announcer,
        scoring: ScoringThread,
        metrics: Metrics,
        live: LiveState,
        member: Callable[[], str | None],
        post: Callable[[Callable[[], None]], None],
        wake: Callable[[str], None],
    ) -> None:
        """`post` has the work loop call something, and `wake` has it give a fleet a turn. Any thread may call them."""
        self.fleet, self.store, self._settings, self.wake = fleet, store, settings, partial(wake, fleet.name)
        self._inputs, self._announcer, self._scoring, self._post = inputs, announcer, scoring, post
        self._pools, self._metrics, self._live, self._history = pools, metrics, live, HistoryCache(store.history)
        self.notifier = Notifier(fleet.name, store.notices, announcer, live, metrics.notices)
        self.failures = Failures(fleet.name, self.notifier.tell)
        self._scores = scoring.open(
            fleet, store, settings.answers, lambda *said: post(partial(self.notifier.tell, *said))
        )
        self.products = {
            product: ProductService(
                *(fleet, product, settings, store, self._history),
                pools=pools,
                announcer=announcer,
                notifier=self.notifier,
                metrics=metrics,
                live=live,
                on_published=self._scores.published,
                member=member,
                wake=self.wake,
            )
            for product in fleet.products
        }
        for product in fleet.products:
            live.set_scores(fleet.name, product, partial(self._scores.recent, product))
        self._conditions = ConditionMonitor(fleet, store, self._history, self.notifier, metrics.condition, live)
        self._version = self._imports = self._pruned_day = -1
        self._marks: tuple[Mark, ...] = ()
        self._cleaned_up, self._review_due, self._reviewed_at = False, True, 0.0
        metrics.introduce(fleet)
        metrics.queue.labels(fleet.name, "store").set_function(partial(inputs.depth, fleet.name))

    def reconfigure(self, settings: DaemonSettings) -> None:
        self._settings, self._pruned_day, self._scores.settings = settings, -1, settings.answers
        for product in self.products.values():
            product.refits.settings = settings

    def close(self) -> None:
        self._scoring.close(self.fleet.name)

    @property
    def idle(self) -> bool:
        return all(product.answers.idle for product in self.products.values())

    @property
    def trouble(self) -> str | None:
        """Why the fleet is not ready, or None. Safe on any thread."""
        fitting = any(product.refits.starting for product in self.products.values())
        return next(
            iter(self.failures.announced.values()), f"fitting a model for {self.fleet.name}" if fitting else None
        )

    def work(self, output: Output | None) -> None:
        """One turn. Without an output, deliveries are stored and no answer is begun."""
        for product in self.products.values():
            product.answers.collect()
        self.follow_store()
        for product in self.products.values():
            product.answers.settle()
            product.store_fit()
        self._take_in(output)
        for product in self.products.values():
            product.progress.follow()
            if output:
                product.answer(output, more_waiting=self._inputs.depth(self.fleet.name) > 0)

    def follow_store(self) -> None:
        """Take in what other processes have written to the store since the last call."""
        version = self.store.database.value("PRAGMA data_version")
        if version == self._version:
            return
        if (imports := self.store.history.imports()) != self._imports:
            self._history.drop()
            self._scores.history_changed()
            self._imports, self._review_due = imports, True
        marks = self.store.marks.in_force()
        for product in self.products.values():
            product.load_model()
            product.answers.check_due |= marks != self._marks
        self._version, self._marks = version, marks

    def _take_in(self, output: Output | None) -> None:
        if not (deliveries := self._inputs.first(self.fleet.name, _BATCH)):
            return
        began = time.perf_counter()
        # What failed may have been the start of an answer, which must not keep input from being stored.
        batch = self._store(deliveries, early := None if self.failures.recent else output)
        records = [record for taken in batch for record in taken.records]
        # Counted as owed before they leave the input queue, so that the two depths are never both 0 in between.
        due = (
            len(records)
            if self.fleet.feeds != tuple(self.products)
            else sum(isinstance(each, Update) for each in records)
        )
        self._metrics.queue.labels(self.fleet.name, "answer").inc(due)
        self._inputs.release(self.fleet.name, len(deliveries))
        self._metrics.latency.labels("store").observe(time.perf_counter() - began)
        if records:
            self._pass_on(records)
        if not early:
            self._tell_followers(records, deliveries[-1].received)
        self.notifier.give(notice for taken in batch for notice in taken.notices)
        for taken in batch:
            self._count(taken)
        if len(deliveries) == _BATCH:
            self.wake()

    def _store(self, deliveries: list[Delivery], output: Output | None) -> list[Taken]:
        """With an output, answers are computed while the disk flushes. Only a later turn sends them."""

        def before_commit(batch: list[Taken]) -> None:
            undo.callback(self._history.drop)
            self._history.add(records := [record for taken in batch for record in taken.records])
            if output:
                for product in self.products.values():
                    undo.callback(product.answers.savepoint())
                    if product.follower:
                        undo.callback(product.follower.savepoint())
                self._tell_followers(records, deliveries[-1].received)
            if output and not self._ceiling_has_risen():
                for product in filter(lambda each: each.refits.model, self.products.values()):
                    product.answer(output, more_waiting=self._inputs.depth(self.fleet.name) > len(batch))

        with ExitStack() as undo:
            batch = take_in(deliveries, self.fleet, self.store, before_commit)
            undo.pop_all()
        return batch

    def _tell_followers(self, records: list[Update | Actuals], received: float) -> None:
        for product in self.products.values():
            if product.follower:
                product.follower.stored(records, received)

    def _ceiling_has_risen(self) -> bool:
        """Whether that of a demand has, which changes all that was read before."""
        return bool(self.fleet.unrated.any()) and self.store.history.imports() != self._imports

    def _pass_on(self, records: list[Update | Actuals]) -> None:
        if self._ceiling_has_risen():
            self._version = -1
            self.follow_store()
        if actuals := [record for record in records if isinstance(record, Actuals)]:
            self._scores.measured(actuals)
        self._review_due = True
        for product in self.products.values():
            product.refits.data_changed()

    def _count(self, taken: Taken) -> None:
        metrics, delivery = self._metrics, taken.delivery
        metrics.messages.labels(self.fleet.name, delivery.kind, taken.outcome).inc()
        for record in taken.records:
            if isinstance(record, Actuals):
                metrics.last_actual.labels(self.fleet.name).set(delivery.received)
                continue
            for product, settings in self.fleet.products.items():
                if record.product in (product, *settings.follows):
                    metrics.last_forecast.labels(self.fleet.name, product).set(delivery.received)
            refits = self.products[record.product].refits
            if refits.model is None and refits.expects_model():
                text = "the update is stored, and will be answered when the fit that is under way has ended"
                self.notifier.give([Notice("awaiting_model", text, delivery.source, record.id)])

    def tick(self) -> None:
        """Do what need not follow each delivery: metrics, the console's history, and cleaning up."""
        name = self.fleet.name
        self._metrics.store_ok.labels(name).set("store_failed" not in self.failures.announced)
        queue, now = self.store.queue, time.time()
        queue.release(now - _PARTIAL_WAIT, now)
        waiting = (queue.incomplete_since() is not None) + (not self._live.standby) * sum(
            each.issuing for each in self.products.values()
        )
        self._metrics.queue.labels(name, "answer").set(sum(queue.owed_counts().values()) + waiting)
        for product in self.products.values():
            product.tick()
        self._review()
        self._clean_up()
        self.failures.forget_if_well()

    def _review(self) -> None:
        wait = _REVIEW_WAIT_IN_A_CROWD if self._pools.is_crowded else _REVIEW_WAIT * self._pools.is_answering
        if self._review_due and time.monotonic() >= self._reviewed_at + wait:
            self._conditions.review({product: each.refits.model for product, each in self.products.items()})
            self._review_due, self._reviewed_at = False, time.monotonic()

    def _clean_up(self) -> None:
        if not self._cleaned_up:
            drop_stale_answers(self.fleet, self.store, self.notifier.tell)
            clear_stale_topics(self.fleet, self.store.queue, self._announcer, self._later)
            self._cleaned_up = True
        if self._settings.retention is not None:
            day = (self.store.history.measured_until() or 0) // DAY
            if day != self._pruned_day:
                apply_retention(self.fleet, self.store, self._settings.retention)
                self._pruned_day = day

    def _later(self, call: Callable[[], None]) -> None:
        self._post(self.failures.caught()(call))
