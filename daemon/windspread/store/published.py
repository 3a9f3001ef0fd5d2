"""The quantiles that a fleet has published, and their scores, in `<state_dir>/<fleet>/answers.sqlite`.

It is a file of its own, so that writing it never holds up an input, and it can be bounded or deleted by itself.
"""

import json
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from windspread.maths.arrays import Floats, Ints
from windspread.store.database import Database
from windspread.store.history import EVER
from windspread.store.rows import checked, with_checksum
from windspread.store.scores import ScoreStore

ANSWERS_FILE = "answers.sqlite"
ANSWERS_MIGRATIONS = (
    (
        "CREATE TABLE facts (name TEXT PRIMARY KEY, value) WITHOUT ROWID",
        "CREATE TABLE published (product TEXT, issued INTEGER, revision INTEGER, start INTEGER, end INTEGER,"
        " measured_until INTEGER, layout TEXT, data BLOB, PRIMARY KEY (product, issued, revision))",
        "CREATE INDEX published_by_end ON published (product, end, start)",
        "CREATE TABLE scores (product TEXT, start INTEGER, readings INTEGER, data BLOB, PRIMARY KEY (product, start))",
        "CREATE TABLE exits (product TEXT, start INTEGER, area TEXT, actual_mw REAL, bound_mw REAL,"
        " PRIMARY KEY (product, start, area)) WITHOUT ROWID",
    ),
)
# The columns of an answer's table. Its quantiles come last, one for each level.
LOWEST, HIGHEST, FORECAST, MEAN, STD, QUANTILES = 0, 1, 2, 3, 4, slice(5, None)
# Single precision holds the two decimals of a value up to here.
_LARGEST_SINGLE = 2**16
_FIELDS = "product, issued, revision, start, end, measured_until, layout, data"


@dataclass(frozen=True, eq=False)
class PublishedAnswer:
    """One revision of an answer, rounded as its messages were."""

    product: str
    issued: int
    revision: int
    start: int
    step: int
    measured_until: int  # how far the fleet's readings had come when it was published
    levels: tuple[float, ...]
    decimals: dict[str, int]  # by area, in the order of the table
    table: Floats  # [step, area, column], MW. It may be in single precision

    @property
    def starts(self) -> Ints:
        return self.start + self.step * np.arange(len(self.table))

    @property
    def end(self) -> int:
        return self.start + self.step * len(self.table)

    def quantiles_mw(self, area: str) -> Floats:
        """[level, step], exactly as published. `area` must be among `decimals`."""
        stored = self.table[:, list(self.decimals).index(area), QUANTILES]
        return np.asarray(stored.T.astype(float, order="C").round(self.decimals[area]))


class AnswerRecord:
    def __init__(self, database: Database) -> None:
        self.database, self.scores = database, ScoreStore(database)

    def add(self, answer: PublishedAnswer) -> bool:
        """False if that revision is on record already."""
        kind = "<f4" if np.nanmax(np.abs(answer.table)) < _LARGEST_SINGLE else "<f8"
        layout = json.dumps([answer.step, answer.levels, answer.decimals, kind])
        data = with_checksum(answer.table.astype(kind).tobytes())
        times = answer.issued, answer.revision, answer.start, answer.end, answer.measured_until
        with self.database.writing(flush=False):
            self.database.rows(
                "INSERT OR IGNORE INTO published VALUES (?, ?, ?, ?, ?, ?, ?, ?)", answer.product, *times, layout, data
            )
            return bool(self.database.value("SELECT changes()"))

    def products(self) -> list[str]:
        return [product for (product,) in self.database.rows("SELECT DISTINCT product FROM published ORDER BY 1")]

    def newest_issue(self, product: str) -> int | None:
        issued: int | None = self.database.value("SELECT max(issued) FROM published WHERE product = ?", product)
        return issued

    def levels(self) -> list[float]:
        """Every level that any answer on record has, ascending."""
        found = self.database.rows("SELECT DISTINCT json_extract(layout, '$[1]') FROM published")
        return sorted({level for (levels,) in found for level in json.loads(levels)})

    def issued_between(self, product: str, first: int = -EVER, end: int = EVER) -> Iterator[PublishedAnswer]:
        """Every revision of the answers issued from `first` up to `end`, which is left out. Oldest first.

        Each is read when it is asked for, so that a slow reader keeps no transaction open.
        """
        query = (
            f"SELECT {_FIELDS} FROM published WHERE product = ? AND (issued, revision) > (?, ?) AND issued < ? "
            "ORDER BY issued, revision LIMIT 1"
        )
        after = first, -1
        while answers := self._answers(query, product, *after, end):
            yield answers[0]
            after = answers[0].issued, answers[0].revision

    def covering(self, product: str, first: int, last: int) -> Iterator[list[PublishedAnswer]]:
        """For each update that has an interval starting from `first` to `last`, its revisions. Oldest first."""
        query = (
            "SELECT DISTINCT issued FROM published INDEXED BY published_by_end "
            "WHERE product = ? AND end > ? AND start <= ? ORDER BY 1"
        )
        revisions = f"SELECT {_FIELDS} FROM published WHERE product = ? AND issued = ? ORDER BY revision"
        for (issued,) in self.database.rows(query, product, first, last):
            yield self._answers(revisions, product, issued)

    def span(self, product: str) -> tuple[int, int] | None:
        """From the start of the answer that ends first, to the end of the one that ends last."""
        first = self.database.value("SELECT start FROM published WHERE product = ? ORDER BY end LIMIT 1", product)
        end = self.database.value("SELECT max(end) FROM published WHERE product = ?", product)
        return None if first is None else (first, end)

    def _answers(self, query: str, *values: object) -> list[PublishedAnswer]:
        with self.database.reading():
            return [_unpack(*row) for row in self.database.rows(query, *values)]

    def trim(self, ended_before: int, max_bytes: int) -> None:
        """Delete the answers that ended before that moment, and then those recorded first until the rest fit."""
        rows, value = self.database.rows, self.database.value
        with self.database.writing(flush=False):
            product = ""
            while product := value("SELECT min(product) FROM published WHERE product > ?", product):
                rows("DELETE FROM published WHERE product = ? AND end < ?", product, ended_before)
            while self.database.size() - value("PRAGMA freelist_count") * value("PRAGMA page_size") > max_bytes:
                rows("DELETE FROM published WHERE rowid = (SELECT min(rowid) FROM published)")
                if not value("SELECT changes()"):
                    break

    def verify(self) -> None:
        """Raises `StoreError` unless every answer matches its checksum."""
        with self.database.reading():
            for (data,) in self.database.scan("SELECT data FROM published"):
                checked(data)


def _unpack(*row: Any) -> PublishedAnswer:
    product, issued, revision, start, end, measured_until, layout, data = row
    step, levels, decimals, kind = json.loads(layout)
    table = np.frombuffer(checked(data), kind).reshape((end - start) // step, len(decimals), -1)
    return PublishedAnswer(product, issued, revision, start, step, measured_until, tuple(levels), decimals, table)


def answers_path(state_dir: Path, fleet_name: str) -> Path:
    return state_dir / fleet_name / ANSWERS_FILE


@contextmanager
def open_answers(state_dir: Path, fleet_name: str) -> Iterator[AnswerRecord]:
    """For reading, also while the daemon runs. It is empty if the fleet has published nothing."""
    path = answers_path(state_dir, fleet_name)
    with closing(Database(path if path.exists() else Path(":memory:"), ANSWERS_MIGRATIONS)) as database:
        yield AnswerRecord(database)
