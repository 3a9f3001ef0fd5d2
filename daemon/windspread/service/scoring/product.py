"""Keeping one product's stored scores in step with its published answers and the readings."""

import json
import zlib
from collections import Counter

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Floats, Ints
from windspread.service.scoring.comparison import CRPS_RATIO, INSIDE, LEADS, VALUES, Comparison, central_bands
from windspread.service.scoring.summary import ScoreSummary
from windspread.store.published import AnswerRecord
from windspread.store.scores import BandExit

RECENT_DAYS = 30
# An area that leaves its band again within this time is still in the same episode.
EPISODE_GAP = 6 * HOUR
_STEPS_AT_ONCE = 48


class ProductScores:
    """Make it and call it within a transaction of the record. If that fails, make a new one."""

    def __init__(self, fleet: Fleet, product: str, record: AnswerRecord) -> None:
        self._fleet, self._product, self._record, self._stored = fleet, product, record, record.scores
        self._bands = central_bands(fleet.products[product].levels)
        self._shape = len(fleet.areas), len(LEADS), INSIDE + len(self._bands)
        self._layout = zlib.crc32(
            json.dumps([fleet.areas, dict(fleet.regions), dict(fleet.kinds), self._bands]).encode()
        )
        layout, totals, counters = json.loads(record.database.fact(f"scores/{product}") or "[null, {}, {}]")
        # A correction can lower a total. Its counter then stands still until the total has caught up.
        self._totals, self._counters = Counter[str](totals), Counter[str](counters)
        # After a change of areas or levels all is scored anew, but has been counted before.
        self._counted_until = (self._stored.newest(product) or 0) if layout != self._layout else 0
        if layout != self._layout:
            self._stored.forget(product)
        self._days: dict[int, tuple[Floats, Ints]] = {}  # sums [area, lead, column], and scored intervals [area]
        newest, seconds = self._stored.newest(product), _STEPS_AT_ONCE * fleet.step
        for first in range(self._recent_from(), newest + 1, seconds) if newest else ():
            self._add_to_days(*self._stored.sums(product, first, first + seconds - 1, self._shape), 1)

    def _recent_from(self) -> int:
        return ((self._stored.newest(self._product) or 0) // DAY + 1 - RECENT_DAYS) * DAY

    def recent_span(self) -> tuple[int, int] | None:
        """The first and last start that recent scores may cover. None without any answer."""
        if not (span := self._record.span(self._product)):
            return None
        return max(span[0], self._recent_from()), span[1] - 1

    def score(self, starts: Ints, readings: Floats, *, answered: bool) -> list[BandExit]:
        """Score those of these intervals whose readings [start, area] have changed; all, if newly `answered`.

        Returns the exits that begin an episode.
        """
        hashes = np.array([zlib.crc32(row.tobytes()) for row in np.fmin(readings, np.inf)])
        before = self._stored.readings(self._product, int(starts[0]), int(starts[-1]))
        due = np.array([before.get(start) for start in starts.tolist()]) != hashes
        if not (due := due | answered).any():
            return []
        starts, hashes, first, last = starts[due], hashes[due], int(starts[due][0]), int(starts[due][-1])
        updates = self._record.covering(self._product, first, last)
        comparison = Comparison(self._fleet, self._bands, starts, readings[due], updates)
        earlier, exits = self._stored.exits(self._product, first - EPISODE_GAP, last + EPISODE_GAP), comparison.exits()
        if before:
            scored, old = self._stored.sums(self._product, first, last, self._shape)
            again = np.isin(scored, starts)
            self._count(scored[again], old[again], -1)
        # Rounded as they are stored, so that a correction takes back exactly what was added.
        sums = comparison.sums.astype(np.float32).astype(float)
        self._count(starts, sums, 1)
        self._stored.put(self._product, starts, hashes, sums, exits)
        begun = _beginnings(exits, earlier)
        self._totals["exits"] += sum(each.start > self._counted_until for each in begun)
        return begun

    def _count(self, starts: Ints, sums: Floats, sign: int) -> None:
        """Add sums [start, area, lead, column] to the days and the totals, or take them away."""
        self._add_to_days(starts, sums, sign)
        new = sums[starts > self._counted_until].sum(axis=0)
        sites = (sign * new[len(self._fleet.sums) :].sum(axis=(0, 1))).tolist()
        inside = {f"{band:g}": count for band, count in zip(self._bands, sites[INSIDE:], strict=True)}
        self._totals.update({"values": sites[VALUES], "loss": sites[CRPS_RATIO], **inside})

    def _add_to_days(self, starts: Ints, sums: Floats, sign: int) -> None:
        days = starts // DAY
        for day in set(days.tolist()):
            own = sums[days == day]
            total, intervals = self._days.setdefault(day, (np.zeros(self._shape), np.zeros(self._shape[0], np.int64)))
            total += sign * own.sum(axis=0)
            intervals += sign * own[..., VALUES].any(axis=-1).sum(axis=0)

    def conclude(self) -> ScoreSummary:
        """Store the totals, forget what is no longer recent or on record, and give what there is to show."""
        self._counters |= self._totals
        state = json.dumps([self._layout, self._totals, self._counters])
        self._record.database.set_fact(f"scores/{self._product}", state)
        since, newest = self._recent_from(), self._stored.newest(self._product) or 0
        self._stored.forget(self._product, last=min((self._record.span(self._product) or (since,))[0], since) - 1)
        self._days = {day: sums for day, sums in self._days.items() if day * DAY >= since}
        recent = sum((sums for sums, _ in self._days.values()), np.zeros(self._shape))
        intervals = sum((each for _, each in self._days.values()), np.zeros(len(recent), np.int64))
        outside = len(self._stored.exits(self._product, newest))
        return ScoreSummary(self._bands, recent, intervals * self._fleet.step, dict(self._counters), outside)


def _beginnings(exits: list[BandExit], earlier: list[BandExit]) -> list[BandExit]:
    """Those of `exits` that lie more than `EPISODE_GAP` from every known one of their area."""
    known, begun = list(earlier), []
    for each in exits:
        if not any(other.area == each.area and abs(other.start - each.start) <= EPISODE_GAP for other in known):
            begun.append(each)
        known.append(each)
    return begun
