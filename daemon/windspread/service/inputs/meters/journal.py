"""What a fleet's meters have acknowledged, on disk: a snapshot of their state, and every message since."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import orjson

from windspread.service.inputs.meters.fleet import Received

_FORMAT = 1
_TABLES = """
CREATE TABLE IF NOT EXISTS facts (json BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS sources (json BLOB NOT NULL, samples BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS messages (topic TEXT NOT NULL, payload BLOB NOT NULL, arrived REAL, retained INTEGER);
"""
# A snapshot is due at either of these, which bound the file and the time that a start takes.
_MOST_MESSAGES, _MOST_BYTES = 100_000, 32 * 2**20

Facts = dict[str, Any]


class MeterJournal:
    """Each write is on the disk when it returns. Every method may raise `sqlite3.Error`."""

    def __init__(self, path: Path) -> None:
        self._database = sqlite3.connect(path, check_same_thread=False)
        self._messages = self._bytes = 0
        try:
            self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
            if self._database.execute("PRAGMA user_version").fetchone()[0] > _FORMAT:
                raise sqlite3.OperationalError("a newer windspread wrote it")
            self._database.executescript(f"{_TABLES} PRAGMA user_version = {_FORMAT};")
        except sqlite3.Error:
            self.close()
            raise

    @property
    def snapshot_due(self) -> bool:
        return self._messages >= _MOST_MESSAGES or self._bytes >= _MOST_BYTES

    def append(self, messages: Sequence[Received]) -> None:
        with self._database:
            self._database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", messages)
        self._messages += len(messages)
        self._bytes += sum(len(each.payload) for each in messages)

    def write_snapshot(self, facts: Facts, sources: Iterable[tuple[Facts, bytes]]) -> None:
        """Replace all that the journal holds."""
        with self._database as database:
            for table in ("facts", "sources", "messages"):
                database.execute(f"DELETE FROM {table}")
            database.execute("INSERT INTO facts VALUES (?)", [orjson.dumps(facts)])
            database.executemany("INSERT INTO sources VALUES (?, ?)", ((orjson.dumps(a), b) for a, b in sources))
        self._messages = self._bytes = 0

    def facts(self) -> Facts | None:
        """Those of the snapshot, if there is one."""
        return next((orjson.loads(row[0]) for row in self._database.execute("SELECT json FROM facts")), None)

    def sources(self) -> Iterator[tuple[Facts, bytes]]:
        return ((orjson.loads(row[0]), row[1]) for row in self._database.execute("SELECT json, samples FROM sources"))

    def messages(self) -> Iterator[Received]:
        """Those since the snapshot, in the order in which they came."""
        return map(Received._make, self._database.execute("SELECT * FROM messages ORDER BY rowid"))

    def close(self) -> None:
        self._database.close()
