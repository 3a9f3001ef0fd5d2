"""The MQTT adapter on a real broker, in this process, with a host that a test steers in place of the daemon."""

import threading

import pytest
import yaml
from prometheus_client import CollectorRegistry

from tests.support.brokers import wait_until
from windspread.config.file import load_config
from windspread.service.inputs.mqtt import MqttAdapter
from windspread.service.plan import Plan

FLEET = {"step": "1h", "sites": {"alpha": {"capacity_mw": 100}}, "products": {"day_ahead": {}}}


class SteeredHost:
    """Stores each delivery at once, except those of the fleets in `failing`, which wait until `mend`."""

    def __init__(self, folder, mqtt, fleets):
        folder.mkdir(exist_ok=True)
        path = folder / "windspread.yaml"
        path.write_text(yaml.safe_dump({"mqtt": mqtt, "state_dir": "state", "fleets": dict.fromkeys(fleets, FLEET)}))
        self.plan, self.registry = Plan(path, load_config(path)), CollectorRegistry()
        self.failing, self.waiting, self.stored, self.outputs, self.notices = set(), [], [], [], []
        self._lock = threading.Lock()
        self.adapter = MqttAdapter(self.plan, self, self.registry)

    def start(self):
        self.adapter.start()
        wait_until(lambda: self.outputs, "the adapter to connect")
        return self

    def offer(self, delivery):
        with self._lock:
            if delivery.fleet in self.failing:
                self.waiting.append(delivery)
            else:
                self._store(delivery)
        return True

    def _store(self, delivery):
        self.stored.append(delivery)
        delivery.on_stored()

    def mend(self):
        with self._lock:
            self.failing.clear()
            while self.waiting:
                self._store(self.waiting.pop(0))

    def store_failing(self, fleet):
        return fleet in self.failing

    def use(self, output):
        self.outputs.append(output)

    def notify(self, fleet, code, message, topic=None):
        self.notices.append((fleet, code, message, topic))

    def send(self, message):
        """The outcome, once it is known."""
        ended = []
        self.outputs[-1].send(message, ended.append)
        return wait_until(lambda: ended, f"the outcome on {message.topic}")[0]

    def notice(self, code):
        """The text of the first notice with this code, once there is one."""
        return wait_until(lambda: [each[2] for each in self.notices if each[1] == code], f"a notice {code}")[0]

    def metric(self, name, **labels):
        return self.registry.get_sample_value(f"windspread_{name}", labels)


@pytest.fixture
def hosts(tmp_path):
    """Makes a `SteeredHost` that is not started yet. Those with the same `name` share a state directory."""
    made = []

    def make(broker, fleets=("north",), name="host", **mqtt):
        made.append(SteeredHost(tmp_path / name, broker.mqtt | mqtt, fleets))
        return made[-1]

    yield make
    for host in made:
        host.adapter.stop()
