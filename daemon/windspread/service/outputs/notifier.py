"""Gives a fleet's notices to all who keep them: the log, the metrics, the topic, the console and the store."""

import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from prometheus_client import Counter

from windspread.messages.notices import Notice
from windspread.service.live_state import LiveState
from windspread.service.outputs.announcer import Announcer
from windspread.store.database import StoreError
from windspread.store.notices import Entry, NoticeLog

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Notifier:
    fleet: str
    stored: NoticeLog
    announcer: Announcer
    live: LiveState
    counter: Counter

    def give(self, notices: Iterable[Notice]) -> None:
        if entries := [self._give(notice) for notice in notices]:
            # They are on the topic and in the journal even when the store is what has failed.
            with suppress(StoreError):
                self.stored.add(entries)

    def tell(self, code: str, message: str, topic: str | None = None) -> None:
        """Give one notice, about `topic` or else the fleet as a whole."""
        self.give([Notice(code, message, topic or self.announcer.topics.notice(self.fleet))])

    def _give(self, notice: Notice) -> Entry:
        about = f" (id {notice.id!r})" if notice.id is not None else ""
        log.warning("%s%s", notice.message, about, extra={"fleet": self.fleet, "code": notice.code})
        self.counter.labels(self.fleet, notice.code).inc()
        self.announcer.notify(self.fleet, notice)
        entry = Entry(int(time.time()), notice.code, notice.topic, notice.id, notice.message)
        self.live.add_notice(self.fleet, entry)
        return entry
