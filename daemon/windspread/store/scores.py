"""What came of the published answers, interval by interval. All of it can be worked out again from them."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass

import numpy as np

from windspread.maths.arrays import Floats
from windspread.store.database import Database
from windspread.store.history import EVER
from windspread.store.rows import checked, with_checksum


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

    def sums(self, product: str, first: int, last: int = EVER) -> Iterator[tuple[int, Floats]]:
        """Each scored interval's start, and its sums as one flat array."""
        query = "SELECT start, data FROM scores WHERE product = ? AND start BETWEEN ? AND ?"
        with self._database.reading():
            blobs = [(start, checked(data)) for start, data in self._database.rows(query, product, first, last)]
        return ((start, np.frombuffer(zlib.decompress(data), "<f8")) for start, data in blobs)

    def newest(self, product: str) -> int | None:
        start: int | None = self._database.value("SELECT max(start) FROM scores WHERE product = ?", product)
        return start

    def put(self, product: str, start: int, readings: int, sums: Floats, exits: Iterable[BandExit]) -> None:
        """In place of all that is stored for that interval."""
        with self._database.writing(flush=False):
            self.forget(product, start, start)
            if sums.any():
                data = with_checksum(zlib.compress(sums.astype("<f8").tobytes(), 1))
                self._database.rows("INSERT INTO scores VALUES (?, ?, ?, ?)", product, start, readings, data)
            rows = ((product, *astuple(each)) for each in exits)
            self._database.each("INSERT INTO exits VALUES (?, ?, ?, ?, ?)", rows)

    def exits(self, product: str, first: int = -EVER, last: int = EVER) -> list[BandExit]:
        """Those of all areas, oldest first."""
        query = "SELECT start, area, actual_mw, bound_mw FROM exits WHERE product = ? AND start BETWEEN ? AND ?"
        return [BandExit(*row) for row in self._database.rows(f"{query} ORDER BY 1", product, first, last)]

    def forget(self, product: str, first: int = -EVER, last: int = EVER) -> None:
        with self._database.writing(flush=False):
            for table in ("scores", "exits"):
                statement = f"DELETE FROM {table} WHERE product = ? AND start BETWEEN ? AND ?"
                self._database.rows(statement, product, first, last)
