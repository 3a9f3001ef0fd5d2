"""A fleet's latest notices."""

from collections.abc import Iterable
from dataclasses import astuple, dataclass

from windspread.store.database import Database

KEPT_NOTICES = 1000


@dataclass(frozen=True)
class Entry:
    moment: int
    code: str
    topic: str
    id: str | None
    message: str


class NoticeLog:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, entries: Iterable[Entry]) -> None:
        with self._database.writing(flush=False):
            self._database.each("INSERT INTO notices VALUES (NULL, ?, ?, ?, ?, ?)", map(astuple, entries))
            self._database.rows(
                "DELETE FROM notices WHERE serial <= (SELECT max(serial) FROM notices) - ?", KEPT_NOTICES
            )

    def entries(self) -> list[Entry]:
        """All notices that are kept, oldest first."""
        rows = self._database.rows("SELECT moment, code, topic, id, message FROM notices ORDER BY serial")
        return [Entry(*row) for row in rows]
