"""A year of hourly updates with daily refits, through a real broker and daemon. Memory and file handles must stay flat.

    python benchmarks/soak.py [--days 365] [--sites 4] [--model refined]

The fleet is simulated, and time runs as fast as the daemon answers. Exits with 1 if anything grew or went unanswered.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import psutil
from prometheus_client.parser import text_string_to_metric_families

from windspread.files.config import Config, load_config
from windspread.fleet.fleet import implied_settings
from windspread.fleet.history import History
from windspread.fleet.records import Update
from windspread.fleet.simulation import FIRST, Schedule, simulate
from windspread.fleet.times import DAY, HOUR, format_time
from windspread.store.store import open_store
from windspread.wire.embedded_broker import LOOPBACK, embedded_broker, free_port
from windspread.wire.messages import Message
from windspread.wire.session import Session
from windspread.wire.topics import Topics

FLEET, PRODUCT, TOPICS = "soak", "hourly", Topics()
# Enough to fill all that the daemon keeps, so that any growth after the start is a leak.
DAYS_BEFORE, WINDOW, RETENTION = 125, "60d", "125d"
# The allocator's own drift, and a connection or a refit's pipe that happens to be open.
MOST_GROWTH, MOST_MORE_HANDLES = 1.1, 3
PATIENCE = 600


@dataclass(frozen=True)
class Reading:
    memory_mb: float
    handles: int
    threads: int
    disk_mb: float


class Daemon:
    def __init__(self, process: subprocess.Popen, config: Config) -> None:
        self._process, self._config = process, config

    def count(self, name: str, **labels: str) -> float:
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with suppress(OSError), direct.open(f"http://{LOOPBACK}:{self._config.http.port}/metrics") as response:
            samples = [s for family in text_string_to_metric_families(response.read().decode()) for s in family.samples]
            return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())
        return 0

    def wait(self, condition: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if self._process.poll() is not None or time.monotonic() > deadline:
                raise SystemExit(f"gave up waiting for {what}")

    def wait_for_refits(self, count: int) -> None:
        self.wait(lambda: time.sleep(0.1) or self.count("windspread_refits_total") >= count, f"fit {count}")

    def read(self) -> Reading:
        process = psutil.Process(self._process.pid)
        disk = sum(path.stat().st_size for path in self._config.state_dir.rglob("*.sqlite*"))
        return Reading(process.memory_info().rss / 1e6, process.num_fds(), process.num_threads(), disk / 1e6)


def configure(path: Path, history: History, model: str) -> Config:
    keys = {
        "mqtt": {"host": LOOPBACK, "port": free_port()},
        "http": {"host": LOOPBACK, "port": free_port()},
        "retention": RETENTION,
        "log": {"level": "warning"},
        "fleets": {FLEET: implied_settings(history) | {"model": model, "window": WINDOW}},
    }
    path.write_text(json.dumps(keys))
    return load_config(path)


@contextmanager
def running(history: History, model: str) -> Iterator[tuple[Daemon, Session]]:
    with tempfile.TemporaryDirectory() as name:
        path = Path(name, "windspread.yaml")
        config = configure(path, history, model)
        with open_store(config.state_dir, config.fleet(), create=True) as store:
            store.archive.add(history)
        with embedded_broker(path.parent, mqtt5_port=config.mqtt.port, mqtt3_port=free_port()):
            process = subprocess.Popen([sys.executable, "-m", "windspread", "run", "-c", path])
            try:
                with Session(config.mqtt, [TOPICS.reduced(FLEET, PRODUCT)]) as feed:
                    yield Daemon(process, config), feed
            finally:
                process.terminate()
                process.wait()


def play_hour(daemon: Daemon, feed: Session, history: History, update: Update) -> None:
    """Send the last hour's actuals and an update, and wait for the reduced set, which is the last of an answer."""
    actuals, issued = history.known_at(update.issued).actuals[-1:], format_time(update.issued)
    for topic, start, mw in (
        (TOPICS.actual(FLEET), actuals.start[0], actuals.mw),
        (TOPICS.forecast(FLEET, PRODUCT), update.start, update.mw),
    ):
        fields = {
            "issued": issued,
            "start": format_time(start),
            "mw": dict(zip(history.sites, mw.T.tolist(), strict=True)),
        }
        feed.publish(Message(topic, json.dumps(fields).encode(), False))
    daemon.wait(lambda: (heard := feed.receive(1)) and issued.encode() in heard.payload, f"the answer to {issued}")


def soak(days: int, sites: int, model: str) -> list[Reading]:
    history = simulate(sites, DAYS_BEFORE + days + 2, products={PRODUCT: Schedule(HOUR, HOUR, DAY)})
    begin, readings = FIRST + DAYS_BEFORE * DAY, []
    updates = history.since(begin + HOUR).updates(PRODUCT)
    with running(history.known_at(begin), model) as (daemon, feed):
        daemon.wait_for_refits(1)
        print("  day  memory MB  handles  threads  disk MB")
        for day in range(1, days + 1):
            for _ in range(24):
                play_hour(daemon, feed, history, next(updates))
            daemon.wait_for_refits(1 + day)
            readings.append(now := daemon.read())
            if day == 1 or day % max(1, days // 12) == 0:
                print(f"{day:5}{now.memory_mb:11.1f}{now.handles:9}{now.threads:9}{now.disk_mb:9.1f}", flush=True)
        fits = {key: daemon.count("windspread_refits_total", outcome=key) for key in ("accepted", "refused", "failed")}
    print(f"{24 * days} updates answered. Fits:", ", ".join(f"{count:g} {key}" for key, count in fits.items()))
    if fits["failed"]:
        raise SystemExit("a fit failed")
    return readings


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--sites", type=int, default=4)
    parser.add_argument("--model", choices=["refined", "joint"], default="refined")
    arguments = parser.parse_args()
    if arguments.days < 4:
        parser.error("--days must be 4 or more, so that there are quarters to compare")
    readings, quarter = soak(arguments.days, arguments.sites, arguments.model), arguments.days // 4
    # The first quarter is left for caches to fill.
    spans = readings[quarter : 2 * quarter], readings[-quarter:]
    memory, handles = (
        [median(getattr(each, name) for each in span) for span in spans] for name in ("memory_mb", "handles")
    )
    print(f"Second quarter to last: {memory[0]:.1f} to {memory[1]:.1f} MB, {handles[0]:g} to {handles[1]:g} handles")
    if memory[1] > MOST_GROWTH * memory[0] or handles[1] > handles[0] + MOST_MORE_HANDLES:
        raise SystemExit("memory or file handles grew")


if __name__ == "__main__":
    main()
