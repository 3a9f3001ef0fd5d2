"""What a pair has answered of one product, kept in a retained message by whichever of the two answers.

It holds the latest revisions, and is sent ahead of each answer, so the other never gives a number a second meaning. It
also names the last update that was answered in full, so the other strikes off what it owes up to that one.
"""

import hashlib
import secrets
import time
from collections.abc import Callable
from contextlib import suppress

from pydantic import BaseModel, ValidationError

from windspread.domain.records import Update
from windspread.messages.message import Message
from windspread.service.ports import Output
from windspread.store.store import Store

# Revisions in a message: of the newest updates, and of those answered last, which covers all that can be under way.
_NEWEST, _LATEST = 4, 8
# Seconds to wait for an update that the other has answered. One from before this daemon's session never comes.
_PATIENCE = 3.0


class _Answered(BaseModel):
    update: str  # a hash of its content and id
    token: str  # tells it from a repeat of the same update


class _ProgressMessage(BaseModel):
    by: str
    revisions: dict[int, tuple[int, str | None]]  # by issue time: the revision and its fingerprint
    highest: int  # of any update, and so a safe guess for those that are not listed
    answered: _Answered | None


def _identity(update: Update) -> str:
    return hashlib.sha256(f"{update.digest} {update.id!r}".encode()).hexdigest()[:16]


class Progress:
    """Only the work loop calls it. `member` gives `first` or `standby`, or None for a daemon that is alone."""

    def __init__(self, store: Store, product: str, topic: str, member: Callable[[], str | None]) -> None:
        self._store, self._product, self._topic, self._member = store, product, topic, member
        self._latest: dict[int, tuple[int, str | None]] = {}
        self._answered: _Answered | None = None
        self._highest: int | None = None
        self._heard: _ProgressMessage | None = None  # from the other, and not yet followed in full
        self._noted: dict[int, tuple[int, str | None]] = {}
        self._searched, self._give_up_at = 0, 0.0
        self.unsent = True

    @property
    def behind(self) -> bool:
        """Whether the other has answered something that this daemon has yet to strike off. Safe on any thread."""
        return self._heard is not None

    def hear(self, payload: bytes) -> bool:
        """Take note of the retained message. True if the other daemon wrote it."""
        with suppress(ValidationError):
            message = _ProgressMessage.model_validate_json(payload)
            if message.by != self._member():
                self._heard, self._searched, self._give_up_at = message, 0, time.monotonic() + _PATIENCE
                return True
            self._answered = self._answered or message.answered
        return False

    def follow(self) -> None:
        """Bring the store up to what the other has said."""
        if not (heard := self._heard):
            return
        database, fact = self._store.database, f"answered by the other: {self._product}"
        with database.writing(flush=False):
            for issued, revision in heard.revisions.items() - self._noted.items():
                self._store.queue.note_revision(self._product, issued, *revision)
            done = not heard.answered or database.fact(fact) == heard.answered.token
            if heard.answered and not done and (serial := self._find(heard.answered)):
                self._strike_off(serial, heard)
                database.set_fact(fact, heard.answered.token)
                done = True
        self._noted, self._latest, self._answered = heard.revisions, {}, None
        self._highest = max(self._highest_revision(), heard.highest)
        if done or time.monotonic() > self._give_up_at:
            self._heard = None

    def _find(self, answered: _Answered) -> int | None:
        """The serial of the first owed answer to that update, if it has come."""
        while owed := self._store.queue.next_owed(self._product, self._searched):
            if _identity(owed.update) == answered.update:
                return owed.serial
            self._searched, self._give_up_at = owed.serial, time.monotonic() + _PATIENCE
        return None

    def _strike_off(self, through: int, heard: _ProgressMessage) -> None:
        queue, serial = self._store.queue, 0
        while (owed := queue.next_owed(self._product, serial)) and (serial := owed.serial) <= through:
            if owed.update.issued not in heard.revisions:
                queue.note_revision(self._product, owed.update.issued, heard.highest, None)
        queue.settle(self._product, through)

    def _highest_revision(self) -> int:
        return self._store.queue.highest_revision(self._product) if self._highest is None else self._highest

    def revised(self, update: Update, output: Output) -> None:
        """Say that this update's revision is taken, before any of its answer is sent."""
        number, fingerprint = self._store.queue.last_answer(update) if self._member() else (None, None)
        if number is not None:
            self._latest.pop(update.issued, None)
            self._latest = dict([*self._latest.items(), (update.issued, (number, fingerprint))][-_LATEST:])
            self._highest, self.unsent = max(self._highest_revision(), number), True
            self.share(output)

    def settled(self, update: Update) -> None:
        self._answered, self.unsent = _Answered(update=_identity(update), token=secrets.token_hex(8)), True

    def share(self, output: Output) -> None:
        if self.unsent and (member := self._member()):
            newest = {row[0]: row[1:] for row in self._store.queue.recent_revisions(self._product, _NEWEST)}
            self._highest, self.unsent = self._highest_revision(), False
            message = _ProgressMessage(
                by=member, revisions=newest | self._latest, highest=self._highest, answered=self._answered
            )
            output.send(Message(self._topic, message.model_dump_json().encode(), retain=True), lambda _: None)
