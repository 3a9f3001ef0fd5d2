"""Where a fleet's failures end. Nothing was acknowledged or settled, so all is tried again."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from windspread.service.logs import bug_report
from windspread.store.database import StoreError, StoreLockedError

log = logging.getLogger(__name__)
_RETRY_AFTER, _WELL_AFTER = 0.25, 2.0
# An import takes the store's lock for a moment, which is nothing to announce.
_USUAL_LOCK = 3.0


class Failures:
    def __init__(self, fleet: str, tell: Callable[[str, str], None]) -> None:
        self._fleet, self._tell = fleet, tell
        self.announced: dict[str, str] = {}  # the cause, by notice code, for as long as the failure lasts
        self._since: float | None = None  # monotonic seconds
        self._retry_at = 0.0

    @property
    def paused(self) -> bool:
        """After a failure, until it is time to try again."""
        return time.monotonic() < self._retry_at

    @property
    def recent(self) -> bool:
        """From a failure until the fleet has been well for a moment."""
        return self._since is not None

    @property
    def lasting(self) -> bool:
        """Whether failures have gone on for longer than an import's lock explains. Safe on any thread."""
        return bool(self.announced)

    @contextmanager
    def caught(self) -> Iterator[None]:
        try:
            yield
        except StoreError as error:
            self._failed("store_failed", str(error), _USUAL_LOCK if isinstance(error, StoreLockedError) else 0)
        except Exception as error:
            if "internal_error" not in self.announced:
                log.exception("unexpected failure", extra={"fleet": self._fleet})
            self._failed("internal_error", bug_report(error), 0)

    def _failed(self, code: str, cause: str, patience: float) -> None:
        now = time.monotonic()
        self._since, self._retry_at = self._since or now, now + _RETRY_AFTER
        if now - self._since >= patience and code not in self.announced:
            self.announced = self.announced | {code: cause}
            self._tell(code, f"{cause}. Messages wait, and will be stored once it works again")

    def forget_if_well(self) -> None:
        if self._since and time.monotonic() > self._retry_at + _WELL_AFTER:
            if self.announced:
                log.info("the fleet works again", extra={"fleet": self._fleet})
            self.announced, self._since = {}, None
