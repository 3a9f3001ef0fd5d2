"""Stands between the broker and the daemon, and gives the daemon its output only while it is the one to answer."""

import hashlib
import logging
import secrets
import threading
import time
from contextlib import suppress
from functools import partial

from prometheus_client import Gauge

from windspread.errors import InputError
from windspread.messages.shapes import PairFields
from windspread.messages.topics import Topics
from windspread.service.daemon import Daemon
from windspread.service.inputs.mqtt import MqttAdapter
from windspread.service.plan import Plan
from windspread.service.ports import Output
from windspread.service.standby.election import Role, Stance, next_role
from windspread.service.standby.gate import GatedOutput
from windspread.service.standby.peer import REPLY_TIME, UNAWARE, Peer, read_status

log = logging.getLogger(__name__)
_TICK = 0.1
# Seconds before a daemon that yielded over a refused topic tries again. It can find out only by answering.
_RETRY_REFUSED_AFTER = 60.0


class Pair:
    """An `Adapter` around the MQTT one, and that one's `Host`. A daemon that hears of no other simply answers."""

    def __init__(self, plan: Plan, daemon: Daemon) -> None:
        if plan.standby and not plan.config.mqtt.retain:
            raise InputError("a standby needs retained messages; use a broker that has them, and drop mqtt.retain")
        self._plan, self._daemon, self._topics = plan, daemon, Topics(plan.config.mqtt.prefix)
        self.offer, self.store_failing = daemon.offer, daemon.store_failing
        self.notify, self.retain = daemon.notify, daemon.retain
        self._lock, self._stopping = threading.RLock(), threading.Event()
        self._mqtt = MqttAdapter(plan, self, daemon.metrics.registry)
        self._own_topic = self._topics.status(plan.client_id)
        other = self._topics.status(plan.base_client_id if plan.standby else f"{plan.client_id}-standby")
        self._peer = Peer(not plan.standby, _hash(plan), other, 1.5 * plan.config.mqtt.keepalive + REPLY_TIME)
        self._paired, self._watched, self._turns = False, set[str](), 0
        self._output: Output | None = None
        self._gate: GatedOutput | None = None
        self._refused_until = 0.0
        self._start_over()
        statuses = list(dict.fromkeys([self._topics.status("+"), self._own_topic, other]))
        self._mqtt.watch(statuses, self._hear_status, required=plan.standby)
        # The file outlasts a broker that forgets the standby, whose revisions the first must still respect.
        self._marker = plan.config.state_dir / f"paired-{_hash(plan)}"
        if plan.standby or self._marker.exists():
            self._join()
            self._say(Stance(plan.standby, 0, answering=False))
        gauge = partial(Gauge, namespace="windspread", registry=daemon.metrics.registry)
        for name, meaning, value in (
            ("standby", "1 on the standby of a pair.", lambda: plan.standby),
            ("answering", "1 while this daemon is the one that publishes.", lambda: self._role is Role.ANSWERING),
            ("pair_incomplete", "1 while the other of a pair is offline or can answer less.", self._is_uncovered),
        ):
            gauge(name, meaning).set_function(value)

    @property
    def trouble(self) -> str | None:
        if self._mqtt.trouble or not self._plan.standby:
            return self._mqtt.trouble
        if self._role is Role.LISTENING:
            return f"waiting to hear its own status; if that lasts, let it read {self._topics.status('+')}"
        if self._peer.stance(time.monotonic()) is UNAWARE:
            return f"the first daemon has not noticed this standby; upgrade it, or let it read {self._own_topic}"
        return None

    def start(self) -> None:
        self._mqtt.start()
        threading.Thread(target=self._keep_deciding, name="pair", daemon=True).start()

    def configure(self, plan: Plan) -> None:
        self._mqtt.configure(plan)
        with self._lock:
            self._plan, self._peer.fleets = plan, _hash(plan)
            if self._paired:
                self._join()

    def stop(self) -> None:
        self._stopping.set()
        self._mqtt.stop()

    def use(self, output: Output) -> None:
        with self._lock:
            self._notice_disconnection()
            if output is not self._output:
                self._output, self._connected_at = output, time.monotonic()
            elif self._gate:
                self._daemon.use(self._gate)
            self._decide()

    def _start_over(self) -> None:
        self._role, self._connection, self._connected_at = Role.LISTENING, secrets.token_hex(4), 0.0
        self._output = self._gate = self._peer.heard = None
        self._said: Stance | None = None
        self._heard_back = self._caught_up = False

    def _notice_disconnection(self) -> None:
        if self._output and not self._output.open:
            self._start_over()
            if self._paired:
                self._say(Stance(self._plan.standby, 0, answering=False))

    def _join(self) -> None:
        """From now on say where this daemon stands, and share its progress."""
        fleets = self._plan.fleets.items()
        topics = {self._topics.progress(name, product) for name, fleet in fleets for product in fleet.products}
        self._daemon.join_pair()
        if new := sorted(topics - self._watched):
            self._mqtt.watch(new, self._hear_progress, required=True)
        self._paired, self._watched = True, self._watched | topics
        if not self._plan.standby:
            with suppress(OSError):
                self._marker.touch()

    def _hear_progress(self, topic: str, payload: bytes, _retained: bool) -> None:
        if address := self._topics.parse(topic):
            self._daemon.hear_progress(address.fleet, address.product, payload)

    def _hear_status(self, topic: str, payload: bytes, retained: bool) -> None:
        with self._lock:
            self._notice_disconnection()
            if topic == self._own_topic:
                online, pair = read_status(payload)
                self._heard_back |= (
                    online and not retained and (pair["turn"] == self._turn if pair else not self._paired)
                )
            elif self._peer.hear(topic, payload, time.monotonic(), retained=retained, answering=self._gate is not None):
                self._said = None  # so that it is said again
            if self._peer.exists and not self._paired:
                self._join()
            self._decide()

    @property
    def _turn(self) -> str:
        return f"{self._connection}.{self._turns}"

    def _say(self, stance: Stance) -> None:
        self._said, self._heard_back, self._turns = stance, False, self._turns + 1
        fields = PairFields(
            fleets=self._peer.fleets,
            turn=self._turn,
            standby=stance.standby,
            products=stance.products,
            answering=stance.answering,
        )
        self._mqtt.set_status({"pair": fields})

    def _keep_deciding(self) -> None:
        """On a thread of its own, so that a daemon whose work loop is stuck can still say so."""
        while not self._stopping.wait(_TICK):
            with self._lock:
                self._notice_disconnection()
                self._decide()

    def _decide(self) -> None:
        if self._output is None:
            return
        now = time.monotonic()
        other, waited = self._peer.stance(now), now > self._connected_at + REPLY_TIME
        if not self._paired:
            # Access rules may keep a daemon from hearing itself, and one that is alone has no need to.
            self._become(Role.ANSWERING if self._heard_back or waited else self._role, other)
            return
        listened = self._role is not Role.LISTENING or other is not None or waited or not self._plan.standby
        own = Stance(self._plan.standby, self._answerable(), answering=False)
        self._become(next_role(self._role, own, other, heard_back=self._heard_back and listened), other)
        stance = Stance(own.standby, own.products, self._role in (Role.CLAIMING, Role.ANSWERING))
        if stance != self._said:
            self._say(stance)

    def _answerable(self) -> int:
        self._caught_up = self._caught_up or (self._role is not Role.LISTENING and self._daemon.caught_up())
        refused = self._mqtt.trouble or time.monotonic() < self._refused_until
        return self._daemon.answerable() if self._caught_up and not refused else 0

    def _become(self, role: Role, other: Stance | None) -> None:
        if role is not Role.ANSWERING and self._gate:
            self._gate.close()
            self._gate = None
            if self._mqtt.trouble:
                self._refused_until = time.monotonic() + _RETRY_REFUSED_AFTER
            self._mqtt.forget_refusals()
            log.warning("leaving the answers to the %s", "first daemon" if self._plan.standby else "standby")
        if role is Role.ANSWERING and self._output and not self._gate:
            self._gate = GatedOutput(self._output)
            self._daemon.use(self._gate)
            if self._plan.standby or self._daemon.live.standby:
                cause = "is offline" if other is None else "can answer less" if self._plan.standby else "has yielded"
                names = ("standby", "first daemon") if self._plan.standby else ("first daemon", "standby")
                self._daemon.notify(None, "handover", f"the {names[0]} answers now, as the {names[1]} {cause}")
        if role in (Role.WAITING, Role.ANSWERING):
            self._daemon.live.set_standby(role is Role.WAITING)
        self._role = role

    def _is_uncovered(self) -> bool:
        other = self._peer.stance(time.monotonic())
        return self._paired and (other is None or other.products < self._daemon.answerable())


def _hash(plan: Plan) -> str:
    return hashlib.sha256("\n".join(sorted(plan.fleets)).encode()).hexdigest()[:12]
