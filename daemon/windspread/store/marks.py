"""An operator's marks on a fleet's history. One that is undone stays on record."""

from dataclasses import astuple, dataclass

from windspread.domain.marks import Mark
from windspread.errors import InputError
from windspread.store.database import Database

MAX_MARKS = 10_000


@dataclass(frozen=True)
class MarkEntry:
    number: int
    mark: Mark
    made: int  # by the wall clock, like `undone`
    undone: int | None


class MarkStore:
    """A change counts as an import, so that a running daemon reads the history anew and refits."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def entries(self) -> list[MarkEntry]:
        """All marks that were ever made, oldest first."""
        rows = self._database.rows("SELECT number, made, undone, site, start, end, kind, note FROM marks ORDER BY 1")
        return [MarkEntry(number, Mark(*mark), made, undone) for number, made, undone, *mark in rows]

    def in_force(self) -> tuple[Mark, ...]:
        return tuple(entry.mark for entry in self.entries() if entry.undone is None)

    def add(self, mark: Mark, now: int) -> int:
        """Returns its number, which is that of the same mark if one is in force already."""
        with self._database.writing():
            numbers = {entry.mark: entry.number for entry in self.entries() if entry.undone is None}
            if mark in numbers:
                return numbers[mark]
            if len(numbers) >= MAX_MARKS:
                raise InputError(f"the fleet has {MAX_MARKS} marks, which is the limit; undo some that are old")
            self._database.rows("INSERT INTO marks VALUES (NULL, ?, ?, ?, ?, ?, ?, NULL)", *astuple(mark), now)
            self._database.increment("imports")
            return int(self._database.value("SELECT max(number) FROM marks"))

    def undo(self, number: int, now: int) -> Mark:
        with self._database.writing():
            marks = {entry.number: entry.mark for entry in self.entries() if entry.undone is None}
            if number not in marks:
                raise InputError(f"no mark {number} is in force; `windspread mark --list` shows their numbers")
            self._database.rows("UPDATE marks SET undone = ? WHERE number = ?", now, number)
            self._database.increment("imports")
            return marks[number]
