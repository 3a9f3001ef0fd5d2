"""Keeps the middle of a large batch from coming back to a daemon that listens for its own messages.

The first and the last part show that the topic is open, and any part as large that the size passes.
"""

import re
from collections.abc import Iterable

from paho.mqtt.reasoncodes import ReasonCode

from windspread.messages.message import Message
from windspread.mqtt.session import Session
from windspread.mqtt.size_limit import packet_bytes

# Leaving a subscription and taking it up again each cost a round trip, which fewer parts do not repay.
_FEWEST_PARTS = 8
_POSITION = re.compile(rb'"part":(\d+),"parts":(\d+)')
_LONGEST_HEADER = 65_536


def _is_inner_part(message: Message) -> bool:
    if message.retain or not (found := _POSITION.search(message.payload, 0, _LONGEST_HEADER)):
        return False
    part, parts = map(int, found.groups())
    return parts >= _FEWEST_PARTS and 0 < part < parts - 1


def _filter_of(topic: str) -> str:
    """For a topic of parts, the filter that the daemon hears it by: that of any product."""
    return f"{topic.rpartition('/')[0]}/+"


class BatchEchoes:
    """It belongs to one connection, and to the link's thread."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._muted: set[str] = set()
        self._subscribing = False
        self._largest_heard = 0

    def heard(self, message: Message) -> None:
        self._largest_heard = max(self._largest_heard, packet_bytes(message))

    def is_muted(self, topic: str) -> bool:
        return _filter_of(topic) in self._muted

    def prepare(self, message: Message, awaited: Iterable[str], *, doubted: bool) -> bool:
        """Subscribe or unsubscribe as this message needs. Returns False while it must wait.

        `awaited` are the topics of messages that have yet to come back. One that is `doubted` always has to.
        """
        if self._subscribing:
            return False
        topic_filter = _filter_of(message.topic)
        mute = not doubted and packet_bytes(message) <= self._largest_heard and _is_inner_part(message)
        if mute == (topic_filter in self._muted):
            return True
        if not mute:
            self._muted.remove(topic_filter)
            self._subscribing = True
            self._session.subscribe([topic_filter], 0, self._subscribed)
            return False
        if topic_filter in map(_filter_of, awaited):
            return False
        self._muted.add(topic_filter)
        self._session.client.unsubscribe(topic_filter)
        return True

    def _subscribed(self, replies: dict[str, ReasonCode]) -> None:
        self._subscribing = False
        if any(reply.is_failure for reply in replies.values()):
            self._session.leave()  # the next connection finds out what may still be read
