"""The broker as an input of the daemon, and as the source of its outputs."""

import logging
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from paho.mqtt.client import MQTTMessage, topic_matches_sub
from prometheus_client import CollectorRegistry, Gauge

from windspread.domain.times import format_duration, format_time
from windspread.messages.message import Message
from windspread.messages.topics import Topics
from windspread.mqtt.access import CHECK, OUTPUT_KINDS, output_filters
from windspread.mqtt.connection import NEVER_EXPIRES
from windspread.mqtt.errors import TAKEN_OVER
from windspread.mqtt.last_contact import LastContact
from windspread.mqtt.link import Link
from windspread.mqtt.presence import Presence
from windspread.mqtt.session import Session
from windspread.mqtt.subscriptions import OptionalSubscriptions
from windspread.service.inputs.mqtt_fleet import KINDS
from windspread.service.inputs.mqtt_intake import MqttIntake
from windspread.service.outputs.mqtt_publisher import MqttPublisher
from windspread.service.plan import Plan
from windspread.service.ports import Host

log = logging.getLogger(__name__)
_TICK = 0.25
_PATIENCE_AT_EXIT = 1.0
_DEAF_AFTER = 5.0
_STATUSES, _ECHOES = "notice a second daemon", "notice messages that the broker drops"


@dataclass(frozen=True)
class _Watch:
    filters: Sequence[str]
    on_message: Callable[[str, bytes, bool], None]
    required: bool

    @property
    def purpose(self) -> str:
        return f"follow {self.filters[0]}" + (f" and {len(self.filters) - 1} more" if self.filters[1:] else "")


class MqttAdapter:
    """An `Adapter`, and the link's listener. Its state belongs to the link's thread."""

    def __init__(self, plan: Plan, host: Host, registry: CollectorRegistry) -> None:
        settings, state_dir = plan.config.mqtt, plan.config.state_dir
        self._plan, self._host, self._topics = plan, host, Topics(settings.prefix)
        self._presence = Presence(self._topics, plan.client_id)
        self._link = Link(settings, plan.client_id, self._presence.offline(), self)
        self._intake = MqttIntake(self._topics, state_dir, host, self._link.wake)
        self._publisher = MqttPublisher(settings, plan.client_id, self._online, host, registry)
        self._contact = LastContact(state_dir, settings.address, plan.client_id)
        self._optional, self._watches = OptionalSubscriptions(), list[_Watch]()
        self._watched = 0  # how many of the watches this connection has asked for
        self._status_fields: Mapping[str, object] = {}
        self._needs_echoes = settings.protocol != "5" or not settings.qos
        self._session: Session | None = None  # once it is subscribed to the inputs
        self._duplicates: dict[str, str] = {}
        self._status_due = self._forget = self._stopping = False
        self._publishing = threading.Lock()
        self._next_tick, self._deaf_at, self._expiry = 0.0, math.inf, math.nan
        gauge = partial(Gauge, namespace="windspread", registry=registry)
        for name, meaning, value in (
            ("broker_connected", "1 while connected to the broker and subscribed.", lambda: self.connected),
            ("broker_session_expiry_seconds", "How long the broker keeps inputs for us.", lambda: self._expiry),
            ("duplicated_fleets", "Fleets that another daemon serves too.", lambda: len(self._duplicates)),
        ):
            gauge(name, meaning).set_function(value)

    @property
    def connected(self) -> bool:
        return self._publisher.in_use

    @property
    def trouble(self) -> str | None:
        if self._presence.shares_its_id and (duplicates := self._duplicates):
            return next(iter(duplicates.values()))
        if not self.connected:
            return "not connected to the broker" + (f": {cause}" if (cause := self._link.trouble) else "")
        missing = (self._optional.explain(watch.purpose) for watch in self._watches if watch.required)
        return next(filter(None, missing), self._publisher.refused.trouble)

    def watch(
        self, filters: Sequence[str], on_message: Callable[[str, bytes, bool], None], *, required: bool = False
    ) -> None:
        """Hear these too, at QoS 0. If they are `required`, a refused subscription is a trouble. Safe on any thread.

        `on_message` gets topic, payload and whether it is a retained copy, on the link's thread. It must not wait.
        """
        if filters:
            self._watches.append(_Watch(filters, on_message, required))
            self._link.wake()

    def set_status(self, fields: Mapping[str, object]) -> None:
        """Add these to the retained `online` status, in place of earlier ones, and publish it. Safe on any thread."""
        self._status_fields = dict(fields)
        self._link.wake()

    def forget_refusals(self) -> None:
        """Stop trying refused topics with old messages, and have the output used anew. Safe on any thread."""
        self._forget = True
        self._link.wake()

    def start(self) -> None:
        self._link.start()

    def configure(self, plan: Plan) -> None:
        before, self._plan = self._plan, plan
        self.forget_refusals()
        if before.fleets.keys() != plan.fleets.keys():
            self._link.renew()

    def stop(self) -> None:
        with self._publishing:  # nothing may follow `offline`
            self._stopping = True
        self._link.stop(_PATIENCE_AT_EXIT)

    def filters(self) -> Sequence[str]:
        self._intake.begin(sorted(self._plan.fleets))
        return [each for name in self._intake.fleets for each in self._topics.inputs(name)]

    def on_subscribed(self, session: Session, _max_packet_bytes: int | None) -> None:
        self._session = session
        self._report_session(session)
        self._presence.connected()
        # Some brokers hand over a retained message only to a filter without wildcards.
        wanted = {_STATUSES: [self._topics.status("+"), self._presence.topic]}
        if self._needs_echoes:
            wanted[_ECHOES] = [each for name in self._intake.fleets for each in output_filters(self._topics, name)]
        self._watched = 0
        self._optional.make(session, wanted)

    def _announce(self, session: Session) -> None:
        """Subscribe to what is newly watched. Once all is subscribed, open the output or renew the status."""
        fields = self._status_fields  # read first, so that it follows every watch that was asked for before it
        if added := self._watches[self._watched :]:
            self._watched += len(added)
            self._optional.make(session, {watch.purpose: watch.filters for watch in added})
        if self._optional.busy or session.left:
            return
        due, self._status_due = self._status_due or fields is not self._presence.fields, False
        self._presence.fields = fields
        if not self._publisher.output:
            self._deaf_at = min(self._deaf_at, time.monotonic() + _DEAF_AFTER)
            self._publisher.open(session, self._comes_back)
        elif due:
            self._publisher.publish_status()

    def _online(self, max_bytes: int) -> Message:
        return self._presence.online(self._intake.fleets, max_bytes)

    def _comes_back(self, topic: str) -> bool:
        if not self._needs_echoes or _ECHOES in self._optional.refused:
            return False
        if address := self._topics.parse(topic):
            return address.kind in OUTPUT_KINDS and address.fleet in self._intake.fleets
        return topic == self._presence.topic and _STATUSES not in self._optional.refused

    def _report_session(self, session: Session) -> None:
        if self._plan.config.mqtt.protocol == "5":
            granted = getattr(session.granted, "SessionExpiryInterval", NEVER_EXPIRES)
            before, self._expiry = self._expiry, math.inf if granted == NEVER_EXPIRES else granted
            if self._expiry not in (before, math.inf):
                log.warning("the broker keeps inputs for an absent daemon for only %s", format_duration(granted))
        if not session.resumed and (last := self._contact.moment):
            span = f"from {format_time(int(last))} to {format_time(math.ceil(time.time()))}"
            text = f"the broker has lost this daemon's session, so inputs sent {span} may be missing; send them again"
            self._host.notify(None, "session_lost", text)
        self._contact.note()

    def on_message(self, session: Session, packet: MQTTMessage) -> None:
        if packet.qos and self._intake.declined:
            return
        address = self._topics.parse(packet.topic)
        if not (address and address.kind in KINDS):
            self._overhear(packet.topic, bytes(packet.payload), packet.retain)
        elif address.fleet not in self._intake.fleets:
            # The session still has a subscription from earlier settings.
            log.warning("ignoring a message on %r, which belongs to no fleet of this daemon", packet.topic)
        elif address.product != CHECK or packet.payload:
            self._intake.take(session, packet, address)
            return
        if packet.qos:
            session.acknowledger(packet.mid)()

    def _overhear(self, topic: str, payload: bytes, retained: bool) -> None:
        if (output := self._publisher.output) and not retained:
            output.hear(topic, payload)
        if self._presence.hear(topic, payload, retained):
            self._status_due = True
        for watch in self._watches:
            if any(topic_matches_sub(each, topic) for each in watch.filters):
                watch.on_message(topic, payload, retained)

    def on_turn(self, session: Session) -> None:
        self._intake.advance(session)
        if self._forget:
            self._forget = False
            self._publisher.forget_refusals()
        if self._session:
            self._announce(session)
        with self._publishing:
            if not self._stopping:
                self._publisher.advance()
        if self._session and time.monotonic() >= self._next_tick:
            self._next_tick = time.monotonic() + _TICK
            self._tick(session)

    def _tick(self, session: Session) -> None:
        # While inputs are left with the broker, the loss of the session would lose those too.
        if not session.unacknowledged:
            self._contact.note()
        self._report_duplicates()
        if (output := self._publisher.output) and 0 < self._deaf_at < time.monotonic():
            self._deaf_at = 0
            if self._needs_echoes and not output.hears_itself:
                log.warning("the daemon does not hear its own messages, so it cannot %s; let it read them", _ECHOES)

    def _report_duplicates(self) -> None:
        before, self._duplicates = self._duplicates, self._presence.duplicates(self._intake.fleets)
        for fleet in self._duplicates.keys() - before.keys():
            self._host.notify(fleet, "duplicate_daemon", self._duplicates[fleet])

    def on_ended(self) -> bool:
        session, self._session = self._session, None
        self._optional.connection_ended()
        hopeful = self._publisher.close(blameless=self._stopping or self._presence.shares_its_id)
        reason = session.end_reason if session else None
        taken_over = reason is not None and reason.value == TAKEN_OVER
        unexplained = session is not None and not (session.left or hopeful) and (reason is None or taken_over)
        self._presence.disconnected(unexplained=unexplained, taken_over=taken_over)
        self._link.will = self._presence.offline()
        self._report_duplicates()
        return hopeful
