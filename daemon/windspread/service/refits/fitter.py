"""Runs one fit at a time in a child process, within a time limit."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from queue import Empty, SimpleQueue

from windspread.config.daemon import RefitSettings
from windspread.domain.fleet import Fleet
from windspread.domain.times import format_duration
from windspread.errors import InputError
from windspread.models.base import FittedModel
from windspread.models.packing import unpack
from windspread.service.child_process import ChildProcess

# An idle child is kept this long, so that a row of fits pays for one start.
_LINGER = 2.0
_NICENESS = 10


@dataclass(frozen=True)
class FitJob:
    state_dir: Path
    fleet: Fleet
    product: str
    settings: RefitSettings
    began: int
    clock: int  # the data's
    known_at: int  # nothing that became known later is used
    imports: int
    has_model: bool
    urgent: bool  # something waits for it, so it runs at the daemon's own priority


@dataclass(frozen=True)
class FitResult:
    outcome: str  # accepted, refused or failed
    message: str
    packed: bytes = b""
    model: FittedModel | None = None  # read from `packed` by the daemon
    trace: str = ""
    seconds: float = 0


class _Child(ChildProcess):
    def __init__(self, urgent: bool) -> None:
        super().__init__("windspread.service.refits.child", 0 if urgent else _NICENESS)
        self.urgent = urgent

    def run(self, job: FitJob) -> FitResult:
        try:
            self.connection.send(job)
            if not self.connection.poll(min(job.settings.time_limit, 10**6)):
                limit = format_duration(job.settings.time_limit)
                return FitResult("failed", f"the fit passed its time limit of {limit}; raise refit.time_limit")
            result: FitResult = self.connection.recv()
        except (EOFError, OSError):
            return FitResult("failed", "the fit's process ended without a result; see whether memory ran out")
        try:
            return replace(result, model=unpack(result.packed)) if result.packed else result
        except InputError as error:
            return FitResult("failed", f"its result cannot be read ({error}); after an upgrade, restart the daemon")


class Fitter:
    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[FitJob, Callable[[FitResult], None]] | None] = SimpleQueue()
        self._child: _Child | None = None
        self._stopping = False
        self._thread = threading.Thread(target=self._serve, name="fitter", daemon=True)
        self._thread.start()

    def submit(self, job: FitJob, on_result: Callable[[FitResult], None]) -> None:
        """`on_result` is called on another thread."""
        self._jobs.put((job, on_result))

    def stop(self) -> None:
        self._stopping = True
        self._jobs.put(None)
        if child := self._child:
            child.kill()
        self._thread.join(2)

    def _serve(self) -> None:
        while not self._stopping:
            try:
                if order := self._jobs.get(timeout=_LINGER if self._child else None):
                    job, on_result = order
                    began, result = time.monotonic(), self._run(job)
                    on_result(replace(result, seconds=time.monotonic() - began))
            except Empty:
                self._dismiss()
        self._dismiss()

    def _run(self, job: FitJob) -> FitResult:
        if self._child and self._child.urgent != job.urgent:
            self._dismiss()
        try:
            self._child = self._child or _Child(job.urgent)
        except OSError as error:
            return FitResult("failed", f"the fit's process could not be started ({error}); check the system's limits")
        result = self._child.run(job)
        if result.outcome == "failed":
            self._dismiss()
        return result

    def _dismiss(self) -> None:
        child, self._child = self._child, None
        if child:
            child.close()
