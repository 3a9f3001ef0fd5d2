"""Keeps one product's model: loads it, asks for refits when they are due, and puts their results in service."""

import logging
import time
from collections.abc import Callable, Iterable
from functools import cached_property

from windspread.config.daemon import DaemonSettings
from windspread.domain.fleet import Fleet
from windspread.domain.times import DAY, HOUR
from windspread.messages.announcements import model_message
from windspread.messages.notices import Notice
from windspread.models.base import FittedModel
from windspread.models.readiness import can_serve, recipe, shortfall
from windspread.service.refits.fitter import FitJob, FitResult
from windspread.service.refits.schedule import why_due
from windspread.service.shared import Shared
from windspread.store.history import EVER
from windspread.store.models import Attempt, Saved
from windspread.store.store import Store

log = logging.getLogger(__name__)
# The pause after a fit has failed doubles from the first of these to the second.
_FIRST_RETRY, _LONGEST_RETRY = 5, HOUR


class Keeper:
    def __init__(
        self,
        fleet: Fleet,
        product: str,
        settings: DaemonSettings,
        store: Store,
        shared: Shared,
        notify: Callable[[Iterable[Notice]], None],
    ) -> None:
        self.fleet, self.product, self.settings = fleet, product, settings
        self._store, self._shared, self._notify = store, shared, notify
        self._labels = fleet.name, product
        self._recipe = " ".join([recipe(fleet, product), *fleet.sites])
        self.model: FittedModel | None = None
        self.starting = True  # until no fit is due, or the one that was has ended
        self._preferred: list[Saved] | None = None
        self._held = self._needs_replacing = self._fitting = False
        self._last: Attempt | None = None
        self._result: tuple[FitJob, FitResult] | None = None
        self._imports, self._retry_at, self._pause = 0, 0.0, _FIRST_RETRY

    def data_changed(self) -> None:
        for name in ("_clock", "_shortfall"):
            self.__dict__.pop(name, None)

    @cached_property
    def _clock(self) -> int | None:
        return self._store.history.clock(self.product)

    @cached_property
    def _shortfall(self) -> str | None:
        archive, window = self._store.history, self.fleet.products[self.product].window
        first = EVER if self._clock is None else max(archive.first_issue(self.product) or 0, self._clock - 2 * window)
        return shortfall(archive.read(first - DAY), self.fleet, self.product)

    def look_at_store(self) -> bool:
        """Take in what other processes have done. True if another model is now in service."""
        self._last, self._imports = self._store.models.last_attempt(self.product), self._store.history.imports()
        self.data_changed()
        if (preferred := self._store.models.by_preference(self.product)[:1]) == self._preferred:
            return False
        found, before = self._store.models.in_service(self.product), self.model
        model = found.model if found.model and can_serve(found.model, self.fleet) else None
        self._preferred, self._held = preferred, found.held and model is not None
        self._needs_replacing = bool(preferred) and (model is None or bool(found.damaged))
        if found.damaged:
            instead = f"model {model.info.id} serves" if model else "there is none"
            self._tell("model_damaged", f"saved model {found.damaged[0]} is damaged, so {instead} until the next fit")
        if preferred and model is None:
            self._shared.herald.clear(self._shared.herald.topics.model(*self._labels))
        self._put_in_service(model)
        return (before and before.info.id) != (model and model.info.id)

    def _put_in_service(self, model: FittedModel | None) -> None:
        self.model = model
        if model:
            log.info("%s: model %s is in service", self.product, model.info.id, extra={"fleet": self.fleet.name})
            self._shared.herald.retain(model_message(self._shared.herald.topics, self.fleet.name, model.info))
            self._shared.board.set_model(*self._labels, model.info)
        self.show()

    def _tell(self, code: str, message: str) -> None:
        self._notify([Notice(code, f"{self.product}: {message}", self._shared.herald.topics.model(*self._labels))])

    def _why_due(self, clock: int | None) -> str | None:
        if self._fitting or self._held or clock is None or time.monotonic() < self._retry_at:
            return None
        if self.model is None and self._shortfall:
            return None
        now, at = int(time.time()), self.settings.refit.at
        reason = why_due(self._last, now=now, clock=clock, imports=self._imports, recipe=self._recipe, at=at)
        return reason or ("the saved model cannot serve" if self._needs_replacing else None)

    def expects_model(self) -> bool:
        return self._fitting or self._why_due(self._clock) is not None

    def why_no_model(self) -> str:
        if self.expects_model():
            return "a fit is under way"
        return self._shortfall or (self._last.message if self._last else "no fit has been tried yet")

    @property
    def urgency(self) -> tuple[bool, int]:
        """The lowest goes first."""
        return self.model is not None, self._last.began if self._last else 0

    def claim_fit(self) -> FitJob | None:
        """The fit that is due, if any. `fit_ended` must follow."""
        if not self._why_due(self._clock) or self._clock is None:
            return None
        known_at = self._known_at()
        clock = min(self._clock, known_at)
        if not (reason := self._why_due(clock)):
            return None
        log.info("%s: fitting, as %s", self.product, reason, extra={"fleet": self.fleet.name})
        self._fitting, has_model = True, self.model is not None
        return FitJob(
            *(self.settings.state_dir, self.fleet, self.product, self.settings.refit),
            began=int(time.time()),
            clock=clock,
            known_at=known_at,
            imports=self._imports,
            has_model=has_model,
            urgent=self.starting or not has_model,
        )

    def _known_at(self) -> int:
        """In a fast replay the store runs ahead of the answers. A model must not learn what it is yet to foretell."""
        debt = self._store.queue.next_owed(self.product)
        behind = debt and self.model and debt.update.issued >= self.model.info.data_until
        return debt.update.issued if debt and behind else EVER

    def fit_ended(self, job: FitJob, result: FitResult) -> None:
        self._result = job, result
        self._shared.metrics.fit_seconds.labels(*self._labels).set(result.seconds)

    def conclude_fit(self) -> bool:
        """Store the result that is waiting, if any; it waits on while the store fails. True for a first model."""
        if not self._result:
            return False
        (job, result), had_model = self._result, self.model is not None
        model = self._save(job, result)
        self._result, self._fitting, self.starting, self._needs_replacing = None, False, False, False
        self._shared.metrics.refits.labels(*self._labels, result.outcome).inc()
        if result.outcome == "failed":
            self._failed(result)
            return False
        self._pause = _FIRST_RETRY
        if model:
            self._put_in_service(model)
        elif result.outcome == "refused":
            self._tell("refit_refused", f"the new model was refused{self._who_serves()}: {result.message}")
        return model is not None and not had_model

    def _save(self, job: FitJob, result: FitResult) -> FittedModel | None:
        shelf = self._store.models
        attempt = Attempt(job.began, job.clock, job.imports, self._recipe, result.outcome, result.message)
        model = result.model
        with self._store.database.writing():
            if self.model and any(saved.held for saved in shelf.saved(self.product)) and not self._needs_replacing:
                return None  # a rollback came while the fit ran, and it stands
            shelf.note_attempt(self.product, attempt)
            if model:
                shelf.save(model.info, result.packed)
            preferred = shelf.by_preference(self.product)[:1]
        self._last, self._preferred = attempt, preferred
        return model

    def _failed(self, result: FitResult) -> None:
        if result.trace:
            log.error("%s", result.trace, extra={"fleet": self.fleet.name})
        self._tell("refit_failed", f"{result.message}. It is tried again in {self._pause} s{self._who_serves()}")
        self._retry_at, self._pause = time.monotonic() + self._pause, min(2 * self._pause, _LONGEST_RETRY)

    def _who_serves(self) -> str:
        return f", and model {self.model.info.id} stays in service" if self.model else ""

    def show(self) -> None:
        """Bring readiness, the metrics and the console up to date."""
        metrics = self._shared.metrics
        self.starting = self.starting and (self._fitting or self._why_due(self._due_clock()) is not None)
        metrics.in_service.labels(*self._labels).set(self.model is not None)
        metrics.held.labels(*self._labels).set(self._held)
        if self.model:
            metrics.show_model(self.fleet.name, self.model.info, int(time.time()))
        else:
            self._shared.board.set_model(*self._labels, None, self.why_no_model())

    def _due_clock(self) -> int | None:
        return None if self._clock is None else min(self._clock, self._known_at())
