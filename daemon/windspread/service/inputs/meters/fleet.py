"""One fleet's meters: messages go in, and actuals, notices and rebirth requests come out. It has no clock or file."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from paho.mqtt.matcher import MQTTMatcher

from windspread.config.feeds import MAX_SOURCES, MeterSettings
from windspread.domain.fleet import Fleet
from windspread.domain.limits import CLOCK_TOLERANCE
from windspread.domain.times import HOUR, MINUTE, format_time
from windspread.domain.values import HIGHEST_POSSIBLE, LOWEST_POSSIBLE, SENTINELS
from windspread.errors import InputError
from windspread.messages.notices import Notice, quoted
from windspread.service.inputs.meters.orders import ClosedInterval
from windspread.service.inputs.meters.payloads import (
    EARLIEST_TIME,
    MAX_PAYLOAD_BYTES,
    field_at,
    number_in,
    parse_payload,
    time_in,
)
from windspread.service.inputs.meters.series import SampleSeries, TooLateError
from windspread.service.inputs.meters.sites import LEAST_COVERED, Meter, MeteredSite, MeterSource
from windspread.service.inputs.meters.sparkplug import NAMESPACE, EdgeNode, SparkplugReader, node_filter
from windspread.service.logs import bug_report

# A single sample may lie this many times further out than the mean of an interval.
_PEAK = 2
# Entries kept for each source: an even share of the fleet's, within these bounds. Each takes 24 bytes.
_KEPT_IN_ALL, _LEAST_KEPT, _MOST_KEPT = 500_000, 200, 4000
_MOST_FAULTS = 100


class Received(NamedTuple):
    topic: str
    payload: bytes
    arrived: float  # by the wall clock
    retained: bool = False  # the broker kept it from some earlier time


class _Routes:
    """Finds the meters whose pattern matches a topic or a device."""

    def __init__(self, meters: Sequence[Meter]) -> None:
        self._matcher: Any = MQTTMatcher()  # type: ignore[no-untyped-call]
        self._known: dict[str, list[Meter]] = {}
        by_pattern: dict[str, list[Meter]] = {}
        for meter in meters:
            by_pattern.setdefault(meter.settings.pattern, []).append(meter)
        for pattern, listed in by_pattern.items():
            self._matcher[pattern] = listed

    def __getitem__(self, name: str) -> list[Meter]:
        if name not in self._known:
            if len(self._known) > 2 * MAX_SOURCES:
                self._known.clear()
            self._known[name] = [meter for listed in self._matcher.iter_match(name) for meter in listed]
        return self._known[name]


class FleetMeters:
    def __init__(self, fleet: Fleet, settings: Sequence[MeterSettings]) -> None:
        self._fleet, self.meters = fleet, [Meter(each, fleet) for each in settings]
        by_site: dict[str, list[Meter]] = {}
        for meter in self.meters:
            by_site.setdefault(meter.settings.site, []).append(meter)
        self._sites = {site: MeteredSite(meters) for site, meters in by_site.items()}
        self._topics = _Routes([meter for meter in self.meters if meter.settings.topic])
        self._devices = _Routes([meter for meter in self.meters if meter.settings.sparkplug])
        self._sparkplug = SparkplugReader({each.metric for each in settings if each.metric})
        self.filters = sorted({each.topic or node_filter(each.pattern) for each in settings})
        self._reads_sparkplug = any(each.sparkplug for each in settings)
        self._source_count = 0
        self._faults: dict[tuple[str, str], float] = {}  # by source and code: when it was last seen
        # The caller takes these away.
        self.notices: list[Notice] = []
        self.counts: Counter[str] = Counter()  # samples by outcome
        self.rebirths: set[str] = set()  # nodes

    def take(self, message: Received) -> None:
        try:
            if len(message.payload) > MAX_PAYLOAD_BYTES:
                text = f"the payload has more than {MAX_PAYLOAD_BYTES} bytes; send less in each"
                self._refuse(message.topic, "over_limit", text, message.arrived)
            elif meters := self._topics[message.topic]:
                content = parse_payload(message.payload)
                for meter in meters:
                    self._take_plain(meter, content, message)
            elif self._reads_sparkplug and message.topic.startswith(NAMESPACE):
                self._take_sparkplug(message)
        except InputError as error:
            self._refuse(message.topic, "bad_sample", str(error), message.arrived)
        except Exception as error:
            # It is in the journal by now, so it would stop every later start as well.
            self._refuse(message.topic, "internal_error", bug_report(error), message.arrived)

    def close(self, now: float) -> list[ClosedInterval]:
        """Close the intervals that are due, and return those that have an actual."""
        closed = []
        for name, site in self._sites.items():
            for start in site.close(now):
                if (mw := site.mean_mw(start)) is not None:
                    closed.append(ClosedInterval(name, start, mw))
                elif not site.await_reading(start, now) and (silent := site.shortfall(start, now)):
                    self._report_silence(name, start, silent, now)
        return closed

    def shorten(self) -> None:
        """Bring each source's samples within its share of memory."""
        most = min(max(_KEPT_IN_ALL // max(self._source_count, 1), _LEAST_KEPT), _MOST_KEPT)
        for site in self._sites.values():
            needed_from = min(site.open, default=math.inf)
            for meter in site.meters:
                for source in meter.sources.values():
                    source.series.shorten(most, needed_from)

    def reopen(self, intervals: Sequence[Sequence[Any]], now: float) -> None:
        """Have these intervals, each given by site and start, closed again."""
        for name, start, *_ in intervals:
            if name in self._sites:
                self._sites[name].open[start] = now

    def skip_stored(self, intervals: Sequence[Sequence[Any]], now: float) -> None:
        """While the journal is read again: do not close once more what was stored and has not changed since."""
        for name, start, mw in intervals:
            if site := self._sites.get(name):
                site.note_changes(now)
                if start in site.open and site.mean_mw(start) == mw:
                    del site.open[start]

    def forget_reports(self) -> None:
        """Drop what the caller would take away, and report each fault anew."""
        for each in (self.notices, self.counts, self.rebirths, self._faults):
            each.clear()

    def state(self, now: float) -> tuple[dict[str, Any], Iterator[tuple[dict[str, Any], bytes]]]:
        """All that `restore` needs: the fleet's facts, and each source's facts with its samples. Facts fit JSON."""
        for site in self._sites.values():
            site.note_changes(now)
        facts = {
            "grid": [self._fleet.step, self._fleet.grid_offset],
            "open": [(name, start) for name, site in self._sites.items() for start in site.open],
            "nodes": {name: vars(node) for name, node in self._sparkplug.nodes.items()},
        }
        sources = (
            (
                {"name": name, "meter": _identity(meter), "forgotten_until": source.series.forgotten_until}
                | {"newest": [source.since, source.newest, source.value, source.arrived]},
                source.series.packed(),
            )
            for meter in self.meters
            for name, source in meter.sources.items()
        )
        return facts, sources

    def restore(self, facts: dict[str, Any], sources: Iterator[tuple[dict[str, Any], bytes]], now: float) -> None:
        """Take up an earlier state, as far as the present settings would read its samples in the same way."""
        for name, node in facts["nodes"].items():
            self._sparkplug.remember(name, EdgeNode(**node))
        if facts["grid"] != [self._fleet.step, self._fleet.grid_offset]:
            return
        self.reopen(facts["open"], now)
        for kept, packed in sources:
            for meter in (*self._topics[kept["name"]], *self._devices[kept["name"]]):
                if _identity(meter) == kept["meter"]:
                    series = SampleSeries(meter.rules, packed, kept["forgotten_until"])
                    meter.sources[kept["name"]] = MeterSource(series, *kept["newest"])
                    self._source_count += 1

    def _take_plain(self, meter: Meter, content: object, message: Received) -> None:
        settings, topic, now = meter.settings, message.topic, message.arrived
        if not message.payload:
            return  # it only clears what the broker retains
        is_turbine = False
        try:
            written = field_at(content, settings.field)
            is_turbine = bool(settings.value)
            value = number_in(written)
            moment = time_in(field_at(content, settings.time)) if settings.time else None if message.retained else now
        except InputError as error:
            self._refuse(topic, "bad_sample", str(error), now)
            if is_turbine:
                self._source(meter, topic, 0, now)
            return
        if moment is None:
            self.counts["retained"] += 1
            self._source(meter, topic, 0, now)
        else:
            self._add(meter, topic, moment, value, now)

    def _take_sparkplug(self, received: Received) -> None:
        now = received.arrived
        if not (message := self._sparkplug.read(received.topic, received.payload, now)):
            return
        if message.died is not None:
            self._bury(message.device, message.died, now)
            return
        meters = self._devices[message.device]
        if (message.out_of_step or message.unnamed) and self._may_ask(message.node):
            self.rebirths.add(message.node)
        for meter in meters:
            metric = meter.settings.field
            samples = [each for each in message.samples if each.metric == metric]
            if message.unnamed:
                remedy = "restart the node, or set rebirth: true on the meter"
                self._refuse(
                    message.device, "bad_sample", f"its birth, which names its metrics, was missed; {remedy}", now
                )
                self._source(meter, message.device, 0, now)
            # Under a wildcard, a birth without the metric is that of some other device.
            elif message.is_birth and not samples and not meter.settings.has_wildcard:
                text = f"its birth has no metric {quoted(metric)}; windspread listen shows those that it has"
                self._refuse(message.device, "bad_sample", text, now)
            for _, moment, value in samples:
                if value is None:
                    self._refuse(message.device, "bad_sample", f"the metric {quoted(metric)} is not a number", now)
                self._add(meter, message.device, moment, math.nan if value is None else value, now)

    def _may_ask(self, node: str) -> bool:
        return any(
            all(own in ("+", level) for own, level in zip(each.pattern.split("/"), node.split("/"), strict=False))
            for each in (meter.settings for meter in self.meters)
            if each.rebirth
        )

    def _bury(self, device: str, moment: float, now: float) -> None:
        """End the samples of a device, or of a node and all of its devices."""
        for meter in self.meters:
            for name, source in meter.sources.items() if meter.settings.sparkplug else ():
                if f"{name}/".startswith(f"{device}/") and source.value is not None:
                    self._add(meter, name, max(moment, source.newest + 0.001), math.nan, now)

    def _add(self, meter: Meter, name: str, moment: float, value: float, now: float) -> None:
        timely = EARLIEST_TIME <= moment <= now + CLOCK_TOLERANCE
        if not (source := self._source(meter, name, moment if timely else 0, now)):
            return
        if not timely:
            code, when = ("bad_time", "before 2001") if moment < EARLIEST_TIME else ("future_time", "in the future")
            text = f"a sample is dated {when}, and it is {format_time(int(now))} here; check the meter's clock"
            self._refuse(name, code, text, now)
            return
        outcome = "accepted"
        if not (math.isnan(value) or _can_be_true(meter, value)):
            site, unit = meter.settings.site, meter.settings.unit
            text = f"{value:g} {unit} cannot be true of {quoted(site)}; check the meter's unit and the site's capacity"
            self._notify(name, "impossible_value", text, now)
            outcome, value = "refused", math.nan
        try:
            new = self._sites[meter.settings.site].add(source, moment, value, now)
        except TooLateError:
            text = f"a sample of {format_time(int(moment))} came too late to count; check the meter's clock"
            self._refuse(name, "bad_time", text, now)
            return
        self.counts[outcome if new or math.isnan(value) else "repeated"] += 1
        if source.runs_behind:
            text = f"its samples keep coming {source.age / MINUTE:.0f} minutes old, and count for that earlier time"
            self._notify(name, "bad_time", f"{text}; check the meter's clock and time zone", now)

    def _source(self, meter: Meter, name: str, since: float, now: float) -> MeterSource | None:
        """The source of that name, which from now on must report for its site to have actuals."""
        if source := meter.sources.get(name):
            return source
        site = self._sites[meter.settings.site]
        if self._source_count >= MAX_SOURCES:
            text = f"the fleet has more than {MAX_SOURCES} sources, so the site gets no actuals; narrow the pattern"
            self._refuse(meter.settings.pattern, "over_limit", text, now)
            meter.overfull = True
            return None
        self._source_count += 1
        return site.new_source(meter, name, since, now)

    def _report_silence(self, site: str, start: int, silent: list[str], now: float) -> None:
        if told := {name for name, code in self._faults if code != "meter_silent"}:
            silent = [name for name in silent if name not in told]
        if silent:
            who = quoted(silent[0]) + (f" and {len(silent) - 1} more" if len(silent) > 1 else "")
            text = (
                f"{quoted(site)} has no actual for {format_time(start)}, as under {LEAST_COVERED:.0%} of it is covered "
                f"by {who}; check the meter and its unit, raise hold, or set turbines to the number still in use"
            )
            self._notify(site, "meter_silent", text, now, silent[0])

    def _refuse(self, source: str, code: str, text: str, now: float) -> None:
        self.counts["refused"] += 1
        self._notify(source, code, text, now)

    def _notify(self, about: str, code: str, text: str, now: float, topic: str = "") -> None:
        """One notice for a fault, until it has stayed away for an hour and a step."""
        oldest = now - HOUR - self._fleet.step
        if self._faults.get((about, code), 0) < oldest:
            self._faults = {key: seen for key, seen in self._faults.items() if seen >= oldest}
            if len(self._faults) >= _MOST_FAULTS:
                return
            self.notices.append(Notice(code, text if topic else f"meter {quoted(about)}: {text}", topic or about))
        self._faults[about, code] = now


def _can_be_true(meter: Meter, value: float) -> bool:
    if meter.rules.counter:
        return math.isfinite(value)
    in_range = LOWEST_POSSIBLE <= value / (_PEAK * meter.rules.capacity) <= HIGHEST_POSSIBLE
    return in_range and not (value < 0 and value in SENTINELS)


def _identity(meter: Meter) -> list[str]:
    """What gives a source's samples their meaning."""
    return [meter.settings.site, meter.settings.field, meter.settings.unit]
