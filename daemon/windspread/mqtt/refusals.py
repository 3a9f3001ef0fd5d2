"""The topics on which the broker refuses messages, and when to try them again."""

import time
from dataclasses import dataclass
from enum import Enum, auto

from windspread.messages.message import Message

_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 10.0


class Manner(Enum):
    """How a broker refuses a message."""

    REPLY = auto()  # with a reason in its acknowledgement
    SILENCE = auto()  # it acknowledges, and passes nothing on
    HANG_UP = auto()


@dataclass
class Refusal:
    message: Message  # the newest that was refused, which is what the topic is tried with
    cause: str
    manner: Manner

    @property
    def text(self) -> str:
        return f"the broker refused a message on {self.message.topic} ({self.cause})"


class RefusedTopics:
    def __init__(self) -> None:
        self.by_topic: dict[str, Refusal] = {}
        self._pause, self._due = _FIRST_PAUSE, 0.0

    def add(self, refusal: Refusal) -> None:
        if not self.by_topic:
            self._pause, self._due = _FIRST_PAUSE, time.monotonic() + _FIRST_PAUSE
        self.by_topic[refusal.message.topic] = refusal

    def claim_retries(self) -> list[Refusal]:
        """Those to try now, if it is time. Each is first in turn, as a hang-up ends the round."""
        if not self.by_topic or time.monotonic() < self._due:
            return []
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        self._due = time.monotonic() + self._pause
        due = list(self.by_topic.values())
        self.by_topic = {each.message.topic: each for each in [*due[1:], due[0]]}
        return due

    @property
    def trouble(self) -> str | None:
        """Safe on any thread."""
        if not (refusals := list(self.by_topic.values())):
            return None
        first = min(refusals, key=lambda each: each.message.topic)
        return first.text + (f", and on {len(refusals) - 1} more topics" if len(refusals) > 1 else "")
