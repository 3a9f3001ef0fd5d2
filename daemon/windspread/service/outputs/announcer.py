"""Everything that is said besides answers: notices, and the retained messages that a broker may have lost."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

from windspread.messages.announcements import notice_message
from windspread.messages.message import Message
from windspread.messages.notices import Notice
from windspread.messages.topics import Topics
from windspread.service.live_state import LiveState
from windspread.service.metrics import Metrics
from windspread.service.session import Session, packet_bytes
from windspread.store.database import StoreError
from windspread.store.notices import Entry, NoticeLog

log = logging.getLogger(__name__)
_MOST_WAITING_NOTICES = 20_000
_MOST_UNDER_WAY = 12
Waiting = tuple[Callable[[int], Message], Callable[[], None]]


class Announcer:
    """Speaks without making its caller wait. What a lost connection swallowed is said again on the next."""

    def __init__(self, topics: Topics, metrics: Metrics, board: LiveState, wake: Callable[[], None]) -> None:
        self.topics, self._metrics, self._board, self._wake = topics, metrics, board, wake
        self._retained: dict[str, Message] = {}
        self._waiting: deque[Waiting] = deque()
        self._under_way = threading.Semaphore(_MOST_UNDER_WAY)
        self.shed = 0
        self._order = threading.Lock()

    def notify(self, fleet: str, notices: Iterable[Notice], notice_log: NoticeLog) -> None:
        entries = [self._announce(fleet, notice) for notice in notices]
        if entries:
            # They are on the topic and in the journal even when the store is what has failed.
            with suppress(StoreError):
                notice_log.add(entries)

    def _announce(self, fleet: str, notice: Notice) -> Entry:
        about = f" (id {notice.id!r})" if notice.id is not None else ""
        log.warning("%s%s", notice.message, about, extra={"fleet": fleet, "code": notice.code})
        self._metrics.notices.labels(fleet, notice.code).inc()
        if len(self._waiting) < _MOST_WAITING_NOTICES:
            self._waiting.append((partial(notice_message, self.topics, fleet, notice), lambda: None))
        else:
            self.shed += 1
            self._metrics.unsent.inc()
        entry = Entry(int(time.time()), notice.code, notice.topic, notice.id, notice.message)
        self._board.add_notice(fleet, entry)
        return entry

    def remember(self, message: Message) -> None:
        """A retained message that is about to be sent. Safe on any thread."""
        with self._order:
            self._retained[message.topic] = message

    def may_hold(self, topic: str) -> bool:
        """False only if this process has cleared the topic."""
        return topic not in self._retained or bool(self._retained[topic].payload)

    def retain(self, message: Message, then: Callable[[], None] = lambda: None) -> None:
        """Have the broker hold this. `then` is called on any thread once it does."""
        self.remember(message)
        self._waiting.append((partial(self._current, message.topic), then))

    def clear(self, topic: str, then: Callable[[], None] = lambda: None) -> None:
        self.retain(Message(topic, b"", retain=True), then)

    def _current(self, topic: str, max_bytes: int) -> Message:
        message = self._retained[topic]
        return message if packet_bytes(message) <= max_bytes else Message(topic, b"", retain=True)

    def restore(self) -> None:
        """Queue every retained message again, ahead of the notices."""
        self._waiting.extendleft(
            (partial(self._current, topic), lambda: None) for topic in reversed(list(self._retained))
        )

    @property
    def silent(self) -> bool:
        return not self._waiting

    def speak(self, session: Session) -> None:
        while self._waiting and session.open and self._under_way.acquire(blocking=False):
            waiting = self._waiting.popleft()
            # Under the lock, so that a retained message cannot be overtaken by a newer one and then undo it.
            with self._order:
                session.publish(waiting[0](session.max_bytes), partial(self._ended, waiting))

    def _ended(self, waiting: Waiting, delivered: bool) -> None:
        if delivered:
            waiting[1]()
        else:
            self._waiting.appendleft(waiting)
        self._under_way.release()
        self._wake()
