"""A second thread for the parts of one answer that do not depend on each other. It changes no result."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

Result = TypeVar("Result")


@dataclass(frozen=True)
class Helper:
    executor: Executor | None = None

    def begin(self, work: Callable[[], Result]) -> Callable[[], Result]:
        """Return a function that gives the work's result, and does the work itself if the helper has not begun it."""
        future = self.executor.submit(work) if self.executor else None
        return cache(lambda: future.result() if future and not future.cancel() else work())


NO_HELPER = Helper()
