"""One source's samples, in order of time and bounded in number, and their time-weighted mean over an interval."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

from windspread.domain.times import HOUR
from windspread.domain.values import HIGHEST_POSSIBLE, LOWEST_POSSIBLE

# The values at which registers and dials go back to zero.
_MODULI = sorted([*(2.0**bits for bits in (15, 16, 24, 31, 32)), *(10.0**digits for digits in range(3, 13))])
# A fall is a rollover only if the power that this implies is at most this many times that just before or after.
_ROLLOVER_FACTOR = 3

# From, until, and the power between them.
Span = tuple[float, float, float]


class TooLateError(Exception):
    """The samples around this one's time are no longer kept singly."""


@dataclass(frozen=True)
class SeriesRules:
    """Times are in seconds. Power is in the meter's unit, and for a counter in its unit per hour."""

    step: int
    grid_offset: int
    hold: int
    counter: bool
    capacity: float  # of the whole site

    def interval_of(self, moment: float) -> int:
        """The start of the interval that contains it."""
        return int((moment - self.grid_offset) // self.step) * self.step + self.grid_offset


class SampleSeries:
    """Each entry is a sample, or a summary: the mean power of older samples, from its time until its end."""

    def __init__(self, rules: SeriesRules, packed: bytes = b"", forgotten_until: float = 0) -> None:
        self._rules, self.forgotten_until = rules, forgotten_until
        entries = array("d", packed)
        count = len(entries) // 3
        # A sample's end is 0. A value of NaN says that there is no reading from then on.
        self._times, self._values, self._ends = entries[:count], entries[count : 2 * count], entries[2 * count :]

    def __len__(self) -> int:
        return len(self._times)

    def packed(self) -> bytes:
        """What the constructor reads back."""
        return (self._times + self._values + self._ends).tobytes()

    def add(self, moment: float, value: float) -> tuple[float, float] | None:
        """The times between which means may have changed, or None for a repeat. Raises `TooLateError`."""
        times, values, rules = self._times, self._values, self._rules
        if rules.counter and math.isnan(value):
            return None  # the next reading tells what was made meanwhile
        at = len(times) if times and moment > times[-1] else bisect_right(times, moment)
        if moment < self.forgotten_until or (at and moment < self._ends[at - 1]):
            raise TooLateError
        if at and times[at - 1] == moment:
            at -= 1
            if values[at] == value or (math.isnan(value) and math.isnan(values[at])):
                return None
            values[at] = value
        else:
            times.insert(at, moment)
            values.insert(at, value)
            self._ends.insert(at, 0)
        reach = rules.hold + rules.step
        last = min(times[at + 1], moment + reach) if at + 1 < len(times) else moment + reach
        if not rules.counter:
            return moment, last
        # After a fall, this reading helps to tell a rollover from a reset.
        before = at - 2 if at > 1 and values[at - 1] < values[at - 2] else max(at - 1, 0)
        return max(times[before], moment - reach), last

    def mean(self, start: int) -> tuple[float, float]:
        """The mean power over the covered part of an interval (0 if there is none), and that part's share of it."""
        rules = self._rules
        energy = covered = 0.0
        for at in range(max(bisect_right(self._times, start) - 1, 0), bisect_left(self._times, start + rules.step)):
            if (span := self._span(at)) and (part := self._part(span, start)):
                energy += (part[1] - part[0]) * part[2]
                covered += part[1] - part[0]
        return (energy / covered if covered else 0.0), covered / rules.step

    def counter_power(self) -> float | None:
        """A counter's power between its two newest readings, if they tell it."""
        span = self._span(len(self) - 2) if len(self) > 1 else None
        return span[2] if span else None

    def shorten(self, most: int, needed_from: float) -> None:
        """Get below `most` entries: summarise the older half, which changes no mean, then forget the oldest.

        What lies after `needed_from` is forgotten only if it alone is many times too much.
        """
        if len(self) <= most:
            return
        half = len(self) // 2
        summaries = self._summaries(half)
        for entries, column in ((self._times, 0), (self._ends, 1), (self._values, 2)):
            entries[:half] = array("d", [span[column] for span in summaries])
        unneeded = bisect_right(self._times, needed_from) - 1
        if (excess := max(min(len(self) - most * 3 // 4, unneeded), len(self) - 8 * most)) > 0:
            self.forgotten_until = self._times[excess]
            del self._times[:excess], self._values[:excess], self._ends[:excess]

    def _summaries(self, count: int) -> list[Span]:
        """The first `count` entries as one span for each unbroken stretch of an interval."""
        spans: list[Span] = []
        for first, last, power in self._parts(count):
            if spans and spans[-1][1] == first != self._rules.interval_of(first):
                begun, _, earlier = spans[-1]
                spans[-1] = begun, last, earlier + (power - earlier) * (last - first) / (last - begun)
            else:
                spans.append((first, last, power))
        return spans

    def _parts(self, count: int) -> Iterator[Span]:
        for span in filter(None, map(self._span, range(count))):
            starts = range(self._rules.interval_of(span[0]), math.ceil(span[1]), self._rules.step)
            yield from filter(None, (self._part(span, start) for start in starts))

    def _part(self, span: Span, start: int) -> Span | None:
        """What of a span counts in an interval."""
        first, last = max(span[0], start), min(span[1], start + self._rules.step)
        # A counter tells how much was made between two readings, but not on which side of a boundary.
        outside = (span[1] - span[0]) - (last - first)
        return (first, last, span[2]) if first < last and outside <= self._rules.hold else None

    def _span(self, at: int) -> Span | None:
        """The time that an entry covers, with the power in it."""
        rules, moment, value = self._rules, self._times[at], self._values[at]
        if self._ends[at]:
            return moment, self._ends[at], value
        following = self._times[at + 1] if at + 1 < len(self._times) else math.inf
        if not rules.counter:
            return None if math.isnan(value) else (moment, min(following, moment + rules.hold), value)
        if following - moment > rules.step + rules.hold or self._ends[at + 1]:
            return None
        energy = self._plain_rise(at)
        energy = self._fall(at) if energy is None else energy
        return None if energy is None else (moment, following, energy * HOUR / (following - moment))

    def _plain_rise(self, at: int) -> float | None:
        """What a counter gained from this reading to the next. None if it fell, or gained what cannot be true."""
        values, rules = self._values, self._rules
        # A coarse counter ticks all at once, so a rise is not judged by a few seconds alone.
        hours = max(self._times[at + 1] - self._times[at], rules.hold) / HOUR
        back_from_zero = at and not self._ends[at - 1] and 0 <= 2 * values[at] < values[at - 1] <= values[at + 1]
        rise = values[at + 1] - values[at]
        return rise if 0 <= rise <= HIGHEST_POSSIBLE * rules.capacity * hours and not back_from_zero else None

    def _fall(self, at: int) -> float | None:
        """The energy if the counter rolled over, or ran back a little while the site drew power. None for a reset."""
        times, before, after = self._times, self._values[at], self._values[at + 1]
        seconds = times[at + 1] - times[at]
        if after >= before:
            return None
        if before - after < abs(before) / 2:
            return (
                after - before if (after - before) * HOUR / seconds >= LOWEST_POSSIBLE * self._rules.capacity else None
            )
        beside = [
            (self._plain_rise(each) or 0) * seconds / (times[each + 1] - times[each])
            for each in (at - 1, at + 1)
            if 0 <= each < len(times) - 1 and not (self._ends[each] or self._ends[each + 1])
        ]
        rolled = next(
            (rise for modulus in _MODULI if modulus > before and (rise := after + modulus - before) > 0), None
        )
        return rolled if rolled and rolled <= _ROLLOVER_FACTOR * max(beside, default=0) else None
