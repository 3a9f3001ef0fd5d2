"""The stretch of history that answers need just now, kept in memory."""

from collections.abc import Sequence

from windspread.domain.history import FleetHistory
from windspread.domain.records import Actuals, Update
from windspread.domain.times import DAY
from windspread.models.base import CONTEXT
from windspread.store.history import HistoryStore

# It serves issue times this far either side of the one it was read for. Reading anew is what trims it.
_BEHIND, _AHEAD = 2 * DAY, 21 * DAY
# Each record that is laid in copies a table, so for more than this it is quicker to read anew.
_MOST_PENDING = 6


class HistoryCache:
    def __init__(self, stored: HistoryStore) -> None:
        self._stored = stored
        self._history: FleetHistory | None = None
        self._first = self._last = 0
        self._pending: list[Update | Actuals] = []

    def drop(self) -> None:
        self._history, self._pending = None, []

    def add(self, records: Sequence[Update | Actuals]) -> None:
        """Take note of what has just been stored."""
        if self._history is not None:
            self._pending += [record for record in records if self._concerns(record)]
            if len(self._pending) > _MOST_PENDING:
                self.drop()

    def _concerns(self, record: Update | Actuals) -> bool:
        if isinstance(record, Update):
            return self._first <= record.issued <= self._last
        return len(record) > 0 and self._first <= record.start[-1] and record.start[0] <= self._last

    def _serves(self, issued: int) -> bool:
        return self._first + CONTEXT <= issued <= self._last

    def peek(self, moment: int) -> FleetHistory:
        """As `around`, but what is kept for answers of another time stays."""
        if self._history is None or self._serves(moment):
            return self.around(moment)
        return self._stored.read(moment - CONTEXT, moment + _AHEAD)

    def around(self, issued: int) -> FleetHistory:
        """A history that holds at least all that an update of this issue time may draw on."""
        if self._history is None or not self._serves(issued):
            self.drop()
            self._first, self._last = issued - CONTEXT - _BEHIND, issued + _AHEAD
            self._history = self._stored.read(self._first, self._last)
        history = self._history
        for record in self._pending:
            history = history.with_update(record) if isinstance(record, Update) else history.with_actuals(record)
        self._history, self._pending = history, []
        return history
