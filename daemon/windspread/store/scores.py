"""What came of the published answers, interval by interval. All of it can be worked out again from them."""

import json
import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from itertools import pairwise

import numpy as np

from windspread.maths.arrays import Floats, Ints
from windspread.store.database import Database
from windspread.store.history import EVER
from windspread.store.rows import checked, with_checksum

_TABLES = ("scores", "exits")


@dataclass(frozen=True)
class BandExit:
    """An interval in which an area's output lay well outside the band that stood for it."""

    start: int
    area: str
    actual_mw: float
    bound_mw: float  # the edge of the band that it passed

    @property
    def side(self) -> str:
        return "above" if self.actual_mw > self.bound_mw else "below"


class ScoreStore:
    """Spans run from `first` to `last`, both included, by the start of the interval."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def readings(self, product: str, first: int, last: int) -> dict[int, int]:
        """By start: a hash of the readings with which each interval was scored."""
        query = "SELECT start, readings FROM scores WHERE product = ? AND start BETWEEN ? AND ?"
        return dict(self._database.rows(query, product, first, last))

    def sums(self, product: str, first: int, last: int, shape: tuple[int, ...]) -> tuple[Ints, Floats]:
        """The starts of the scored intervals, ascending, and their sums [start, *shape]."""
        query = "SELECT start, data FROM scores WHERE product = ? AND start BETWEEN ? AND ? ORDER BY 1"
        with self._database.reading():
            stored = self._database.rows(query, product, first, last)
            table = np.frombuffer(b"".join(checked(data) for _, data in stored), "<f4").reshape(-1, 1 + shape[-1])
        sums = np.zeros((len(stored), math.prod(shape[:-1]), shape[-1]))
        lengths = [len(data) // (table.itemsize * table.shape[1]) for _, data in stored]
        sums[np.arange(len(stored)).repeat(lengths), table[:, 0].astype(int)] = table[:, 1:]
        return np.array([start for start, _ in stored], np.int64), sums.reshape(len(stored), *shape)

    def newest(self, product: str) -> int | None:
        start: int | None = self._database.value("SELECT max(start) FROM scores WHERE product = ?", product)
        return start

    def put(self, product: str, starts: Ints, readings: Ints, sums: Floats, exits: Iterable[BandExit]) -> None:
        """Store these in place of all that those intervals had. `sums` [start, ..., column] is kept as float32.

        Most of its rows are empty, with 0 in the first column, so only the others are stored, each behind its place.
        """
        cells = sums.reshape(len(starts), -1, sums.shape[-1])
        interval, cell = np.nonzero(cells[..., 0])
        table = np.column_stack([cell, cells[interval, cell]]).astype("<f4")
        edges = pairwise(interval.searchsorted(np.arange(len(starts) + 1)).tolist())
        rows = [
            (product, start, digest, with_checksum(table[first:end].tobytes()))
            for start, digest, (first, end) in zip(starts.tolist(), readings.tolist(), edges, strict=True)
            if end > first
        ]
        with self._database.writing(flush=False):
            for name in _TABLES:
                statement = f"DELETE FROM {name} WHERE product = ? AND start IN (SELECT value FROM json_each(?))"
                self._database.rows(statement, product, json.dumps(starts.tolist()))
            self._database.each("INSERT INTO scores VALUES (?, ?, ?, ?)", rows)
            self._database.each("INSERT INTO exits VALUES (?, ?, ?, ?, ?)", ((product, *astuple(e)) for e in exits))

    def exits(self, product: str, first: int = -EVER, last: int = EVER) -> list[BandExit]:
        """Those of all areas, oldest first."""
        query = "SELECT start, area, actual_mw, bound_mw FROM exits WHERE product = ? AND start BETWEEN ? AND ?"
        return [BandExit(*row) for row in self._database.rows(f"{query} ORDER BY 1", product, first, last)]

    def forget(self, product: str, first: int = -EVER, last: int = EVER) -> None:
        with self._database.writing(flush=False):
            for table in _TABLES:
                statement = f"DELETE FROM {table} WHERE product = ? AND start BETWEEN ? AND ?"
                self._database.rows(statement, product, first, last)
