"""What the daemon has received, which answers it still owes, and the revisions of those it gave."""

import hashlib
import json
from dataclasses import dataclass, replace

from windspread.domain.records import Update
from windspread.store.database import Database
from windspread.store.history import HistoryStore
from windspread.store.rows import UpdateRow


@dataclass(frozen=True)
class OwedAnswer:
    """An update that awaits its answer. It is a copy, so one that is corrected meanwhile is still answered."""

    serial: int
    update: Update
    received: float


@dataclass(frozen=True)
class Revision:
    number: int
    first: bool  # the update had no answer before


def digest_of(topic: str, payload: bytes) -> int:
    content = hashlib.sha256(topic.encode() + b"\0" + payload)
    return int.from_bytes(content.digest()[:8], signed=True)


def _label(update: Update) -> str:
    return json.dumps({"id": update.id, "warnings": update.warnings})


def _labelled(update: Update, label: str) -> Update:
    keys = json.loads(label)
    return replace(update, id=keys["id"], warnings=tuple(keys["warnings"]))


class AnswerQueue:
    def __init__(self, database: Database, history: HistoryStore) -> None:
        self._database, self._history = database, history

    def has_seen(self, digest: int) -> bool:
        return self._database.value("SELECT 1 FROM seen WHERE digest = ?", digest) is not None

    def note_seen(self, digest: int, moment: int) -> None:
        """`moment` is the data's own, and decides when the message is forgotten."""
        with self._database.writing():
            self._database.rows("INSERT OR IGNORE INTO seen VALUES (?, ?)", digest, moment)

    def accept(self, update: Update, received: float) -> None:
        """Store an update that came as a message, and owe its answer."""
        with self._database.writing():
            row = self._history.pack(update)
            self._history.put_update(update.product, row)
            self._database.rows(
                "INSERT INTO answers VALUES (?1, ?2, ?3, NULL, NULL) "
                "ON CONFLICT (product, issued) DO UPDATE SET label = ?3",
                *(update.product, update.issued, _label(update)),
            )
            self._owe(update, row, received)

    def owe_newest(self, product: str, now: float) -> None:
        with self._database.writing():
            if update := self.newest(product):
                self._owe(update, self._history.pack(update), now)

    def _owe(self, update: Update, row: UpdateRow, received: float) -> None:
        values = update.product, *row, _label(update), received
        self._database.rows("INSERT INTO owed VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", *values)

    def newest_issue(self, product: str) -> int | None:
        issued: int | None = self._database.value("SELECT max(issued) FROM answers WHERE product = ?", product)
        return issued

    def newest_answered(self, product: str) -> int | None:
        query = "SELECT issued FROM answers WHERE product = ? AND revision NOT NULL ORDER BY issued DESC LIMIT 1"
        issued: int | None = self._database.value(query, product)
        return issued

    def newest(self, product: str) -> Update | None:
        """The newest update that came live. Imported ones are history, and get no answer."""
        query = "SELECT issued, label FROM answers WHERE product = ? ORDER BY issued DESC LIMIT 1"
        for issued, label in self._database.rows(query, product):
            if update := self._history.update(product, issued):
                return _labelled(update, label)
        return None

    def next_owed(self, product: str, after: int = 0) -> OwedAnswer | None:
        query = (
            "SELECT serial, label, received, issued, width, sums, data FROM owed "
            "WHERE serial > ? AND product = ? ORDER BY serial LIMIT 1"
        )
        for serial, label, received, *row in self._database.rows(query, after, product):
            return OwedAnswer(serial, _labelled(self._history.unpack(product, tuple(row)), label), received)
        return None

    def owed_counts(self) -> dict[str, int]:
        """How many answers are owed, by product."""
        return dict(self._database.rows("SELECT product, count(*) FROM owed GROUP BY 1"))

    def settle(self, product: str, through: int) -> None:
        """Strike off the answers up to that serial. They go in order, so none is ever given after its correction."""
        # Not flushed: if this is lost, the updates are merely answered again.
        with self._database.writing(flush=False):
            self._database.rows("DELETE FROM owed WHERE serial <= ? AND product = ?", through, product)

    def last_answer(self, update: Update) -> tuple[int | None, str | None]:
        """The revision and the fingerprint of the last answer to this update, or two Nones."""
        query = "SELECT revision, fingerprint FROM answers WHERE product = ? AND issued = ?"
        return next(iter(self._database.rows(query, update.product, update.issued)), (None, None))

    def revise(self, update: Update, fingerprint: str) -> Revision:
        """The revision for an answer with this fingerprint. It is on record before the answer is sent."""
        number, previous = self.last_answer(update)
        if number is not None and previous == fingerprint:
            return Revision(number, first=False)
        revision = Revision(0 if number is None else number + 1, first=number is None)
        # A first answer is the common case, and is spared a second wait for the disk.
        with self._database.writing(flush=not revision.first):
            self._database.rows(
                "INSERT INTO answers VALUES (?1, ?2, ?3, ?4, ?5) "
                "ON CONFLICT (product, issued) DO UPDATE SET revision = ?4, fingerprint = ?5",
                *(update.product, update.issued, _label(update), revision.number, fingerprint),
            )
        return revision

    def retained_topics(self) -> set[str]:
        """The topics on which the broker may hold a message of this fleet."""
        return set(json.loads(self._database.fact("retained") or "[]"))

    def set_retained_topics(self, topics: set[str]) -> None:
        if topics != self.retained_topics():
            self._database.set_fact("retained", json.dumps(sorted(topics)))

    def forget_before(self, moment: int) -> None:
        with self._database.writing():
            self._database.rows("DELETE FROM seen WHERE moment < ?", moment)
            self._database.rows("DELETE FROM answers WHERE issued < ?", moment)
