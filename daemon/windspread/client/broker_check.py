"""Tries on a broker all that a daemon needs. It is safe beside a running daemon, and leaves nothing behind."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from typing import Literal

from windspread.domain.times import format_duration
from windspread.errors import WindspreadError
from windspread.messages.announcements import notice_message, status_message
from windspread.messages.message import Message, payload_room
from windspread.messages.notices import Notice
from windspread.messages.topics import Topics
from windspread.mqtt.access import CHECK, FleetAccess, output_filters
from windspread.mqtt.connection import NEVER_EXPIRES, MqttSettings
from windspread.mqtt.errors import DROPPED, NO_QOS_1, NO_RETAIN, explain_lack
from windspread.mqtt.size_limit import SMALLEST
from windspread.mqtt.trial import Trial, explain_refused_will

_ECHO_PATIENCE = 2.0


@dataclass(frozen=True)
class ProbeResult:
    level: Literal["ok", "warning", "missing"]
    text: str


class BrokerCheck:
    """Its messages are empty and go to the product `_check`, but for one notice, and a status of its own."""

    def __init__(self, settings: MqttSettings, daemon_id: str, fleets: Sequence[FleetAccess]) -> None:
        self._settings, self._daemon_id, self._fleets = settings, daemon_id, fleets
        self._topics = Topics(settings.prefix)
        self._client_id = f"{daemon_id}-check-{secrets.token_hex(3)}"
        self._status = status_message(self._topics, self._client_id, "offline")
        self._clearing = Message(self._status.topic, b"", retain=True)
        self._gives_reasons = settings.protocol == "5" and settings.qos == 1
        self._connections = ExitStack()
        self._current: Trial | None = None
        self._hears_status = self._has_queue = False

    def findings(self) -> Iterator[ProbeResult]:
        """Raises `WindspreadError` if it cannot connect."""
        try:
            borrowed = self._trial.session.resumed
        except WindspreadError:
            may_be_the_will = self._settings.protocol != "5"
            if may_be_the_will and (cause := explain_refused_will(self._settings, self._daemon_id, self._clearing)):
                raise WindspreadError(cause) from None
            raise
        try:
            yield ProbeResult("ok", "connects, with a last will")
            if borrowed:
                text = "the broker names clients by their account, so this check interrupted any daemon on it"
                yield ProbeResult("warning", f"{text}; give each connection an account of its own")
            if lack := explain_lack(self._trial.session.granted, self._settings):
                yield ProbeResult("missing", lack)
                return
            yield from self._statuses()
            for fleet in self._fleets:
                yield from self._outputs(fleet)
                yield from self._inputs(fleet)
            # RabbitMQ keeps a session only once it holds a subscription of QoS 1.
            if self._has_queue:
                yield self._session()
        finally:
            self._connections.close()
            if not borrowed:
                with suppress(WindspreadError), Trial(self._settings, self._client_id, persistent=False):
                    pass  # a clean start ends the session

    @property
    def _trial(self) -> Trial:
        """The connection, made anew if the broker has hung up."""
        if not (self._current and self._current.alive):
            self._connections.close()
            self._current = self._connections.enter_context(Trial(self._settings, self._client_id, self._clearing))
        return self._current

    def _reconnect(self) -> None:
        self._connections.close()
        self._current = None

    def _may_subscribe(self, topic_filter: str) -> bool:
        replies = self._trial.subscribe([topic_filter], 0)
        if not (granted := bool(replies) and not replies[0].is_failure):
            self._reconnect()  # the broker may be about to hang up
        return granted

    def _send(self, message: Message, *, listen: bool) -> str | None:
        """Why it did not get through, or None. With `listen`, it must come back."""
        trial, sent = self._trial, (message.topic, message.payload)
        trial.heard.clear()
        if (cause := trial.publish(message)) or not listen:
            return cause
        heard = trial.wait(lambda: sent in [(each.topic, each.payload) for each in trial.heard], _ECHO_PATIENCE)
        return None if heard else DROPPED

    def _session(self) -> ProbeResult:
        self._reconnect()
        session = self._trial.session
        if not session.resumed:
            return ProbeResult("missing", "the broker keeps no session, so inputs are lost while the daemon is away")
        if (expiry := getattr(session.granted, "SessionExpiryInterval", NEVER_EXPIRES)) != NEVER_EXPIRES:
            text = f"the broker keeps a session for only {format_duration(expiry)}"
            return ProbeResult("warning", f"{text}; after a longer outage, send the inputs again")
        return ProbeResult(
            "ok", "keeps a session" + ("" if self._settings.protocol == "5" else ", for a time not stated")
        )

    def _statuses(self) -> Iterator[ProbeResult]:
        everyone = self._topics.status("+")
        listens = self._may_subscribe(everyone)
        try:
            cause = self._send(self._status, listen=listens)
            if cause and cause != DROPPED:
                yield ProbeResult("missing", f"cannot publish on {everyone}: {cause}")
                return
            self._hears_status = listens and not cause
            if self._hears_status:
                yield ProbeResult("ok", f"writes and reads {everyone}")
                yield from self._retention()
            else:
                text = f"does not hear itself on {everyone}, so a standby cannot work and a second daemon goes unseen"
                yield ProbeResult("warning", f"{text}; let this client write and read it")
            yield self._size()
        finally:
            self._trial.publish(self._clearing)

    def _retention(self) -> Iterator[ProbeResult]:
        if not self._settings.retain:
            return
        self._reconnect()
        trial = self._trial
        trial.subscribe([self._status.topic], 0)
        if trial.wait(lambda: self._status in trial.heard, _ECHO_PATIENCE):
            yield ProbeResult("ok", "keeps retained messages")
        else:
            yield ProbeResult("missing", f"the broker {NO_RETAIN}")

    def _size(self) -> ProbeResult:
        """It is tried with a retained message, for which some brokers have a lower limit."""
        configured, topic = self._settings.max_message_bytes, self._status.topic
        wanted = size = min(configured, getattr(self._trial.session.granted, "MaximumPacketSize", configured))
        while self._send(
            Message(topic, self._status.payload.ljust(payload_room(topic, size)), retain=True),
            listen=self._hears_status,
        ):
            if size <= SMALLEST:
                return ProbeResult("missing", f"the broker takes no message of {size} bytes; raise its limit")
            size = max(size // 2, SMALLEST)
        if size < wanted:
            text = f"the broker takes {size} bytes, but not {wanted}"
            return ProbeResult("missing", f"{text}; set mqtt.max_message_bytes to {size}, or to the broker's limit")
        if self._hears_status or self._gives_reasons:
            return ProbeResult("ok", f"takes messages of {size} bytes")
        return ProbeResult(
            "warning", f"acknowledges messages of {size} bytes; whether it passes them on cannot be seen"
        )

    def _outputs(self, fleet: FleetAccess) -> Iterator[ProbeResult]:
        faults = [
            ProbeResult("missing", f"cannot publish on {each}: {cause}")
            for each in [*output_filters(self._topics, fleet.name), *fleet.writes]
            if (cause := self._try_output(fleet.name, each, listen=not (self._gives_reasons or each in fleet.writes)))
        ]
        yield from faults or [ProbeResult("ok", f"fleet {fleet.name}: publishes answers, models and notices")]
        progress = self._topics.progress(fleet.name, "+")
        if cause := self._try_output(fleet.name, progress, listen=True):
            yield ProbeResult("warning", f"a standby needs {progress}: {cause}")

    def _try_output(self, fleet: str, topic_filter: str, *, listen: bool) -> str | None:
        message = Message(topic_filter.replace("+", CHECK).replace("#", CHECK), b"")
        if topic_filter == self._topics.notice(fleet):
            notice = Notice("broker_check", "windspread check --broker tried this topic", topic_filter)
            message = notice_message(self._topics, fleet, notice, SMALLEST)
        if listen and not self._may_subscribe(topic_filter):
            return "the broker refused the subscription by which the daemon hears itself; let this client read it"
        return self._send(message, listen=listen)

    def _inputs(self, fleet: FleetAccess) -> Iterator[ProbeResult]:
        sample, faults = Message(self._topics.forecast(fleet.name, CHECK), b""), []
        # First, and at QoS 0, so that it cannot wait behind retained inputs.
        cause = self._send(sample, listen=True) if self._may_subscribe(sample.topic) else "refused"
        for each in [*self._topics.inputs(fleet.name), *fleet.reads]:
            replies = self._trial.subscribe([each], self._settings.qos)
            if not replies or replies[0].is_failure:
                faults.append(f"the broker refuses a subscription to {each}; let this client read it")
                self._reconnect()
            elif replies[0].value < self._settings.qos:
                faults.append(f"the broker {NO_QOS_1}")
            else:
                self._has_queue |= bool(replies[0].value)
        if cause == DROPPED and self._gives_reasons:
            faults.append(f"the broker hands over nothing on {self._topics.forecast(fleet.name, '+')}; let it be read")
        yield from (ProbeResult("missing", text) for text in dict.fromkeys(faults))
        if cause and not faults:
            text = f"fleet {fleet.name}: subscribes to its inputs, but a broker may grant that and hand over nothing"
            yield ProbeResult("warning", f"{text}; to have it tried, let this client write {sample.topic}")
        elif not faults:
            yield ProbeResult("ok", f"fleet {fleet.name}: subscribes to its inputs, and gets forecasts")
