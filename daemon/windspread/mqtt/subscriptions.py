"""Subscriptions that a connection can do without. A broker may refuse one by hanging up, so each is made in turn."""

import logging
import time
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from functools import partial

from paho.mqtt.reasoncodes import ReasonCode

from windspread.mqtt.session import Session

log = logging.getLogger(__name__)
# One lost connection proves nothing about the request that was under way.
_STRIKES = 2
_TRY_AGAIN_AFTER = 600.0


class OptionalSubscriptions:
    """They are of QoS 0, so that their messages never wait behind inputs that are not acknowledged yet."""

    def __init__(self) -> None:
        self.refused: dict[str, tuple[str, float]] = {}  # by purpose: the filter, and when it was refused
        self._strikes: Counter[str] = Counter()
        self._requests: deque[tuple[str, Sequence[str]]] = deque()  # the first is under way

    @property
    def busy(self) -> bool:
        return bool(self._requests)

    def make(self, session: Session, wanted: Mapping[str, Sequence[str]]) -> None:
        """`wanted` gives filters by their purpose, which completes "the daemon cannot ..."."""
        now, busy = time.monotonic(), self.busy
        self._requests.extend(
            (purpose, filters)
            for purpose, filters in wanted.items()
            if purpose not in self.refused or now > self.refused[purpose][1] + _TRY_AGAIN_AFTER
        )
        if not busy:
            self._ask(session)

    def _ask(self, session: Session) -> None:
        if self._requests:
            session.subscribe(self._requests[0][1], 0, partial(self._replied, session))

    def _replied(self, session: Session, replies: dict[str, ReasonCode]) -> None:
        purpose, _ = self._requests.popleft()
        del self._strikes[purpose]
        if denied := [each for each, reason in replies.items() if reason.is_failure]:
            self._give_up(purpose, denied[0])
            # RabbitMQ hangs up after this reply, which must not be held against what is sent next.
            self._requests.clear()
            session.leave()
        else:
            self.refused.pop(purpose, None)
            self._ask(session)

    def connection_ended(self) -> None:
        if self._requests:
            purpose, filters = self._requests[0]
            self._strikes[purpose] += 1
            if self._strikes[purpose] >= _STRIKES:
                self._give_up(purpose, filters[0])
        self._requests.clear()

    def _give_up(self, purpose: str, topic_filter: str) -> None:
        self.refused[purpose] = topic_filter, time.monotonic()
        log.warning("%s", self.explain(purpose))

    def explain(self, purpose: str) -> str | None:
        """Why that purpose is not served, or None. Safe on any thread."""
        refusal = self.refused.get(purpose)
        return refusal and f"the broker refused a subscription to {refusal[0]}, so the daemon cannot {purpose}"
