"""A real daemon on a real Mosquitto, both on loopback, for the benchmarks that go through a broker."""

import getpass
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import psutil
from prometheus_client.parser import text_string_to_metric_families

from windspread.client.connection import ClientConnection
from windspread.config.file import load_config
from windspread.domain.fleet import implied_settings
from windspread.domain.times import format_time
from windspread.exports.tables import write_history
from windspread.messages.message import Message
from windspread.messages.topics import Topics
from windspread.mqtt.embedded_broker import LOOPBACK, free_port
from windspread.store.store import open_store

TOPICS = Topics()
PATIENCE = 1800
WINDSPREAD = [sys.executable, "-m", "windspread"]


def update_message(fleet, sites, update):
    fields = {"issued": format_time(update.issued), "start": format_time(update.start)}
    fields["mw"] = dict(zip(sites, update.mw.T.tolist(), strict=True))
    return Message(TOPICS.forecast(fleet, update.product), json.dumps(fields).encode())


def actuals_message(fleet, sites, actuals):
    fields = {"start": format_time(actuals.start[0]), "mw": dict(zip(sites, actuals.mw.T.tolist(), strict=True))}
    return Message(TOPICS.actual(fleet), json.dumps(fields).encode())


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


@contextmanager
def mosquitto(folder):
    """Yields its port."""
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")
    if not program:
        raise SystemExit("this benchmark needs Mosquitto; install it")
    port, path = free_port(), folder / "mosquitto.conf"
    path.write_text(
        f"user {getpass.getuser()}\nlistener {port} {LOOPBACK}\nallow_anonymous true\n"
        "set_tcp_nodelay true\nmax_queued_messages 0\nlog_dest none\n"
    )
    with subprocess.Popen([program, "-c", path], stderr=subprocess.PIPE, text=True) as process:
        try:
            while not is_listening(port):
                if process.poll() is not None:
                    raise SystemExit(f"Mosquitto did not start: {process.stderr.read()}")
                time.sleep(0.05)
            yield port
        finally:
            process.terminate()


class Daemon:
    """`source` is a folder with another version of the package."""

    def __init__(self, folder, port, source=None):
        self._environment = os.environ | {"PYTHONPATH": source} if source else None
        self.folder, self._port = folder, port
        self._path, self._http_port, self.process = folder / "windspread.yaml", free_port(), None
        self._keys = {"mqtt": {"host": LOOPBACK, "port": port}, "http": {"host": LOOPBACK, "port": self._http_port}}

    def beside(self, name):
        """Another daemon on the same broker, in a folder of that name."""
        (self.folder / name).mkdir()
        return Daemon(self.folder / name, self._port)

    def configure(self, **keys):
        self._path.write_text(json.dumps(self._keys | {"log": {"level": "warning"}} | keys))
        self.config = load_config(self._path)

    def add_history(self, fleet, history):
        if self._environment:
            write_history(history, table := self._path.with_name("history.csv"))
            line = [*WINDSPREAD, "import", "-c", self._path, "--fleet", fleet, table]
            subprocess.run(line, env=self._environment, capture_output=True, check=True)
            return
        with open_store(self.config.state_dir, self.config.fleet(fleet), create=True) as store:
            store.history.add(history)

    def launch(self, *flags):
        self.process = psutil.Popen([*WINDSPREAD, "run", "-c", self._path, *flags], env=self._environment)

    def start(self):
        self.launch()
        self.wait(lambda: self._get("/readyz"), "the daemon to be ready")

    def stop(self, how=signal.SIGTERM):
        if self.process:
            self.process.send_signal(how)
            self.process.wait()
            self.process = None

    def session(self, *filters):
        return ClientConnection(self.config.mqtt, filters)

    def _get(self, route):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(f"http://{LOOPBACK}:{self._http_port}{route}") as response:
                return response.read().decode()
        except OSError:
            return ""

    def count(self, name, **labels):
        """The sum of the samples of `windspread_<name>` that have these labels."""
        samples = [each for family in text_string_to_metric_families(self._get("/metrics")) for each in family.samples]
        return sum(s.value for s in samples if s.name == f"windspread_{name}" and labels.items() <= s.labels.items())

    def wait(self, condition, what, pause=0.1):
        """The first true value of `condition()`."""
        deadline = time.monotonic() + PATIENCE
        while not (value := condition()):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise SystemExit(f"gave up waiting for {what}")
            time.sleep(pause)
        return value

    def come_to_rest(self):
        """Wait until it has scored and reviewed its answers, which would otherwise slow the next daemon's turn."""
        self.wait(lambda: self.process.cpu_percent(0.3) < 25, "the daemon to rest", pause=0)

    def hear(self, session):
        return self.wait(lambda: session.receive(1), "an answer", pause=0)

    def memory_mb(self):
        return self.process.memory_info().rss / 1e6

    def peak_memory_mb(self):
        return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[1]) * 1024 / 1e6


@contextmanager
def serving(histories, keys=None, source=None, **settings):
    """Yields a daemon that has fitted a fleet on each history. `settings` go on each fleet, and `keys` beside them."""
    # /tmp is often held in memory, where a commit would not wait for a disk.
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name, mosquitto(Path(name)) as port:
        daemon = Daemon(Path(name), port, source)
        fleets = {fleet: implied_settings(history) | settings for fleet, history in histories.items()}
        daemon.configure(fleets=fleets, **(keys or {}))
        for fleet, history in histories.items():
            daemon.add_history(fleet, history)
        try:
            daemon.start()
            yield daemon
        finally:
            daemon.stop()
