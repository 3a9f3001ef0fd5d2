"""Publishes a feed no faster than the daemon works it off, since a broker drops in silence what overflows its queue."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from windspread.client.connection import ClientConnection
from windspread.client.feed import TimedMessage, update_id
from windspread.client.progress import DaemonProgress
from windspread.domain.times import DAY, HOUR, format_time
from windspread.errors import WindspreadError
from windspread.messages.message import Message

ANSWER_PATIENCE = 120
_FIRST_FIT_PATIENCE = HOUR
_REFIT_PATIENCE = 60
# Half of what Mosquitto keeps for an absent client, unless it is told otherwise.
_SAFE_TO_QUEUE = 500
_POLL = 0.1


@dataclass(frozen=True)
class Tempo:
    pace: int = 0  # seconds of data for each second; 0 is as fast as the daemon answers
    refit_every: int = 0  # seconds of data after which to pause for a new model; 0 never pauses


class Replay:
    """Sends messages and waits for their answers. `connection` must be subscribed to `daemon.filters`.

    `on_turn` is called with each message that is heard, and with None several times a second.
    """

    def __init__(
        self, connection: ClientConnection, daemon: DaemonProgress, on_turn: Callable[[Message | None], None]
    ) -> None:
        self._connection, self._daemon, self._on_turn = connection, daemon, on_turn
        self.clock: int | None = None  # the moment of the last post
        self.updates = self.actuals = 0
        self._queued = 0  # messages since the daemon last showed that it keeps up
        self._due = 0.0
        self._last_fit: dict[str, tuple[int, int]] = {}  # by product: the count of fits, and the clock at which it rose
        self._given_up: dict[str, int] = {}  # by product: the count of fits when a pause was in vain

    def listen(self, seconds: float, until: Callable[[], object] = lambda: False) -> bool:
        """Read messages until `until()` is true. Returns False if the time ran out first."""
        end = time.monotonic() + seconds
        while True:
            message = self._connection.receive(0 if until() else min(_POLL, end - time.monotonic()))
            if message:
                self._daemon.hear(message)
            self._on_turn(message)
            if not message and (until() or time.monotonic() >= end):
                return bool(until())

    def play(self, posts: Iterable[TimedMessage], tempo: Tempo) -> None:
        for post in posts:
            self._keep_pace(post.moment, tempo.pace)
            self._make_room()
            self._send(post)
            if post.update and tempo.refit_every and self._daemon.online:
                self._let_refit(post.update.product, post.moment, tempo.refit_every)

    def _keep_pace(self, moment: int, pace: int) -> None:
        gap = (moment - self.clock) / pace if pace and self.clock is not None else 0
        # Time lost in waiting for the daemon is not made up in a burst.
        self._due = max(self._due + gap, time.monotonic())
        self.listen(self._due - time.monotonic())

    def _make_room(self) -> None:
        full = self._daemon.has_daemon and self._queued >= _SAFE_TO_QUEUE
        if full and not self.listen(ANSWER_PATIENCE, lambda: self._daemon.online):
            raise self._stalled("the daemon is offline, and the broker may not keep more for it; start it")

    def _send(self, post: TimedMessage) -> None:
        daemon = self._daemon
        daemon.awaited = update_id(post.update) if post.update else None
        self._connection.publish(post.message)
        self.clock, self._queued = post.moment, self._queued + 1
        self.updates += post.update is not None
        self.actuals += post.update is None
        if post.update and daemon.online:
            self._await_answer()

    def _await_answer(self) -> None:
        daemon = self._daemon
        self.listen(ANSWER_PATIENCE, lambda: not daemon.awaited)
        self.listen(_FIRST_FIT_PATIENCE, lambda: not (daemon.fitting and daemon.online))
        if daemon.awaited:
            cause = self._connection.trouble or "check that it runs, and serves this fleet"
            raise self._stalled(f"the daemon did not answer update {daemon.awaited}; {cause}")
        self._queued = 0

    def _let_refit(self, product: str, moment: int, every: int) -> None:
        """Pause for an overdue refit. Without that, a whole replay could run on its first model."""
        daemon = self._daemon
        fits = daemon.fits[product]
        if product not in self._last_fit or self._last_fit[product][0] != fits:
            self._last_fit[product] = fits, moment
        since = max(self._last_fit[product][1], daemon.data_until.get(product, moment) + DAY)
        # A model that is held after a rollback is never refitted, so one pause in vain is the last.
        overdue = moment - since >= every and self._given_up.get(product) != fits
        if overdue and not self.listen(_REFIT_PATIENCE, lambda: daemon.fits[product] != fits):
            self._given_up[product] = fits

    def _stalled(self, cause: str) -> WindspreadError:
        return WindspreadError(f"{cause}, then go on with --from {format_time(self.clock or 0)}")
