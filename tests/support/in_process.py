"""A daemon on a thread of the test's own process, with both ports in memory. No broker is involved."""

import json
import threading
import time
from contextlib import closing

from tests.support.brokers import Heard, Recorder, wait_until
from windspread.config.file import load_config
from windspread.messages.decoding import decode_actuals, decode_update
from windspread.messages.topics import Topics
from windspread.service.daemon import Daemon
from windspread.service.plan import Plan
from windspread.service.ports import Delivery, Outcome


class MemoryOutput(Recorder):
    """Keeps what it is sent, for `on` and `wait`. `outcome` decides what becomes of each message."""

    max_bytes = 262_144

    def __init__(self):
        self.heard, self.open, self.outcome = [], True, lambda message: Outcome.DELIVERED

    def send(self, message, on_end):
        outcome = self.outcome(message) if self.open else Outcome.LOST
        if outcome is Outcome.DELIVERED:
            self.heard.append(Heard(message.topic, message.payload, message.retain, 1))
        on_end(outcome)


class InProcess:
    """Use it in `with`. `path` is a configuration file."""

    def __init__(self, path):
        self.daemon, self.output = Daemon(Plan(path, load_config(path))), MemoryOutput()
        self._thread = threading.Thread(target=self.daemon.run)

    def __enter__(self):
        self.daemon.use(self.output)
        self._thread.start()
        wait_until(lambda: self.daemon.readiness() is None, "readiness", 120)
        return self

    def __exit__(self, *_):
        with closing(self.daemon):
            self.daemon.request_stop()
            self._thread.join()

    def offer(self, topic, message):
        """Gives an event that is set once the message is stored."""
        address, payload, now, stored = (
            Topics().parse(topic),
            json.dumps(message).encode(),
            time.time(),
            threading.Event(),
        )

        def read(fleet):
            if address.kind == "forecast":
                decoded = decode_update(topic, payload, fleet, address.product, int(now))
            else:
                decoded = decode_actuals(topic, payload, fleet, int(now))
            return [decoded.record], decoded.notices

        assert self.daemon.offer(Delivery(address.fleet, address.kind, topic, now, len(payload), read, stored.set))
        return stored

    def send(self, topic, message):
        """Returns once the message is stored."""
        assert self.offer(topic, message).wait(60), "the message was not stored"

    def metric(self, name, **labels):
        return self.daemon.metrics.registry.get_sample_value(f"windspread_{name}", labels)

    def wait_idle(self, fleet="north"):
        wait_until(lambda: self.metric("queue_depth", fleet=fleet, queue="answer") == 0, "all to be answered")
