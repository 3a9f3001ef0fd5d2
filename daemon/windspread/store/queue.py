"""What the daemon has received, which answers it still owes, and the revisions of those it gave."""

import hashlib
import json
from dataclasses import dataclass, replace

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.partial import covered, merge_partial
from windspread.domain.records import Update
from windspread.store.database import Database
from windspread.store.history import HistoryStore
from windspread.store.rows import UPDATE_COLUMNS, UpdateRow

_NO_LABEL = '{"id": null, "warnings": []}'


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


@dataclass(frozen=True)
class Accepted:
    update: Update  # as it now stands in the history
    incomplete: bool  # it is partial and waits for other sites, so no answer is owed yet
    erased: tuple[str, ...]  # sites that the update which it replaced had, and that it lacks


def digest_of(topic: str, payload: bytes) -> int:
    content = hashlib.sha256(topic.encode() + b"\0" + payload)
    return int.from_bytes(content.digest()[:8], signed=True)


def _label(update: Update) -> str:
    return json.dumps({"id": update.id, "warnings": update.warnings})


def _labelled(update: Update, label: str) -> Update:
    keys = json.loads(label)
    return replace(update, id=keys["id"], warnings=tuple(keys["warnings"]))


class AnswerQueue:
    def __init__(self, database: Database, history: HistoryStore, fleet: Fleet) -> None:
        self._database, self._history, self._fleet = database, history, fleet

    def has_seen(self, digest: int) -> bool:
        return self._database.value("SELECT 1 FROM seen WHERE digest = ?", digest) is not None

    def note_seen(self, digest: int, moment: int) -> None:
        """`moment` is the data's own, and decides when the message is forgotten."""
        with self._database.writing():
            self._database.rows("INSERT OR IGNORE INTO seen VALUES (?, ?)", digest, moment)

    def accept(self, update: Update, received: float) -> Accepted:
        """Store an update that came live, and owe its answer unless it is incomplete.

        Raises `InputError`, with no update stored, if a partial one grows over a limit by merging.
        """
        product, fleet = update.product, self._fleet
        with self._database.writing():
            has = covered(update, fleet)
            before = self._history.update(product, update.issued) if update.partial or not has.all() else None
            if update.partial and before:
                update = self._merged(before, update)
                has = covered(update, fleet)
            row = self._history.pack(update)
            self._history.put_update(product, row)
            incomplete = update.partial and not has.all()
            if incomplete:
                self._database.rows(
                    "INSERT INTO incomplete VALUES (?1, ?2, ?3, ?4) "
                    "ON CONFLICT (product, issued) DO UPDATE SET label = ?3",
                    *(product, update.issued, _label(update), received),
                )
            else:
                self._owe(update, row, received)
            if fleet.unrated.any():
                update = _labelled(self._history.unpack(product, row), _label(update))
        erased = np.flatnonzero(covered(before, fleet) & ~has) if before else ()
        return Accepted(replace(update, partial=False), incomplete, tuple(fleet.sites[site] for site in erased))

    def _merged(self, before: Update, part: Update) -> Update:
        usual = self._history.usual_capacity_mw()
        unstated = self._fleet.unrated & (part.capacity_mw == self._fleet.capacity_mw)
        part = replace(part, capacity_mw=np.where(unstated, usual, part.capacity_mw))
        merged = merge_partial(before, part, self._fleet, usual)
        query = "SELECT label FROM incomplete WHERE product = ? AND issued = ?"
        if label := self._database.value(query, part.product, part.issued):
            before = _labelled(before, label)
        warnings = tuple(dict.fromkeys(before.warnings + part.warnings))
        return replace(merged, id=before.id if part.id is None else part.id, warnings=warnings)

    def incomplete_since(self) -> float | None:
        """When the first part of the longest waiting incomplete update was received. None if none waits."""
        received: float | None = self._database.value("SELECT min(received) FROM incomplete")
        return received

    def release(self, received_by: float, now: float) -> list[Update]:
        """Owe the answers to the incomplete updates whose first part came by then. Returns those updates."""
        query = "SELECT product, issued, label FROM incomplete WHERE received <= ? ORDER BY issued"
        if not (due := self._database.rows(query, received_by)):
            return []
        with self._database.writing():
            found = ((self._history.update(product, issued), label) for product, issued, label in due)
            updates = [_labelled(update, label) for update, label in found if update]
            for update in updates:
                self._owe(update, self._history.pack(update), now)
            self._database.rows("DELETE FROM incomplete WHERE received <= ?", received_by)
        return updates

    def owe_following(self, update: Update, received: float) -> None:
        """Owe the answer to a following product's update, in place of any that it still owes. It is not history."""
        with self._database.writing():
            row = self._history.pack(update)
            self._database.rows("DELETE FROM owed WHERE product = ?", update.product)
            values = update.product, *row, _label(update)
            self._database.rows("REPLACE INTO following VALUES (?, ?, ?, ?, ?, ?, ?)", *values)
            self._owe(update, row, received)

    def owe_newest(self, product: str, now: float) -> None:
        with self._database.writing():
            if update := self.newest(product):
                self._owe(update, self._history.pack(update), now)

    def _owe(self, update: Update, row: UpdateRow, received: float) -> None:
        product, issued, label = update.product, update.issued, _label(update)
        self._database.rows("DELETE FROM incomplete WHERE product = ? AND issued = ?", product, issued)
        self._database.rows(
            "INSERT INTO answers VALUES (?1, ?2, ?3, NULL, NULL) "
            "ON CONFLICT (product, issued) DO UPDATE SET label = ?3",
            *(product, issued, label),
        )
        self._database.rows(
            f"INSERT INTO owed (product, {UPDATE_COLUMNS}, label, received) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            *(product, *row, label, received),
        )

    def newest_issue(self, product: str) -> int | None:
        issued: int | None = self._database.value("SELECT max(issued) FROM answers WHERE product = ?", product)
        return issued

    def newest_answered(self, product: str) -> int | None:
        query = "SELECT issued FROM answers WHERE product = ? AND revision NOT NULL ORDER BY issued DESC LIMIT 1"
        issued: int | None = self._database.value(query, product)
        return issued

    def newest(self, product: str) -> Update | None:
        """The newest update that came live. Imported ones are history, and get no answer."""
        if product not in self._fleet.feeds:
            query = f"SELECT label, {UPDATE_COLUMNS} FROM following WHERE product = ?"
            found = self._database.rows(query, product)
            return _labelled(self._history.unpack(product, found[0][1:]), found[0][0]) if found else None
        query = "SELECT issued, label FROM answers WHERE product = ? ORDER BY issued DESC LIMIT 1"
        for issued, label in self._database.rows(query, product):
            if update := self._history.update(product, issued):
                return _labelled(update, label)
        return None

    def next_owed(self, product: str, after: int = 0) -> OwedAnswer | None:
        query = (
            f"SELECT serial, label, received, {UPDATE_COLUMNS} FROM owed "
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

    def note_revision(self, product: str, issued: int, revision: int, fingerprint: str | None) -> None:
        """Record what another daemon published, unless a higher revision is on record."""
        with self._database.writing(flush=False):
            self._database.rows(
                "INSERT INTO answers VALUES (?1, ?2, ?3, ?4, ?5) ON CONFLICT (product, issued) "
                "DO UPDATE SET revision = ?4, fingerprint = ?5 WHERE revision IS NULL OR revision <= ?4",
                *(product, issued, _NO_LABEL, revision, fingerprint),
            )

    def recent_revisions(self, product: str, count: int) -> list[tuple[int, int, str | None]]:
        """The issue time, revision and fingerprint of the updates that were answered, newest first."""
        return self._database.rows(
            "SELECT issued, revision, fingerprint FROM answers WHERE product = ? AND revision NOT NULL "
            "ORDER BY issued DESC LIMIT ?",
            *(product, count),
        )

    def highest_revision(self, product: str) -> int:
        """Of any update of this product; 0 if none was answered."""
        return self._database.value("SELECT max(revision) FROM answers WHERE product = ?", product) or 0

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
