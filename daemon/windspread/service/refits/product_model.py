"""One product's model: loads it, says when a refit is due, and puts the result in service."""

import logging
import time
from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property

from windspread.config.daemon import DaemonSettings
from windspread.domain.fleet import Fleet
from windspread.domain.times import DAY, HOUR
from windspread.models.base import FittedModel
from windspread.models.readiness import can_serve, recipe, shortfall
from windspread.service.refits.fitter import FitJob, FitResult
from windspread.service.refits.schedule import why_due
from windspread.store.history import EVER
from windspread.store.models import Attempt, Saved
from windspread.store.store import Store

log = logging.getLogger(__name__)
# The pause after a fit has failed doubles from the first of these to the second.
_FIRST_RETRY, _LONGEST_RETRY = 5, HOUR


class RefitState(Enum):
    IDLE = auto()
    RUNNING = auto()
    FINISHED = auto()  # the result is yet to be stored
    PAUSED = auto()  # after a failure, until it is time to try again


class ProductModel:
    def __init__(
        self,
        fleet: Fleet,
        product: str,
        settings: DaemonSettings,
        store: Store,
        tell: Callable[[str, str], None],
        on_model: Callable[[FittedModel | None], None],
    ) -> None:
        """`tell` takes a notice's code and text. `on_model` hears what is put in service, or None for a withdrawal."""
        self.fleet, self.product, self.settings = fleet, product, settings
        self._store, self._tell, self._on_model = store, tell, on_model
        self._recipe = " ".join([recipe(fleet, product), *fleet.sites])
        self.state = RefitState.IDLE
        self.model: FittedModel | None = None
        self.held = False  # by a rollback, which suspends refits
        self.starting = True  # until no fit is due, or the one that was has ended
        self._preferred: list[Saved] | None = None
        self._needs_replacing = False
        self._last: Attempt | None = None
        self._imports, self._retry_at, self._pause = 0, 0.0, _FIRST_RETRY

    def data_changed(self) -> None:
        for name in ("_clock", "_shortfall"):
            self.__dict__.pop(name, None)

    @cached_property
    def _clock(self) -> int | None:
        return self._store.history.clock(self.product)

    @cached_property
    def _shortfall(self) -> str | None:
        history, settings = self._store.history, self.fleet.products[self.product]
        began = min(filter(None, map(history.first_issue, settings.follows or [self.product])), default=0)
        first = EVER if self._clock is None else max(began, self._clock - 2 * settings.window)
        return shortfall(history.read(first - DAY), self.fleet, self.product)

    def load(self) -> None:
        """Take in what other processes have done to the store, such as an import or a rollback."""
        self._last, self._imports = self._store.models.last_attempt(self.product), self._store.history.imports()
        self.data_changed()
        if (preferred := self._store.models.by_preference(self.product)[:1]) == self._preferred:
            return
        found = self._store.models.in_service(self.product)
        model = found.model if found.model and can_serve(found.model, self.fleet) else None
        self._preferred, self.held = preferred, found.held and model is not None
        self._needs_replacing = bool(preferred) and (model is None or bool(found.damaged))
        if found.damaged:
            instead = f"model {model.info.id} serves" if model else "there is none"
            self._tell("model_damaged", f"saved model {found.damaged[0]} is damaged, so {instead} until the next fit")
        if preferred:
            self._put_in_service(model)

    def _put_in_service(self, model: FittedModel | None) -> None:
        self.model = model
        if model:
            log.info("%s: model %s is in service", self.product, model.info.id, extra={"fleet": self.fleet.name})
        self._on_model(model)

    @property
    def _fitting(self) -> bool:
        return self.state in (RefitState.RUNNING, RefitState.FINISHED)

    def _why_due(self, clock: int | None) -> str | None:
        if self.state is not RefitState.IDLE or self.held or clock is None or (not self.model and self._shortfall):
            return None
        now, at = int(time.time()), self.settings.refit.at
        reason = why_due(self._last, now=now, clock=clock, imports=self._imports, recipe=self._recipe, at=at)
        return reason or ("the saved model cannot serve" if self._needs_replacing else None)

    def expects_model(self) -> bool:
        """Whether a fit is under way or about to begin."""
        return self._fitting or self._why_due(self._clock) is not None

    def why_no_model(self) -> str:
        if self.expects_model():
            return "a fit is under way"
        return self._shortfall or (self._last.message if self._last else "no fit has been tried yet")

    @property
    def urgency(self) -> tuple[bool, int]:
        """A key to sort by: products without a model first, then those whose last fit is oldest."""
        return self.model is not None, self._last.began if self._last else 0

    def tick(self, now: float) -> None:
        """Make the transitions that time brings. `now` is monotonic seconds."""
        if self.state is RefitState.PAUSED and now >= self._retry_at:
            self.state = RefitState.IDLE
        if self.starting and not self._fitting:
            self.starting = self._clock is not None and self._why_due(min(self._clock, self._known_at())) is not None

    def claim_fit(self) -> FitJob | None:
        """The fit that is due, if any. `fit_ended` must follow."""
        if not self._why_due(self._clock) or self._clock is None:
            return None
        known_at = self._known_at()
        clock = min(self._clock, known_at)
        if not (reason := self._why_due(clock)):
            return None
        log.info("%s: fitting, as %s", self.product, reason, extra={"fleet": self.fleet.name})
        self.state, has_model = RefitState.RUNNING, self.model is not None
        self._job = FitJob(
            *(self.settings.state_dir, self.fleet, self.product, self.settings.refit),
            began=int(time.time()),
            clock=clock,
            known_at=known_at,
            imports=self._imports,
            has_model=has_model,
            urgent=self.starting or not has_model,
        )
        return self._job

    def _known_at(self) -> int:
        """The last moment that a fit may know. In a fast replay the store runs ahead of the answers."""
        owed = self._store.queue.next_owed(self.product)
        behind = owed and self.model and owed.update.issued >= self.model.info.data_until
        return owed.update.issued if owed and behind else EVER

    def fit_ended(self, result: FitResult) -> None:
        self.state, self._result = RefitState.FINISHED, result

    def store_result(self) -> FitResult | None:
        """Store and return the result of a finished fit, if there is one. It waits on while the store fails."""
        if self.state is not RefitState.FINISHED:
            return None
        result, model = self._result, self._save(self._job, self._result)
        self.state, self.starting, self._needs_replacing = RefitState.IDLE, False, False
        if result.outcome == "failed":
            self._pause_after(result)
            return result
        self._pause = _FIRST_RETRY
        if model:
            self._put_in_service(model)
        elif result.outcome == "refused":
            self._tell("refit_refused", f"the new model was refused{self._who_serves()}: {result.message}")
        return result

    def _save(self, job: FitJob, result: FitResult) -> FittedModel | None:
        """The model to put in service, if any."""
        models = self._store.models
        attempt = Attempt(job.began, job.clock, job.imports, self._recipe, result.outcome, result.message)
        with self._store.database.writing():
            if self.model and any(saved.held for saved in models.saved(self.product)) and not self._needs_replacing:
                return None  # a rollback came while the fit ran, and it stands
            models.note_attempt(self.product, attempt)
            if result.model:
                models.save(result.model.info, result.packed)
            preferred = models.by_preference(self.product)[:1]
        self._last, self._preferred = attempt, preferred
        return result.model

    def _pause_after(self, result: FitResult) -> None:
        if result.trace:
            log.error("%s", result.trace, extra={"fleet": self.fleet.name})
        self._tell("refit_failed", f"{result.message}. It is tried again in {self._pause} s{self._who_serves()}")
        self.state, self._retry_at = RefitState.PAUSED, time.monotonic() + self._pause
        self._pause = min(2 * self._pause, _LONGEST_RETRY)

    def _who_serves(self) -> str:
        return f", and model {self.model.info.id} stays in service" if self.model else ""
