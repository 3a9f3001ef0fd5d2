"""A metered site: its sources, when its intervals close, and their sum."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from windspread.config.feeds import MeterSettings
from windspread.domain.fleet import Fleet
from windspread.domain.times import DAY, MINUTE
from windspread.readers.options import UNITS
from windspread.service.inputs.meters.series import SampleSeries, SeriesRules

LEAST_COVERED = 0.8
# Seconds, after an interval's end and after its latest sample, that it waits for sources that have not passed it.
CLOSING_WAIT = 10
# After a new turbine appears more may follow, and after a late sample more of a backlog.
_SETTLING_WAIT = 1
# A clock is doubted once its samples have come this old, give or take the jitter, for this long. A backlog or a replay
# catches up, and a clock that is set to another zone does not.
_DOUBTFUL_AGE, _AGE_JITTER, _DOUBTFUL_FOR = 25 * MINUTE, 2 * MINUTE, 10 * MINUTE


@dataclass(eq=False)
class MeterSource:
    """One turbine or meter. Times are Unix seconds."""

    series: SampleSeries
    since: float = 0  # its earliest sample; 0 if it made itself known without a usable time
    newest: float = 0  # the time of its newest sample
    value: float | None = None  # of that sample, in the meter's unit; None if it had no reading
    arrived: float = 0  # when that sample came, by the wall clock
    age: float = 0  # about that of each newest sample on arrival, since `aged_since`
    aged_since: float = 0

    @property
    def runs_behind(self) -> bool:
        return self.age >= _DOUBTFUL_AGE and self.arrived >= self.aged_since + _DOUBTFUL_FOR

    def set_newest(self, moment: float, value: float, now: float) -> None:
        self.newest, self.value, self.arrived = moment, (None if math.isnan(value) else value), now
        if abs(now - moment - self.age) > _AGE_JITTER:
            self.age, self.aged_since = now - moment, now


class Meter:
    """One line of `meters`, with the sources that it has matched."""

    def __init__(self, settings: MeterSettings, fleet: Fleet) -> None:
        self.settings, self.mw_per_unit = settings, UNITS[settings.unit]
        capacity = fleet.capacities[settings.site] / self.mw_per_unit
        self.rules = SeriesRules(fleet.step, fleet.grid_offset, settings.hold, settings.unit.endswith("h"), capacity)
        self.sources: dict[str, MeterSource] = {}  # by topic, or by Sparkplug device
        self.overfull = False  # it matches sources for which there is no room

    def mean_mw(self, start: int) -> tuple[float | None, list[str]]:
        """The sum of its sources over an interval, or None if too few cover it; and those that do not."""
        total, enough, short = 0.0, 0, []
        for name, source in self.sources.items():
            if source.since >= start + self.rules.step:
                continue
            mean, share = source.series.mean(start)
            if share >= LEAST_COVERED - 1e-9:
                total, enough = total + mean, enough + 1
            else:
                total += mean * share
                short.append(name)
        needed = self.settings.turbines or max(enough + len(short), 1)
        return (total * self.mw_per_unit if enough >= needed and not self.overfull else None), short


class MeteredSite:
    def __init__(self, meters: Sequence[Meter]) -> None:
        self.meters, self._rules = meters, meters[0].rules
        # The intervals that samples have changed since they last closed: by start, when the latest of those came.
        self.open: dict[int, float] = {}
        self._changed: set[tuple[int, int]] = set()
        self._newest = self._last_closed = self._grown = 0.0
        # Seconds after an interval's end within which a counter's next reading may still cover it.
        self._reading_wait = max((meter.rules.hold for meter in meters if meter.rules.counter), default=0)

    def new_source(self, meter: Meter, name: str, since: float, now: float) -> MeterSource:
        meter.sources[name] = MeterSource(SampleSeries(meter.rules), since)
        if meter.settings.has_wildcard and len(meter.sources) != meter.settings.turbines:
            self._grown = now
        return meter.sources[name]

    def add(self, source: MeterSource, moment: float, value: float, now: float) -> bool:
        """Take one sample. Returns False for a repeat, and raises `TooLateError`."""
        changed = source.series.add(moment, value)
        source.since = min(source.since, moment)
        # One sample from a clock that leapt ahead must not pass for the newest for ever.
        if not source.newest - DAY < moment < source.newest:
            source.set_newest(moment, value, now)
            self._newest = max(self._newest, moment)
        if changed:
            self._changed.add((self._rules.interval_of(changed[0]), self._rules.interval_of(changed[1])))
        return changed is not None

    def note_changes(self, now: float) -> None:
        """Open the intervals that `add` has changed since the last call."""
        for first, last in self._changed:
            self.open |= dict.fromkeys(range(first, last + 1, self._rules.step), now)
        self._changed.clear()

    def close(self, now: float) -> Iterator[int]:
        """Close the intervals that are due, and yield their starts in order."""
        self.note_changes(now)
        passed = None
        for start, changed in sorted(self.open.items()):
            end = start + self._rules.step
            if now < max(end, changed) + CLOSING_WAIT:
                settling = max(self._grown, changed if start <= self._last_closed else 0)
                if end > self._newest or now < settling + _SETTLING_WAIT:
                    continue
                passed = self._all_passed() if passed is None else passed
                if end > passed:
                    continue
            del self.open[start]
            if end <= self._newest:
                self._last_closed = start
            yield start

    def mean_mw(self, start: int) -> float | None:
        """Its actual for an interval, or None if that is missing."""
        means = [meter.mean_mw(start)[0] for meter in self.meters]
        return None if None in means else round(sum(filter(None, means)), 9)

    def await_reading(self, start: int, now: float) -> bool:
        """Open an interval without an actual again, if a counter's next reading may yet cover it."""
        if awaited := now < (until := start + self._rules.step + self._reading_wait) and self._reading_wait > 0:
            self.open[start] = until
        return awaited

    def shortfall(self, start: int, now: float) -> list[str]:
        """The sources that left an interval without an actual. Empty at the first samples and a replay's end."""
        sources = [source for meter in self.meters for source in meter.sources.values()]
        end = start + self._rules.step
        is_recent = now - end < self._rules.step + self._reading_wait + 2 * CLOSING_WAIT
        went_on = is_recent or any(source.newest >= end for source in sources)
        if not (
            went_on
            and any(0 < source.since <= start or source.series.mean(start)[1] >= LEAST_COVERED for source in sources)
        ):
            return []
        names = []
        for meter in self.meters:
            mean, short = meter.mean_mw(start)
            if mean is None:
                names += (
                    [name for name in short if meter.sources[name].since <= start]
                    if short
                    else [meter.settings.pattern]
                )
        return names

    def _all_passed(self) -> float:
        """The time that every source has reached."""
        if any(len(meter.sources) < (meter.settings.turbines or 1) for meter in self.meters):
            return 0
        return min(source.newest for meter in self.meters for source in meter.sources.values())
