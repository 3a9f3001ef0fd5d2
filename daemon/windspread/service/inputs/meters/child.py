"""The process that reads one fleet's meters, so that thousands of samples a second take no time from answers.

A sample is acknowledged once it is in the journal. All state belongs to the link's thread; the main thread only
passes on what the daemon says.
"""

import logging
import os
import sqlite3
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection

import orjson
from paho.mqtt.client import MQTTMessage

from windspread.errors import WindspreadError
from windspread.messages.notices import Notice
from windspread.mqtt.link import Link
from windspread.mqtt.session import Session
from windspread.service.child_process import connection_to_daemon
from windspread.service.inputs.meters.fleet import FleetMeters, Received
from windspread.service.inputs.meters.journal import MeterJournal
from windspread.service.inputs.meters.orders import STORED, ClosedInterval, MeterOrder, MeterReport
from windspread.service.inputs.meters.payloads import MAX_PAYLOAD_BYTES
from windspread.service.inputs.meters.sparkplug import rebirth_request
from windspread.service.inputs.meters.status import write_status
from windspread.service.logs import configure_logging

log = logging.getLogger("windspread.meters")
JOURNAL_FILE = "meters.sqlite"
# Messages share a write to the disk for this many seconds, or until a broker would stop to wait for acknowledgements.
_BATCH_SECONDS, _BATCH_UNACKNOWLEDGED = 0.02, 20
# Seconds in which a broker hands over what it queued while we were away.
_BACKLOG = 1.0
_REBIRTH_PAUSE = 30
_MOST_ACTUALS_AT_ONCE = 5000
# Closed intervals that may wait for the store. Past this, samples are left with the broker.
_MOST_WAITING = 200_000
# No topic is empty, so the journal can hold the daemon's confirmations among the messages.
_STORED_TOPIC = ""


class MeterReader:
    """The listener of the meters' link. Raises `sqlite3.Error` if the journal cannot be read."""

    def __init__(self, order: MeterOrder, report: Callable[[MeterReport], None]) -> None:
        self._order, self._report = order, report
        self._meters = FleetMeters(order.fleet, order.meters)
        self._journal = MeterJournal(order.folder / JOURNAL_FILE)
        self.words: deque[str] = deque()  # from the daemon
        self._batch: list[Received] = []
        self._acknowledgers: list[Callable[[], None]] = []
        self._waiting: dict[tuple[str, int], float] = {}  # closed, and not yet reported
        self._reported: Sequence[ClosedInterval] = ()  # and not yet stored
        self._old_filters: set[str] = set()
        self._asked: dict[str, float] = {}  # when each node was last asked for a rebirth
        # By the wall clock: when the connection began, and the last write, closing of intervals and tidying.
        self._connected = self._written = self._closed = self._tidied = 0.0
        self._subscribed, self._sampled = False, True
        try:
            self._recover()
        except BaseException:
            self._journal.close()
            raise

    @property
    def has_work(self) -> bool:
        """Whether `on_turn` should be called soon, even if the broker is quiet."""
        return bool(self._batch or self.words or self._written > self._closed)

    def filters(self) -> Sequence[str]:
        return self._meters.filters

    def on_subscribed(self, session: Session, max_packet_bytes: int | None) -> None:
        self._subscribed = True
        if self._old_filters:
            session.client.unsubscribe(sorted(self._old_filters))
            self._old_filters = set()
        # A node reports by exception, so what it said while we were away is not said again.
        nodes = ("/".join(each.pattern.split("/")[:2]) for each in self._order.meters if each.rebirth)
        self._meters.rebirths |= {node for node in nodes if "+" not in node}
        self._report(MeterReport(None))

    def on_message(self, session: Session, packet: MQTTMessage) -> None:
        # A backlog's messages of unknown age all count as one moment, of which the last stands.
        now = time.time()
        arrived = self._connected if packet.qos and self._in_backlog(now) else now
        self._batch.append(
            Received(packet.topic, bytes(packet.payload[: MAX_PAYLOAD_BYTES + 1]), arrived, packet.retain)
        )
        if packet.qos:
            self._acknowledgers.append(session.acknowledger(packet.mid))

    def on_turn(self, session: Session) -> None:
        now = time.time()
        on_time = not 0 <= now - self._written < _BATCH_SECONDS
        try:
            if self._batch and (on_time or len(self._acknowledgers) >= _BATCH_UNACKNOWLEDGED):
                self._take_batch(now)
            if self._subscribed and not 0 <= now - self._closed < _BATCH_SECONDS:
                self._close_and_report(session, now)
        except sqlite3.Error as error:
            self._report(_journal_failure(self._order, error))
            os._exit(1)

    def on_ended(self) -> bool:
        # What was not acknowledged comes again, but a sample of QoS 0 does not.
        self._acknowledgers.clear()
        self._connected, self._subscribed, self._resumed = 0, False, True
        return False

    def _in_backlog(self, now: float) -> bool:
        self._connected = self._connected or now
        return self._resumed and 0 <= now - self._connected < _BACKLOG

    def _recover(self) -> None:
        meters, now = self._meters, time.time()
        facts = self._journal.facts()
        self._resumed = facts is not None
        if facts:
            meters.restore(facts, self._journal.sources(), now)
            self._old_filters = set(facts["filters"]) - set(meters.filters)
        for message in self._journal.messages():
            if message.topic == _STORED_TOPIC:
                meters.skip_stored(orjson.loads(message.payload), now)
            else:
                meters.take(message)
        meters.forget_reports()
        self._write_snapshot(now)
        self._tidy(now)

    def _take_batch(self, now: float) -> None:
        batch, self._batch, self._written, self._sampled = self._batch, [], now, True
        self._journal.append(batch)
        for acknowledge in self._acknowledgers:
            acknowledge()
        self._acknowledgers.clear()
        for message in batch:
            self._meters.take(message)

    def _close_and_report(self, session: Session, now: float) -> None:
        meters, self._closed = self._meters, now
        self._follow_daemon(session, now)
        # Samples that the broker still has to hand over may belong to an interval that looks overdue.
        if not self._in_backlog(now):
            self._waiting |= {(site, start): mw for site, start, mw in meters.close(now)}
        actuals: list[ClosedInterval] = []
        if self._waiting and not self._reported:
            keys = sorted(self._waiting, key=lambda key: key[1])[:_MOST_ACTUALS_AT_ONCE]
            self._reported = actuals = [ClosedInterval(*key, self._waiting.pop(key)) for key in keys]
        sources = {} if 0 <= now - self._tidied < 1 else self._tidy(now)
        if actuals or meters.notices or sources:
            self._report(MeterReport(None, actuals, meters.notices, meters.counts, sources))
            meters.notices, meters.counts = [], Counter()
        self._ask_for_rebirths(session, now)
        if self._journal.snapshot_due:
            self._write_snapshot(now)

    def _follow_daemon(self, session: Session, now: float) -> None:
        while len(self._waiting) > _MOST_WAITING and not self.words:
            time.sleep(0.1)
        while self.words:
            if self.words.popleft() == STORED:
                self._journal.append([Received(_STORED_TOPIC, orjson.dumps(list(map(tuple, self._reported))), now)])
                self._reported = ()
            else:
                self._sampled = False
                session.client.on_unsubscribe = lambda *_: os._exit(0)
                session.client.unsubscribe(self._meters.filters)

    def _ask_for_rebirths(self, session: Session, now: float) -> None:
        due = {node for node in self._meters.rebirths if now >= self._asked.get(node, 0) + _REBIRTH_PAUSE}
        self._meters.rebirths -= due
        for node in () if self._order.standby else due:
            self._asked[node], request = now, rebirth_request(node, now)
            session.client.publish(request.topic, request.payload)

    def _tidy(self, now: float) -> dict[tuple[str, str], int]:
        """Once a second: bound the memory and write the status. Returns the number of sources by site and state."""
        self._tidied, meters = now, self._meters.meters
        if self._sampled:
            self._meters.shorten()
            with suppress(OSError):  # a full disk shows in the journal
                write_status(self._order.folder, meters)
        self._sampled = False
        counts = {(meter.settings.site, state): 0 for meter in meters for state in ("reporting", "silent")}
        for meter in meters:
            reporting = sum(
                each.value is not None and now <= each.arrived + meter.settings.hold for each in meter.sources.values()
            )
            counts[meter.settings.site, "reporting"] += reporting
            counts[meter.settings.site, "silent"] += max(len(meter.sources), meter.settings.turbines or 1) - reporting
        return counts

    def _write_snapshot(self, now: float) -> None:
        facts, sources = self._meters.state(now)
        facts["open"] += [*self._waiting, *((site, start) for site, start, _ in self._reported)]
        self._journal.write_snapshot(facts | {"filters": [*self._meters.filters, *self._old_filters]}, sources)


def _journal_failure(order: MeterOrder, error: Exception) -> MeterReport:
    text = f"the meters' journal {order.folder / JOURNAL_FILE} cannot be used ({error}); check the disk and its owner"
    return MeterReport(text, failure="store_failed")


def _open_reader(order: MeterOrder, report: Callable[[MeterReport], None]) -> MeterReader:
    order.folder.mkdir(parents=True, exist_ok=True)
    try:
        return MeterReader(order, report)
    except sqlite3.OperationalError:
        raise
    except (sqlite3.DatabaseError, ValueError, LookupError, TypeError) as error:
        # It holds no more than the open intervals, so waiting for a repair would lose more than it saves.
        aside = (order.folder / JOURNAL_FILE).replace(order.folder / f"{JOURNAL_FILE}.damaged")
        text = f"the meters' journal was damaged ({error}) and is now {aside}; the open intervals may go missing"
        report(MeterReport("starting", notices=[Notice("store_failed", text, "")]))
        return MeterReader(order, report)


def main(connection: Connection) -> None:
    order: MeterOrder = connection.recv()
    configure_logging(order.log)
    sending = threading.Lock()

    def report(news: MeterReport) -> None:
        with sending:
            connection.send(news)

    try:
        reader = _open_reader(order, report)
        link = Link(order.mqtt, order.client_id, None, reader)
    except (sqlite3.Error, OSError) as error:
        return report(_journal_failure(order, error))
    except WindspreadError as error:
        return report(MeterReport(str(error), failure="internal_error"))
    link.start()
    trouble = ""
    while True:
        if connection.poll(_BATCH_SECONDS):
            reader.words.append(connection.recv())
        if reader.has_work:
            link.wake()
        if link.trouble != trouble and (trouble := link.trouble):
            report(MeterReport(trouble))


if __name__ == "__main__":
    with suppress(EOFError, OSError):
        main(connection_to_daemon())
