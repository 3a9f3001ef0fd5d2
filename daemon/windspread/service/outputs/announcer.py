"""Sends what is not an answer: notices, and the retained messages that a new output may lack."""

import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from windspread.messages.announcements import notice_message
from windspread.messages.message import Message, payload_room
from windspread.messages.notices import Notice
from windspread.messages.topics import Topics
from windspread.service.ports import Outcome, Output

_MOST_WAITING = 20_000
_MOST_UNDER_WAY = 12


@dataclass(frozen=True)
class _Announcement:
    message: Callable[[int], Message | None]  # made when it is sent, for the output's size limit
    on_delivered: Callable[[], None] = lambda: None


class Announcer:
    """No method waits, and each is safe on any thread. What a closed output lost is sent on the next."""

    def __init__(self, topics: Topics, wake: Callable[[], None]) -> None:
        self.topics, self._wake = topics, wake
        self._retained: dict[str, Message] = {}
        self._waiting: deque[_Announcement] = deque()
        self._under_way = threading.Semaphore(_MOST_UNDER_WAY)
        self._order = threading.Lock()
        self._used = False  # until then, all that is to be retained still waits to be sent
        self.shed = 0  # notices that found no room

    @property
    def idle(self) -> bool:
        return not self._waiting

    def notify(self, fleet: str, notice: Notice) -> None:
        if len(self._waiting) < _MOST_WAITING:
            self._waiting.append(_Announcement(partial(notice_message, self.topics, fleet, notice)))
        else:
            self.shed += 1

    def remember(self, message: Message) -> None:
        """Note a retained message that the caller is about to send."""
        with self._order:
            self._retained[message.topic] = message

    def may_hold(self, topic: str) -> bool:
        """Whether the broker may retain something there. False only if this process has cleared the topic."""
        return topic not in self._retained or bool(self._retained[topic].payload)

    def retain(self, message: Message, on_delivered: Callable[[], None] = lambda: None) -> None:
        """Have the broker hold this. `on_delivered` is called on any thread."""
        self.remember(message)
        self._waiting.append(_Announcement(partial(self._current, message.topic), on_delivered))

    def clear(self, topic: str, on_delivered: Callable[[], None] = lambda: None) -> None:
        self.retain(Message(topic, b"", retain=True), on_delivered)

    def restore(self) -> None:
        """Queue every retained message again, ahead of the notices."""
        topics = reversed([*self._retained]) if self._used else ()
        self._waiting.extendleft(_Announcement(partial(self._current, topic)) for topic in topics)

    def discard(self) -> None:
        """Send none of what waits. What is to be retained comes back with `restore`."""
        self._used = True
        self._waiting.clear()

    def forget(self, topics: Iterable[str]) -> None:
        """Never restore what was last retained there, as another daemon may have replaced it."""
        with self._order:
            for topic in topics:
                self._retained.pop(topic, None)

    def _current(self, topic: str, max_bytes: int) -> Message | None:
        message = self._retained.get(topic)
        too_large = message and len(message.payload) > payload_room(topic, max_bytes)
        return Message(topic, b"", retain=True) if too_large else message

    def flush(self, output: Output) -> None:
        """Send as much as may be under way at once."""
        while self._waiting and output.open and self._under_way.acquire(blocking=False):
            announcement, self._used = self._waiting.popleft(), True
            # Under the lock, so that a retained message cannot be overtaken by a newer one and then undo it.
            with self._order:
                if message := announcement.message(output.max_bytes):
                    output.send(message, partial(self._ended, announcement))
                else:
                    self._under_way.release()

    def _ended(self, announcement: _Announcement, outcome: Outcome) -> None:
        if outcome is Outcome.DELIVERED:
            announcement.on_delivered()
        elif outcome is Outcome.LOST:
            self._waiting.appendleft(announcement)
        self._under_way.release()
        self._wake()
