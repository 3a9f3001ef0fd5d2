"""An SQLite file: its format, its transactions, and its failures in plain words."""

import sqlite3
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

from windspread.errors import WindspreadError
from windspread.store.layout import MIGRATIONS

DAMAGED = "is damaged and has been left as it is; bring back a backup with `windspread restore`, or move it away"
_CAUSES = {
    sqlite3.SQLITE_BUSY: "is locked by another process; let that finish, or end it",
    sqlite3.SQLITE_FULL: "cannot grow because the disk is full; free some space, or set `retention`",
    sqlite3.SQLITE_IOERR: "cannot be read or written; check whether the disk is full or failing",
    sqlite3.SQLITE_CORRUPT: DAMAGED,
    sqlite3.SQLITE_NOTADB: DAMAGED,
    sqlite3.SQLITE_READONLY: "is read-only; check its owner and permissions",
    sqlite3.SQLITE_CANTOPEN: "cannot be opened; check its owner and permissions",
}


class StoreError(WindspreadError):
    """The store cannot be used just now. What was being written has not been kept."""


class StoreLockedError(StoreError):
    """Another process is writing."""


class DamagedRowError(Exception):
    """Stored values do not match their checksum."""


class Database:
    """Threads may share it: each statement and each transaction has the connection to itself."""

    def __init__(self, path: Path, migrations: Sequence[Sequence[str]] = MIGRATIONS) -> None:
        """A file that is new, or of an earlier format, is brought up to the last of `migrations`."""
        self.path, self._migrations = path, migrations
        self._lock = threading.RLock()
        with self._guarded():
            self._connection = sqlite3.connect(path, timeout=60, isolation_level=None, check_same_thread=False)
        try:
            self._prepare()
        except BaseException:
            self.close()
            raise

    def _prepare(self) -> None:
        self.rows("PRAGMA cache_size = -512")
        self.rows("PRAGMA journal_size_limit = 8388608")
        if self._format() < len(self._migrations):
            self._migrate()
        self.rows("PRAGMA journal_mode = WAL")

    def _format(self) -> int:
        with self.reading():
            found, tables = self.value("PRAGMA user_version"), self.value("SELECT count(*) FROM sqlite_master")
        if not (1 if tables else 0) <= found <= len(self._migrations):
            raise StoreError(
                f"the store {self.path} has format {found}, and this version of windspread reads up to format "
                f"{len(self._migrations)}; upgrade windspread, or choose another state_dir"
            )
        return int(found)

    def _migrate(self) -> None:
        """In one transaction, so that a process that is killed leaves the earlier format whole."""
        with self.writing():
            # Another process may have done it while this one waited for the lock.
            for statement in chain.from_iterable(self._migrations[self._format() :]):
                self.rows(statement)
            self.rows(f"PRAGMA user_version = {len(self._migrations)}")

    def _explained(self, error: sqlite3.Error | DamagedRowError) -> StoreError:
        if isinstance(error, DamagedRowError):
            return StoreError(f"the store {self.path} {DAMAGED}")
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        kind = StoreLockedError if code == sqlite3.SQLITE_BUSY else StoreError
        return kind(f"the store {self.path} {_CAUSES.get(code, 'failed')} (SQLite: {error})")

    @contextmanager
    def _guarded(self, *opening: str) -> Iterator[None]:
        """Hold the connection, within the transaction that `opening` begins unless one is open already."""
        try:
            with self._lock:
                if not opening or self._connection.in_transaction:
                    yield
                    return
                for statement in opening:
                    self._connection.execute(statement)
                with self._connection:
                    yield
        except (sqlite3.Error, DamagedRowError) as error:
            raise self._explained(error) from error

    def reading(self) -> AbstractContextManager[None]:
        """All that is read inside comes from one moment."""
        return self._guarded("BEGIN")

    def writing(self, *, flush: bool = True) -> AbstractContextManager[None]:
        """All or nothing. Without `flush` it survives the end of the process, but may not survive a power cut."""
        return self._guarded(f"PRAGMA synchronous = {'FULL' if flush else 'NORMAL'}", "BEGIN IMMEDIATE")

    @contextmanager
    def writing_much(self) -> Iterator[None]:
        """As `writing`. While no one else has the file open, pages are written once, and not to the log first."""
        with self._lock:
            patience = self.value("PRAGMA busy_timeout") / 1000
            self.wait_for_locks(0)
            try:
                with suppress(StoreLockedError):
                    self.rows("PRAGMA journal_mode = DELETE")
            finally:
                self.wait_for_locks(patience)
            try:
                with self.writing():
                    yield
            finally:
                # Whoever opens the file next does the same.
                with suppress(StoreError):
                    self.rows("PRAGMA journal_mode = WAL")

    def rows(self, statement: str, *values: object) -> list[Any]:
        try:
            with self._lock:
                return self._connection.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise self._explained(error) from error

    def value(self, statement: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        return next((row[0] for row in self.rows(statement, *values)), None)

    def each(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        with self._guarded():
            self._connection.executemany(statement, rows)

    def fact(self, name: str) -> Any:
        return self.value("SELECT value FROM facts WHERE name = ?", name)

    def set_fact(self, name: str, value: object) -> None:
        with self.writing():
            self.rows("REPLACE INTO facts VALUES (?, ?)", name, value)

    def increment(self, name: str) -> None:
        with self.writing():
            self.set_fact(name, (self.fact(name) or 0) + 1)

    def size(self) -> int:
        """The size of the file in bytes."""
        return int(self.value("PRAGMA page_count") * self.value("PRAGMA page_size"))

    def scan(self, statement: str) -> Iterator[Any]:
        """Like `rows`, for more than memory holds."""
        with self._guarded():
            yield from self._connection.execute(statement)

    def wait_for_locks(self, seconds: float) -> None:
        self.rows(f"PRAGMA busy_timeout = {int(1000 * seconds)}")

    def close(self) -> None:
        with self._lock:
            self._connection.close()
