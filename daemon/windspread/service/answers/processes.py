"""Child processes that make answers while many wait, since the daemon's own threads share one interpreter."""

import logging
import os
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Empty, SimpleQueue

from windspread.service.answers.computation import Computation, Computed
from windspread.service.child_process import ChildProcess, send_large

log = logging.getLogger(__name__)
# The daemon still stores, sends and records every answer, and cannot keep more than this many busy.
_MOST = 4
# Seconds: for a reply, and before a child that was lost is replaced.
_PATIENCE, _PAUSE = 20.0, 60.0
# Otherwise glibc hands the memory of each answer back to the system, and has to fault it in again for the next.
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(32 * 2**20), "MALLOC_MMAP_THRESHOLD_": str(16 * 2**20)}


def usable_processes() -> int:
    cores = len(os.sched_getaffinity(0))
    return min(cores, _MOST) if cores > 1 else 0


class AnswerProcesses:
    """They start when they are first wanted, and then stay. Nothing depends on them but speed."""

    def __init__(self, count: int) -> None:
        self._count, self._started, self._stopping = count, False, threading.Event()
        self._loaded: set[ChildProcess] = set()
        self._free: SimpleQueue[ChildProcess] = SimpleQueue()
        self._threads = ThreadPoolExecutor(max(count, 1), "answer-process")

    def submit(self, computation: Computation) -> Future[Computed] | None:
        """None while no child is ready."""
        if not self._started:
            self._started = True
            for _ in range(self._count):
                self._start_child(after=0)
        return self._threads.submit(self._compute, computation) if self._loaded else None

    def stop(self) -> None:
        self._stopping.set()
        self._threads.shutdown(wait=False, cancel_futures=True)
        for child in list(self._loaded):
            child.kill()
        with suppress(Empty):
            while True:
                self._free.get_nowait().close()

    def _start_child(self, after: float) -> None:
        threading.Thread(target=self._load_child, args=[after], name="answer-process-start", daemon=True).start()

    def _load_child(self, after: float) -> None:
        if self._stopping.wait(after):
            return
        child = None
        try:
            child = ChildProcess("windspread.service.answers.child", niceness=1, environment=_KEEP_MEMORY)
            child.connection.recv()
        except (EOFError, OSError) as error:
            self._replace(child, error)
        else:
            self._free.put(child)
            self._loaded.add(child)
            if self._stopping.is_set():
                child.kill()

    def _replace(self, child: ChildProcess | None, error: Exception) -> None:
        if child:
            self._loaded.discard(child)
            child.close()
        if not self._stopping.is_set():
            log.warning("a process for answers was lost (%r); the daemon does its work meanwhile", error)
            self._start_child(after=_PAUSE)

    def _compute(self, computation: Computation) -> Computed:
        try:
            child = self._free.get_nowait()
        except Empty:
            return computation.outlook_only()
        try:
            send_large(child.connection, computation)
            if not child.connection.poll(_PATIENCE):
                raise TimeoutError
            computed: Computed | None = child.connection.recv()
        except Exception as error:
            self._replace(child, error)
            return computation.outlook_only()
        self._free.put(child)
        return computed or computation.outlook_only()
