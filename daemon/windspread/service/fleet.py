"""One fleet at work: its store, and a desk for each product. Only the work loop calls it."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial

from windspread.config.daemon import DaemonSettings
from windspread.domain.fleet import Fleet
from windspread.domain.records import Actuals, Update
from windspread.domain.times import DAY
from windspread.messages.notices import Notice
from windspread.service.answers.dispatcher import Desk
from windspread.service.answers.history_cache import HistoryCache
from windspread.service.cleanup import apply_retention, clear_stale_topics, drop_stale_debts
from windspread.service.inputs.intake import Taken, take_in
from windspread.service.inputs.queue import InputQueue
from windspread.service.live_state import KEPT_NOTICES, KEPT_SECONDS
from windspread.service.refits.product_model import Keeper
from windspread.service.session import Session
from windspread.service.shared import Shared
from windspread.store.database import StoreError, StoreLockedError
from windspread.store.store import Store

log = logging.getLogger(__name__)
_BATCH = 32
_RETRY_AFTER, _WELL_AFTER = 0.25, 2.0
# An import takes the store's lock for a moment, which is nothing to announce.
_USUAL_LOCK = 3.0


class Station:
    def __init__(
        self, fleet: Fleet, store: Store, settings: DaemonSettings, shared: Shared, wake: Callable[[], None]
    ) -> None:
        self.fleet, self.store, self._settings, self._shared, self.wake = fleet, store, settings, shared, wake
        self._recent = HistoryCache(store.history)
        keepers = [Keeper(fleet, product, settings, store, shared, self.notify) for product in fleet.products]
        self.desks = {each.product: Desk(each, store, self._recent, shared, self.notify, wake) for each in keepers}
        self.trouble: str | None = None
        self._failing_since: float | None = None
        self._retry_at = 0.0
        self._version = self._imports = self._pruned_day = -1
        self._tidy = False
        self._shown = False
        shared.metrics.introduce(fleet)

    def open(self, *, announce_notices: bool) -> None:
        """Load the models. Raises `StoreError` if the store cannot be read."""
        self._look_at_store()
        if announce_notices:
            for entry in self.store.notices.entries()[-KEPT_NOTICES:]:
                self._shared.board.add_notice(self.fleet.name, entry)

    def reconfigure(self, settings: DaemonSettings) -> None:
        self._settings, self._pruned_day = settings, -1
        for desk in self.desks.values():
            desk.keeper.settings = settings

    def notify(self, notices: Iterable[Notice]) -> None:
        self._shared.herald.notify(self.fleet.name, notices, self.store.notices)

    def tell(self, code: str, message: str) -> None:
        self.notify([Notice(code, message, self._shared.herald.topics.notice(self.fleet.name))])

    @property
    def idle(self) -> bool:
        return all(desk.idle for desk in self.desks.values())

    @property
    def resting(self) -> bool:
        """After a failure, until it is time to try again."""
        return time.monotonic() < self._retry_at

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """The one place where a fleet's failures end. Nothing is acknowledged or settled, so all is tried again."""
        try:
            yield
        except StoreError as error:
            self._failed(str(error), _USUAL_LOCK if isinstance(error, StoreLockedError) else 0)
        except Exception as error:
            if not self.trouble:
                log.exception("unexpected failure", extra={"fleet": self.fleet.name})
            self._failed(f"unexpected failure ({error!r}); please report this with the daemon's log", 0)

    def _failed(self, cause: str, patience: float) -> None:
        now = time.monotonic()
        self._failing_since, self._retry_at = self._failing_since or now, now + _RETRY_AFTER
        if now - self._failing_since >= patience and not self.trouble:
            self.trouble = cause
            self.tell("store_failed", f"{cause}. Messages wait, unacknowledged, and will be stored once it works again")

    def work(self, inbox: InputQueue, session: Session | None) -> None:
        """One turn. Without a session, messages are stored and no answer is begun."""
        for desk in self.desks.values():
            desk.collect()
        self._look_at_store()
        for desk in self.desks.values():
            desk.conclude()
            if desk.keeper.conclude_fit():
                desk.check_retained()
        self._take_in(inbox)
        if session:
            for desk in self.desks.values():
                desk.advance(session)

    def _look_at_store(self) -> None:
        version = self.store.database.value("PRAGMA data_version")
        if version == self._version:
            return
        if (imports := self.store.history.imports()) != self._imports:
            self._imports, self._shown = imports, False
            self._recent.drop()
        for desk in self.desks.values():
            if desk.keeper.look_at_store():
                desk.check_retained()
        self._version = version

    def _take_in(self, inbox: InputQueue) -> None:
        if not (messages := inbox.first(self.fleet.name, _BATCH)):
            return
        began = time.perf_counter()
        batch = take_in(messages, self.fleet, self.store)
        inbox.release(self.fleet.name, len(messages))
        self._shared.metrics.latency.labels("store").observe(time.perf_counter() - began)
        self._spread([taken.record for taken in batch if taken.record is not None])
        self.notify(notice for taken in batch for notice in taken.notices)
        for taken in batch:
            self._count(taken)
        if len(messages) == _BATCH:
            self.wake()

    def _spread(self, records: list[Update | Actuals]) -> None:
        if not records:
            return
        self._recent.add(records)
        actuals = [record for record in records if isinstance(record, Actuals)]
        self._shown = self._shown and not actuals
        for desk in self.desks.values():
            desk.keeper.data_changed()
            if actuals:
                self._shared.scorer.submit(partial(desk.score.measured, actuals))

    def _count(self, taken: Taken) -> None:
        metrics, message, record = self._shared.metrics, taken.message, taken.record
        metrics.messages.labels(self.fleet.name, message.address.kind, taken.outcome).inc()
        if isinstance(record, Actuals):
            metrics.last_actual.labels(self.fleet.name).set(message.received)
        elif record:
            metrics.last_forecast.labels(self.fleet.name, record.product).set(message.received)
            keeper = self.desks[record.product].keeper
            if keeper.model is None and keeper.expects_model():
                text = "the update is stored, and will be answered when the fit that is under way has ended"
                self.notify([Notice("awaiting_model", text, message.topic, record.id)])

    def tick(self, inbox: InputQueue) -> None:
        """What need not follow each message."""
        self._show(inbox)
        if not self._tidy:
            drop_stale_debts(self.fleet, self.store, self.tell)
            clear_stale_topics(self.fleet, self.store, self._shared, self.guarded)
            self._tidy = True
        self._prune()
        if self._failing_since and time.monotonic() > self._retry_at + _WELL_AFTER:
            self._recovered()

    def _recovered(self) -> None:
        if self.trouble:
            log.info("the store works again", extra={"fleet": self.fleet.name})
        self.trouble = self._failing_since = None

    def _show(self, inbox: InputQueue) -> None:
        name, metrics, archive = self.fleet.name, self._shared.metrics, self.store.history
        metrics.store_ok.labels(name).set(self.trouble is None)
        metrics.queue.labels(name, "store").set(inbox.depth(name))
        metrics.queue.labels(name, "answer").set(sum(self.store.queue.owed_counts().values()))
        for desk in self.desks.values():
            desk.keeper.show()
        if not self._shown and (until := archive.measured_until()) is not None:
            self._shared.board.set_history(name, archive.read(until - KEPT_SECONDS - DAY, until))
        self._shown = True

    def _prune(self) -> None:
        if self._settings.retention is not None:
            until = self.store.history.measured_until() or 0
            if until // DAY != self._pruned_day:
                apply_retention(self.fleet, self.store, self._settings.retention)
                self._pruned_day = until // DAY
