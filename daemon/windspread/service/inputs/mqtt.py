"""The broker as an input of the daemon, and as the source of its outputs."""

import logging
import time
from collections import Counter as Tally
from collections.abc import Sequence

from paho.mqtt.client import MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode
from prometheus_client import CollectorRegistry, Counter, Gauge

from windspread.messages.announcements import status_message
from windspread.messages.message import Message
from windspread.messages.topics import Address, Topics
from windspread.mqtt.link import Link
from windspread.mqtt.session import Session
from windspread.mqtt.size_limit import SizeLimit
from windspread.service.inputs.mqtt_fleet import KINDS, FleetInput
from windspread.service.inputs.mqtt_spool import Incoming, Spool, spool_folder
from windspread.service.outputs.mqtt import MqttOutput
from windspread.service.plan import Plan
from windspread.service.ports import Host

log = logging.getLogger(__name__)
_TICK = 0.25
_PATIENCE_AT_EXIT = 1.0


class MqttAdapter:
    """An `Adapter`. Its state belongs to the link's thread."""

    def __init__(self, plan: Plan, host: Host, registry: CollectorRegistry) -> None:
        settings = plan.config.mqtt
        self._plan, self._host, self._client_id = plan, host, plan.client_id
        self._topics, self._limit = Topics(settings.prefix), SizeLimit(settings.max_message_bytes)
        self._link = Link(settings, plan.client_id, status_message(self._topics, plan.client_id, "offline"), self)
        self._inputs: dict[str, FleetInput] = {}
        self._busy: set[str] = set()  # fleets whose input may have something to do
        self._declined: str | None = None  # the fleet that had no room, after which this connection takes no more
        self._shed: Tally[tuple[str, str]] = Tally()
        self._output: MqttOutput | None = None
        self._refusals: dict[str, float] = {}
        self._next_tick = 0.0
        Gauge(
            "windspread_broker_connected", "1 while connected to the broker and subscribed.", registry=registry
        ).set_function(lambda: self._link.subscribed)
        self._limit_metric = Gauge(
            "windspread_message_limit_bytes", "The size that outgoing messages are split to.", registry=registry
        )
        self.unsent = Counter(
            "windspread_unsent_messages",
            "Outgoing messages that were shed, or that the broker refused.",
            registry=registry,
        )

    @property
    def connected(self) -> bool:
        return self._link.subscribed

    @property
    def trouble(self) -> str | None:
        return None if self.connected else "not connected to the broker"

    def start(self) -> None:
        self._link.start()

    def configure(self, plan: Plan) -> None:
        before, self._plan = self._plan, plan
        if before.fleets.keys() != plan.fleets.keys():
            self._link.renew()

    def stop(self) -> None:
        self._link.stop(_PATIENCE_AT_EXIT)

    def filters(self) -> Sequence[str]:
        fleets, spools = sorted(self._plan.fleets), spool_folder(self._plan.config.state_dir)
        self._inputs = {
            name: self._inputs.get(name)
            or FleetInput(name, self._topics, Spool(spools / name), self._host, self._link.wake)
            for name in fleets
        }
        self._busy = set(fleets)
        return [each for name in fleets for each in self._topics.inputs(name)]

    def on_subscribed(self, session: Session, max_packet_bytes: int | None) -> None:
        self._output = MqttOutput(session, self._limit.given(max_packet_bytes), self._refused)
        self._limit_metric.set(self._output.max_bytes)
        self._output.send(status_message(self._topics, self._client_id, "online"), lambda _: None)
        self._host.use(self._output)

    def on_message(self, session: Session, packet: MQTTMessage) -> None:
        if packet.qos and self._declined:
            return
        address = self._topics.parse(packet.topic)
        if address and address.kind in KINDS and address.fleet in self._inputs:
            self._take(session, packet, address)
            return
        # The session still has a subscription from earlier settings.
        log.warning("ignoring a message on %r, which belongs to no fleet of this daemon", packet.topic)
        if packet.qos:
            session.acknowledger(packet.mid)()

    def _take(self, session: Session, packet: MQTTMessage, address: Address) -> None:
        message = Incoming(packet.topic, bytes(packet.payload), packet.retain, time.time())
        acknowledge = session.acknowledger(packet.mid) if packet.qos else None
        self._busy.add(address.fleet)
        if self._inputs[address.fleet].take(message, acknowledge, len(self._inputs) > 1):
            return
        if acknowledge:
            # Left unacknowledged, this one and all after it come again in order on the next connection.
            log.warning("too many messages wait to be stored; leaving the rest with the broker for now")
            self._declined = address.fleet
        else:
            self._shed[address.fleet, address.kind] += 1

    def on_turn(self, session: Session) -> None:
        shared = len(self._inputs) > 1
        for name in self._busy:
            self._inputs[name].advance(shared)
        self._busy = {name for name in self._busy if not self._inputs[name].idle}
        resume = self._declined and session.unacknowledged <= 1 and self._inputs[self._declined].has_room(shared)
        if resume or (self._output and self._output.too_large):
            self._link.renew()
        if self._shed and time.monotonic() >= self._next_tick:
            self._next_tick = time.monotonic() + _TICK
            for (name, kind), count in self._shed.items():
                text = f"{count} {kind} messages came too fast and were dropped; publish with QoS 1"
                self._host.notify(name, "shed", text)
            self._shed.clear()

    def on_ended(self) -> bool:
        output, self._output, self._declined = self._output, None, None
        if not (output and self._limit.learn(output.largest_delivered, output.largest_sent, output.too_large)):
            return False
        text = (
            f"the broker seems to refuse large messages without announcing its limit, so answers are now split to "
            f"{self._limit.learnt} bytes; set mqtt.max_message_bytes to the broker's limit"
        )
        self._host.notify(None, "too_large", text)
        return True

    def _refused(self, message: Message, reason: ReasonCode) -> None:
        self.unsent.inc()
        address = self._topics.parse(message.topic)
        # Once a minute, and so not in a circle when notices are refused too.
        if address and time.monotonic() >= self._refusals.get(address.fleet, 0):
            self._refusals[address.fleet] = time.monotonic() + 60
            text = f"the broker refused a message on {message.topic} ({reason}); check its access rules"
            self._host.notify(address.fleet, "not_answered", text)
