"""A real `windspread run` process on a configuration of its own, and the messages that feed it."""

import json
import os
import signal
import subprocess
import sys
import urllib.error
import urllib.request
from datetime import UTC, datetime, timedelta

import numpy as np
import psutil
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.brokers import PATIENCE, wait_until
from tests.support.forked import Forked
from tests.support.needs import program
from windspread.config.file import load_config
from windspread.domain.fleet import implied_settings
from windspread.domain.times import format_time
from windspread.mqtt.embedded_broker import LOOPBACK, free_port
from windspread.store.store import open_store

WINDSPREAD = [sys.executable, "-m", "windspread"]
QUICK = {"model": "joint", "components": 2, "scenarios": {"count": 50, "reduced": 3}}


def fleet_keys(history, **keys):
    """The configuration of a fleet that fits a history and is quick to fit and to answer."""
    return implied_settings(history) | QUICK | keys


def _by_site(sites, values):
    return {site: np.where(np.isnan(row), None, row).tolist() for site, row in zip(sites, values.T, strict=True)}


def update_message(sites, update, **fields):
    times = {"issued": format_time(update.issued), "start": format_time(update.start)}
    return times | {"mw": _by_site(sites, update.mw)} | fields


def actuals_message(sites, actuals, **fields):
    """The rows must be consecutive."""
    return {"start": format_time(actuals.start[0]), "mw": _by_site(sites, actuals.mw)} | fields


def publish_lines(broker, topic, messages, qos=1):
    line = [program("mosquitto_pub"), "-p", str(broker.port), "-h", LOOPBACK, "-t", topic, "-q", str(qos), "-l"]
    subprocess.run(line, input="\n".join(map(json.dumps, messages)), text=True, check=True, timeout=120)


class Daemon:
    """Use it in `with`, which ends the process. `keys` are top-level keys of the configuration, such as `fleets`."""

    def __init__(self, folder, mqtt, **keys):
        folder.mkdir(exist_ok=True)
        self.folder, self.path, self.port, self.process = folder, folder / "windspread.yaml", free_port(), None
        self.keys = {"mqtt": mqtt, "http": {"host": LOOPBACK, "port": self.port}, "state_dir": "state"}
        # The daily refit is put where no test run reaches it.
        self.configure(**{"refit": {"at": f"{datetime.now(UTC) + timedelta(hours=12):%H:%M}"}} | keys)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        print(self.log[-20_000:])

    def configure(self, **keys):
        self.keys |= keys
        self.path.write_text(yaml.safe_dump(self.keys, sort_keys=False))

    def store(self, fleet=None):
        config = load_config(self.path)
        return open_store(config.state_dir, config.fleet(fleet), create=True)

    def store_file(self, fleet="north"):
        return self.folder / "state" / fleet / "store.sqlite"

    def add_history(self, history, fleet=None):
        with self.store(fleet) as store:
            return store.history.add(history)

    def command(self, name, *arguments):
        """Run another command on the same configuration."""
        line = [*WINDSPREAD, name, "-c", self.path, *map(str, arguments)]
        return subprocess.run(line, capture_output=True, text=True, timeout=4 * PATIENCE, check=False)

    def start(self, *arguments, ready=True, env=None, before=(), forked=False):
        """`before` is a command that runs the daemon, such as `prlimit`. `forked` is for tests that start it often."""
        line, path = ["run", "-c", self.path, *arguments], self.folder / "daemon.log"
        if forked:
            self.process = Forked(line, path)
        else:
            with path.open("a") as log:
                line = [*before, *WINDSPREAD, *line]
                self.process = subprocess.Popen(line, stdout=log, stderr=log, env=os.environ | (env or {}))
        if ready:
            self.wait_ready()
        return self

    def wait_ready(self):
        wait_until(lambda: self.get("/readyz")[0] == 200 or self.process.poll() is not None, "/readyz", 2 * PATIENCE)
        assert self.process.poll() is None, self.log

    def wait_for_fit(self):
        """Gives the process that fits."""
        return wait_until(psutil.Process(self.process.pid).children, "a fit")[0]

    def reload(self, **keys):
        self.configure(**keys)
        self.process.send_signal(signal.SIGHUP)

    def stop(self):
        """By SIGTERM. Gives the exit status."""
        self.process.terminate()
        return self.process.wait(PATIENCE)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait(PATIENCE)

    @property
    def url(self):
        return f"http://{LOOPBACK}:{self.port}"

    @property
    def log(self):
        path = self.folder / "daemon.log"
        return path.read_text() if path.exists() else ""

    def get(self, route):
        """Status and text. The status is None if nothing listens."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(self.url + route, timeout=PATIENCE) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def metric(self, name, **labels):
        """The sum of the samples of `windspread_<name>` that have these labels, or None if there are none."""
        samples = [
            each for family in text_string_to_metric_families(self.get("/metrics")[1]) for each in family.samples
        ]
        values = [s.value for s in samples if s.name == f"windspread_{name}" and labels.items() <= s.labels.items()]
        return sum(values) if values else None

    def wait_metric(self, name, value, timeout=PATIENCE, **labels):
        wait_until(lambda: self.metric(name, **labels) == value, f"{name}{labels} to be {value}", timeout)

    def wait_idle(self, timeout=PATIENCE):
        """Until all that has reached the daemon is answered. The gauge rises before the input queue falls."""
        self.wait_metric("queue_depth", 0, timeout)
        for name in self.keys["fleets"]:
            with self.store(name) as store:
                wait_until(lambda store=store: not store.queue.owed_counts(), "the owed answers", timeout)
