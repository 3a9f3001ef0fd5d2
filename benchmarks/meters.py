"""Meters under load, and an inbox's delay: `python -m benchmarks.meters`. Needs Mosquitto and Linux.

Ten simulated sites have 50 turbines each. Together these send 5,000 JSON samples a second at QoS 1, each of which is
on the disk before it is acknowledged. Growth is measured in this process, with 500 turbines and with 5,000.
"""

import multiprocessing
import select
import socket
import struct
import sys
import time
from functools import partial
from itertools import count

import numpy as np

from benchmarks.daemons import TOPICS, serving
from benchmarks.serving import PRODUCT, Feed, answers_of
from benchmarks.timing import Row, against, medians, peak_bytes, show
from windspread.config.feeds import MAX_SOURCES
from windspread.config.file import FleetConfig
from windspread.domain.fleet import Fleet
from windspread.domain.simulation import FIRST, simulate
from windspread.domain.times import MINUTE, format_time
from windspread.mqtt.embedded_broker import LOOPBACK
from windspread.service.inputs.meters.fleet import FleetMeters, Received

RATE, TURBINES, BURSTS_A_SECOND = 5000, 50, 200
# The samples that are kept reach their bound after 100 s at this rate.
FILLING_SECONDS, STEADY_SECONDS = 120, 120
ROUNDS, ANSWERS_A_ROUND, FILES = 10, 5, 9


def flood(port, sites, running, sent):
    """Publish while `running` is set. Packets are written by hand, as a client library would take a core of its own."""
    topics = [f"scada/{site}/t{turbine}".encode() for site in sites for turbine in range(TURBINES)]
    with socket.create_connection((LOOPBACK, port)) as broker:
        broker.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        broker.sendall(b"\x10\x11\x00\x04MQTT\x04\x02\x00\x00\x00\x05flood")
        numbers, due = count(), 0.0
        while running.wait():
            due = max(due + 1 / BURSTS_A_SECOND, time.monotonic() - 0.1)
            time.sleep(max(due - time.monotonic(), 0))
            packets = []
            for _ in range(RATE // BURSTS_A_SECOND):
                number = next(numbers)
                topic, payload = (
                    topics[number % len(topics)],
                    b'{"ts": %.6f, "data": {"power": %d}}' % (time.time(), number % 997),
                )
                body = struct.pack("!H", len(topic)) + topic + struct.pack("!H", 1 + number % 65535) + payload
                packets.append(bytes([0x32, len(body)]) + body)
            broker.sendall(b"".join(packets))
            sent.value = number + 1
            if select.select([broker], [], [], 0)[0]:
                broker.recv(1 << 20)


def under_load(daemon, feed, running, sent):
    [meters] = [each for each in daemon.process.children() if "meters" in " ".join(each.cmdline())]

    def taken():
        return daemon.count("meter_samples_total", outcome="accepted")

    def peak_memory_mb(seconds):
        return max(time.sleep(1) or meters.memory_info().rss / 1e6 + daemon.memory_mb() for _ in range(seconds))

    running.set()
    filled = peak_memory_mb(FILLING_SECONDS)
    before = taken(), sum(meters.cpu_times()[:2]), time.monotonic()
    later = peak_memory_mb(STEADY_SECONDS)
    samples, cpu, seconds = np.subtract((taken(), sum(meters.cpu_times()[:2]), time.monotonic()), before)
    detail = f"{samples / seconds:,.0f} a second for {seconds:.0f} s"
    yield Row("meters: 5,000 samples a second", cpu / samples * RATE, "of one core", detail, at_most=1)
    yield Row("their memory, and the daemon's, two minutes on", later / filled, "x", f"{later:.0f} MB", at_most=1.05)
    idle, busy = [], []
    for _ in range(ROUNDS):
        busy += [feed.ask() for _ in range(ANSWERS_A_ROUND)]
        running.clear()
        time.sleep(0.3)
        idle += [feed.ask() for _ in range(ANSWERS_A_ROUND)]
        running.set()
        time.sleep(0.3)
    running.clear()
    daemon.wait(lambda: taken() == sent.value, "every sample to be counted")
    idle, busy = np.median(idle), np.median(busy)
    yield Row("an answer meanwhile", busy / idle, "x idle", against(busy, idle), at_most=1.5)


def landing_to_answer(daemon, session, feed, sites):
    feed.next_message()
    update, path = feed.update, daemon.config.fleets["ten"].inbox.path / "delivery.csv"
    rows = (
        f"{format_time(update.issued)},{format_time(start)},{site},{mw}\n"
        for start, values in zip(update.starts, update.mw, strict=True)
        for site, mw in zip(sites, values, strict=True)
    )
    daemon.wait(lambda: not path.exists(), "the last file to be moved")
    path.write_text("issued,start,site,forecast_mw\n" + "".join(rows))
    began = time.perf_counter()
    while daemon.hear(session).topic != TOPICS.reduced("ten", PRODUCT):
        pass
    return time.perf_counter() - began


def read_in_process(turbines):
    """Read two minutes of samples, one a second from each turbine, and close the intervals that they cover."""
    sites = {f"s{number}": {"capacity_mw": 100} for number in range(turbines // TURBINES)}
    config = FleetConfig.model_validate({"step": "1m", "sites": sites, "products": {"a": {}}, "meters": keys_of(sites)})
    meters, actuals = FleetMeters(Fleet.from_settings("grown", config), config.meters), 0
    topics = [f"scada/{site}/t{turbine}" for site in sites for turbine in range(TURBINES)]
    for now in range(FIRST, FIRST + 2 * MINUTE + 1):
        payload = b'{"ts": %d, "data": {"power": %d}}' % (now, now % 997)
        for topic in topics:
            meters.take(Received(topic, payload, now))
        actuals += len(meters.close(now))
        meters.shorten()
    if actuals != 2 * len(sites):
        raise SystemExit("an interval has no actual")


def ten_times_the_turbines():
    usual, large = (partial(read_in_process, turbines) for turbines in (MAX_SOURCES // 10, MAX_SOURCES))
    slow, quick = medians(large, usual, rounds=3)
    yield Row("meters at ten times the turbines: time", slow / quick, "x", against(slow, quick), at_most=12)
    most, least = peak_bytes(large), peak_bytes(usual)
    yield Row("their memory", most / least, "x", f"{most / 1e6:.1f} against {least / 1e6:.1f} MB", at_most=12)


def keys_of(sites):
    keys = {"value": "data.power", "time": "ts", "unit": "kW"}
    return [{"site": site, "topic": f"scada/{site}/+", **keys} for site in sites]


def rows():
    yield from ten_times_the_turbines()
    updates = 2 * ROUNDS * ANSWERS_A_ROUND + FILES
    history = simulate(10, updates + 70)
    with (
        serving({"ten": history}, meters=keys_of(history.sites), inbox={"path": "drop"}) as daemon,
        daemon.session(*answers_of("ten")) as session,
    ):
        feed = Feed(daemon, session, "ten", history, updates)
        seconds = [landing_to_answer(daemon, session, feed, history.sites) for _ in range(FILES)]
        yield Row("a file's landing to its whole answer", max(seconds), "s", f"the slowest of {FILES}", at_most=2)
        context = multiprocessing.get_context("spawn")
        running, sent = context.Event(), context.Value("q")
        sender = context.Process(target=flood, args=(daemon.config.mqtt.port, history.sites, running, sent))
        sender.start()
        try:
            yield from under_load(daemon, feed, running, sent)
        finally:
            sender.kill()


if __name__ == "__main__":
    sys.exit(show(rows()))
