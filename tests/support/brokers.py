"""Real brokers on loopback, and a subscriber that records what it hears.

Every test can use the fixtures `mosquitto`, `guarded`, `embedded` and `rabbitmq`, and two that give several in turn:
`broker` (Mosquitto and the embedded one) and `production_broker` (Mosquitto and RabbitMQ).
"""

import getpass
import json
import re
import signal
import socket
import subprocess
import threading
import time
from contextlib import ExitStack
from dataclasses import dataclass

import pytest
from paho.mqtt.client import Client, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from tests.support.needs import program
from tests.support.rabbitmq import VirtualHost, stop_node
from windspread.mqtt.embedded_broker import LOOPBACK, embedded_broker, free_port

pytest_plugins = ["tests.support.adapters"]
PATIENCE = 60


def wait_until(condition, what="the condition", timeout=PATIENCE):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s in vain for {what}"
        time.sleep(0.02)
    return value


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


@dataclass(frozen=True)
class Heard:
    topic: str
    payload: bytes
    retain: bool
    qos: int

    @property
    def json(self):
        """Of an npy part, the first line."""
        return json.loads(self.payload.partition(b"\n")[0])


class Recorder:
    """Subscribes, also after a reconnect, and keeps every message. It shares no code with the product's client."""

    def __init__(self, port, *filters, login=None, tls=None):
        self.heard = []
        self._filters = filters or ("#",)
        self.subscribed = threading.Event()
        self.client = Client(CallbackAPIVersion.VERSION2, f"recorder{id(self)}", protocol=MQTTProtocolVersion.MQTTv5)
        if login:
            self.client.username_pw_set(*login)
        if tls:
            self.client.tls_set(**tls)
        self.client.on_socket_open = lambda _c, _d, sock: sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.client.on_connect = lambda *_: self.client.subscribe([(each, 1) for each in self._filters])
        self.client.on_subscribe = lambda *_: self.subscribed.set()
        self.client.on_disconnect = lambda *_: self.subscribed.clear()
        self.client.on_message = lambda _c, _d, m: self.heard.append(Heard(m.topic, m.payload, m.retain, m.qos))
        self.client.reconnect_delay_set(1, 1)
        self.client.connect(LOOPBACK, port)
        self.client.loop_start()
        assert self.subscribed.wait(PATIENCE), "the recorder could not subscribe"

    def publish(self, topic, payload, retain=False):
        """Bytes and text go as they are, anything else as JSON. Returns once the broker has it."""
        data = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        assert self.subscribed.wait(PATIENCE), "the recorder is not connected"
        self.client.publish(topic, data, qos=1, retain=retain).wait_for_publish(PATIENCE)

    def on(self, topic_filter, **fields):
        """What was heard on matching topics and, if `fields` are given, has those values."""
        matching = [each for each in list(self.heard) if topic_matches_sub(topic_filter, each.topic)]
        return [each for each in matching if not fields or (each.payload and fields.items() <= each.json.items())]

    def wait(self, topic_filter, count=1, timeout=PATIENCE, **fields):
        """Like `on`, once there are at least `count`."""
        wait_until(
            lambda: len(self.on(topic_filter, **fields)) >= count, f"{count} on {topic_filter} {fields}", timeout
        )
        return self.on(topic_filter, **fields)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


class _Broker:
    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self.folder, self.port = folder, free_port()
        self._recorders = []

    @property
    def mqtt(self):
        """The `mqtt` section of a configuration."""
        return {"host": LOOPBACK, "port": self.port}

    def recorder(self, *filters, **access):
        self._recorders.append(Recorder(self.port, *filters, **access))
        return self._recorders[-1]

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        for recorder in self._recorders:
            recorder.close()
        self.stop()


class Mosquitto(_Broker):
    """`lines` go into its configuration after the listener. It keeps its state across a restart."""

    def __init__(self, folder, *lines, anonymous=True):
        super().__init__(folder)
        self.lines, self.anonymous = lines, anonymous
        self.process = None

    def start(self):
        own = [
            f"user {getpass.getuser()}",
            f"listener {self.port} {LOOPBACK}",
            f"allow_anonymous {str(self.anonymous).lower()}",
            "set_tcp_nodelay true",
            "persistence true",
            f"persistence_location {self.folder}/",
        ]
        config = self.folder / "mosquitto.conf"
        config.write_text("\n".join([*own, *self.lines, ""]))
        with (self.folder / "mosquitto.log").open("a") as log:
            self.process = subprocess.Popen([program("mosquitto"), "-c", config], stdout=log, stderr=log)
        wait_until(lambda: is_listening(self.port) or self.process.poll() is not None, "Mosquitto to listen")
        assert self.process.poll() is None, self.log

    def stop(self, lose_state=False):
        if self.process:
            self.process.terminate()
            self.process.wait(PATIENCE)
            self.process = None
        for recorder in self._recorders:
            recorder.subscribed.clear()
        if lose_state:
            (self.folder / "mosquitto.db").unlink(missing_ok=True)

    def restart(self, *lines, lose_state=False):
        """With `lines` in place of the earlier ones, if any are given."""
        self.stop(lose_state)
        self.lines = lines or self.lines
        self.start()

    @property
    def log(self):
        return (self.folder / "mosquitto.log").read_text()


class Guarded(Mosquitto):
    """With an access list that can be changed while it runs."""

    def __init__(self, folder, *lines):
        super().__init__(folder, f"acl_file {folder}/acl", *lines)
        self.allow("topic readwrite #")

    def allow(self, *rules):
        (self.folder / "acl").write_text("\n".join([*rules, ""]))
        if self.process:
            before = self.log.count("Reloading config")
            self.process.send_signal(signal.SIGHUP)
            wait_until(lambda: self.log.count("Reloading config") > before)

    def deny(self, write=None):
        self.allow(*([f"topic deny {write}"] if write else []), "topic readwrite #")


class Embedded(_Broker):
    """`port` speaks MQTT 5, and `mqtt3_port` 3.1.1."""

    def start(self):
        self.mqtt3_port = free_port()
        self._running = ExitStack()
        self._running.enter_context(embedded_broker(self.folder, mqtt5_port=self.port, mqtt3_port=self.mqtt3_port))

    def stop(self):
        self._running.close()


class RabbitMQ(_Broker):
    """A virtual host of the run's one node, which is never restarted."""

    def start(self):
        self.host = VirtualHost(self.folder)
        self.port = self.host.port
        wait_until(lambda: all(map(is_listening, self.host.listening_ports)), "RabbitMQ to listen", 3 * PATIENCE)
        self.host.create()

    def deny(self, write=None, read=None):
        """Refuse everyone these topics, in place of what was refused before."""
        topics = {"write": write, "read": read}
        rules = {way: f"^(?!{re.escape(topic.replace('/', '.'))}$)" if topic else ".*" for way, topic in topics.items()}
        self.host.ask("PUT", f"topic-permissions/{self.port}/guest", {"exchange": "amq.topic"} | rules)

    def stop(self):
        self.host.ask("DELETE", f"vhosts/{self.port}")


def _node_folder(config):
    """The same for all the workers of a run."""
    base = config._tmp_path_factory.getbasetemp()
    return (base.parent if hasattr(config, "workerinput") else base) / "rabbitmq"


def pytest_sessionfinish(session):
    if not hasattr(session.config, "workerinput"):
        stop_node(_node_folder(session.config))


@pytest.fixture
def rabbitmq(request):
    with RabbitMQ(_node_folder(request.config)) as running:
        yield running


@pytest.fixture
def mosquitto(tmp_path):
    with Mosquitto(tmp_path / "mosquitto") as running:
        yield running


@pytest.fixture
def guarded(tmp_path):
    with Guarded(tmp_path / "guarded") as running:
        yield running


@pytest.fixture
def embedded(tmp_path):
    with Embedded(tmp_path / "embedded") as running:
        yield running


@pytest.fixture(params=["embedded", "mosquitto"])
def broker(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["mosquitto", "rabbitmq"])
def production_broker(request):
    return request.getfixturevalue(request.param)
