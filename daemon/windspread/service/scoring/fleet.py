"""One fleet's record of published answers and its live scores. The work loop only leaves notes here."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from windspread.config.daemon import AnswerSettings
from windspread.domain.fleet import Fleet
from windspread.domain.records import Actuals, Update
from windspread.domain.times import DAY, format_time
from windspread.maths.arrays import Floats, Ints
from windspread.outlook.parts import AreaDistribution, FleetOutlook
from windspread.service.logs import bug_report
from windspread.service.scoring.comparison import CELLS_AT_ONCE, area_readings, as_published
from windspread.service.scoring.product import ProductScores
from windspread.service.scoring.summary import Score, ScoreSummary
from windspread.store.database import Database, StoreError
from windspread.store.published import ANSWERS_FILE, ANSWERS_MIGRATIONS, AnswerRecord
from windspread.store.scores import BandExit
from windspread.store.store import Store

log = logging.getLogger(__name__)
# Site values of the answers that may wait for the disk. Each takes under a kilobyte.
_MOST_WAITING = 250_000
# An exit that is older than this when its reading comes gets a mark, but no notice.
_NEWS_FOR = DAY


@dataclass
class _Notes:
    answers: list[tuple[Update, Mapping[str, AreaDistribution], int, int]] = field(default_factory=list)
    values: int = 0  # site values in `answers`
    spans: list[tuple[int, int]] = field(default_factory=list)  # the first and last start of new actuals
    review: bool = False  # any recent reading may have changed


class FleetScores:
    """`work` and `close` belong to the scoring thread. The other methods are safe on any thread."""

    def __init__(
        self,
        fleet: Fleet,
        store: Store,
        settings: AnswerSettings,
        tell: Callable[[str, str], None],
        wake: Callable[["FleetScores"], None],
    ) -> None:
        """The store is only read. `tell` gives a notice by code and message, and `wake` has `work` called soon."""
        self.fleet, self.settings, self._store, self._tell, self._wake = fleet, settings, store, tell, wake
        self.summaries: Mapping[str, ScoreSummary] = {}  # by product
        self.unrecorded = dict.fromkeys(fleet.products, 0)  # site values by product
        self._lock, self._notes = threading.Lock(), _Notes(review=True)
        self._record: AnswerRecord | None = None
        self._products: dict[str, ProductScores] = {}
        self._heard_until = 0  # the end of the newest reading
        self._failing = self._closed = False

    def published(self, outlook: FleetOutlook, revision: int) -> None:
        """Record an answer that was sent. The same revision again changes nothing."""
        update = outlook.update
        with self._lock:
            if self._notes.values > _MOST_WAITING:
                self.unrecorded[update.product] += update.mw.size
            else:
                self._notes.answers.append((update, outlook.distributions, revision, self._heard_until))
                self._notes.values += update.mw.size
        self._wake(self)

    def measured(self, batch: Sequence[Actuals]) -> None:
        """Score these intervals, again if need be. They must be in the store."""
        with self._lock:
            for actuals in filter(len, batch):
                self._notes.spans.append((int(actuals.start[0]), int(actuals.start[-1])))
                self._heard_until = max(self._heard_until, actuals.measured_until(self.fleet.step) or 0)
        self._wake(self)

    def history_changed(self) -> None:
        """Look at all recent intervals again, as after an import or a mark. This reads the store."""
        # Read now: by the time of `work`, the store may hold readings that came after the answers which wait.
        until = self._store.history.measured_until() or 0
        with self._lock:
            self._notes.review, self._heard_until = True, until
        self._wake(self)

    def recent(self, product: str, area: str) -> Score | None:
        """Over the newest days that have been scored. None if there is nothing yet."""
        summary = self.summaries.get(product)
        return summary.score(self.fleet.areas.index(area)) if summary else None

    def work(self) -> bool:
        """Take up all notes. False if that failed; the answers among them then wait for the next call."""
        with self._lock:
            notes, self._notes = self._notes, _Notes()
        try:
            if not self._closed:
                self._take_up(notes)
        except StoreError as error:
            self._fail(notes, str(error))
        except Exception as error:
            log.exception("live scoring failed", extra={"fleet": self.fleet.name})
            self._fail(_Notes(), bug_report(error))
        else:
            self._failing = False
        return not self._failing

    def close(self) -> None:
        self._closed = True
        self._let_go()

    def _let_go(self) -> None:
        if self._record:
            self._record.database.close()
        self._record, self._products = None, {}

    def _fail(self, notes: _Notes, cause: str) -> None:
        self._let_go()
        with self._lock:
            self._notes = _Notes(notes.answers + self._notes.answers, notes.values + self._notes.values, review=True)
        if not self._failing:
            self._tell("record_failed", f"answers are published, but not recorded or scored: {cause}")
        self._failing = True

    def _take_up(self, notes: _Notes) -> None:
        if self._record is None:
            path = self._store.database.path.with_name(ANSWERS_FILE)
            self._record = AnswerRecord(Database(path, ANSWERS_MIGRATIONS))
        record, spans, news = self._record, _joined(notes.spans), {}
        with record.database.writing(flush=False):
            self._products = self._products or {
                name: ProductScores(self.fleet, name, record) for name in self.fleet.products
            }
            answered = self._add(record, notes)
            for name, scores in self._products.items():
                news[name] = [*self._score(scores, spans), *self._score(scores, answered.get(name, []), answered=True)]
                if notes.review and (span := scores.recent_span()):
                    self._score(scores, [span])
            if notes.answers:
                record.trim(notes.answers[-1][0].issued - self.settings.keep, self.settings.max_mb * 10**6)
            changed = self._products if spans or notes.review else answered
            summaries = {name: self._products[name].conclude() for name in changed}
        self.summaries = {**self.summaries, **summaries}
        for name, exits in news.items():
            if fresh := [each for each in exits if each.start >= self._heard_until - _NEWS_FOR]:
                self._tell("band_left", _exit_message(self.fleet, name, fresh))

    def _add(self, record: AnswerRecord, notes: _Notes) -> dict[str, list[tuple[int, int]]]:
        """Record the answers. Returns, by product, the spans that the new ones cover."""
        spans: dict[str, list[tuple[int, int]]] = {}
        for update, areas, revision, until in notes.answers:
            if record.add(as_published(update, areas, revision, until)):
                spans.setdefault(update.product, []).append((update.start, int(update.starts[-1])))
        return {product: _joined(each) for product, each in spans.items()}

    def _score(self, scores: ProductScores, spans: list[tuple[int, int]], *, answered: bool = False) -> list[BandExit]:
        return [
            each for span in spans for part in self._readings(*span) for each in scores.score(*part, answered=answered)
        ]

    def _readings(self, first: int, last: int) -> Iterator[tuple[Ints, Floats]]:
        """Starts and MW [start, area], a few at a time, so that the work loop never waits long for the store."""
        seconds = int(np.clip(CELLS_AT_ONCE // len(self.fleet.areas), 1, 96)) * self.fleet.step
        for start in range(first, last + 1, seconds):
            if len(actuals := self._store.history.actuals(start, min(start + seconds - 1, last))):
                yield actuals.start, area_readings(self.fleet, actuals, self._store.marks.in_force())


def _joined(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """In order, with those that lie within a day of one another made one."""
    joined: list[tuple[int, int]] = []
    for first, last in sorted(spans):
        if joined and first <= joined[-1][1] + DAY:
            first, last = joined[-1][0], max(last, joined.pop()[1])
        joined.append((first, last))
    return joined


def _exit_message(fleet: Fleet, product: str, exits: list[BandExit]) -> str:
    if len(fleet.sites) == 1:
        exits = [each for each in exits if each.area in fleet.sites] or exits
    named = [
        f"{each.area} gave {each.actual_mw:.6g} MW from {format_time(each.start)}, "
        f"{each.side} its band's edge of {each.bound_mw:.6g} MW"
        for each in exits[:3]
    ]
    rest = f"; and {len(exits) - 3} more" if len(exits) > 3 else ""
    return f"{product}: {'; '.join(named)}{rest}. Check the plant, its meter and the reserve that is held"
