"""The thread that keeps a persistent session connected and subscribed."""

import logging
import threading
import time
from collections.abc import Sequence
from typing import Protocol

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from windspread.errors import WindspreadError
from windspread.messages.message import Message
from windspread.mqtt.connection import MqttSettings, make_client
from windspread.mqtt.errors import (
    NO_QOS_1,
    explain_failure,
    explain_hang_up,
    explain_lack,
    explain_loss,
    explain_refusal,
)
from windspread.mqtt.session import Session
from windspread.mqtt.trial import explain_refused_will

log = logging.getLogger(__name__)
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.2, 2.0
_STEADY_AFTER = 10.0
_TURN = 0.25
_DIAGNOSE_EVERY = 60.0
_MOST_IN_FLIGHT = 20


class LinkListener(Protocol):
    """All of these are called on the link's thread."""

    def filters(self) -> Sequence[str]:
        """What a new connection subscribes to."""

    def on_subscribed(self, session: Session, max_packet_bytes: int | None) -> None: ...

    def on_message(self, session: Session, packet: MQTTMessage) -> None: ...

    def on_turn(self, session: Session) -> None:
        """After each exchange with the broker, and at least four times a second while connected."""

    def on_ended(self) -> bool:
        """Returns True if the next connection is likely to fare better, so that it is tried soon."""


class Link:
    def __init__(self, settings: MqttSettings, client_id: str, will: Message | None, listener: LinkListener) -> None:
        self._settings, self._client_id, self.will, self._listener = settings, client_id, will, listener
        self._in_flight = _MOST_IN_FLIGHT
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="link", daemon=True)
        self._session = self._new_session()  # so that a bad password file or certificate is an error at the start
        self._session_was_new = False  # on any connection since the last that got as far as subscribing
        self._diagnosis: str | None = None
        self._next_diagnosis = 0.0
        self._answered = self._renew = self._troubled = False
        self.trouble = ""  # why the last attempt failed; empty once subscribed
        self.subscribed = False

    def start(self) -> None:
        self._thread.start()

    def renew(self) -> None:
        """Connect anew. The broker keeps our messages meanwhile, and sends again what was not acknowledged."""
        if not self._renew:
            self._renew = True
            self.wake()

    def wake(self) -> None:
        """Have `on_turn` called soon."""
        self._session.wake()

    def stop(self, patience: float) -> None:
        """Publish the will and disconnect, waiting at most `patience` seconds for each."""
        self._stopping.set()
        session, said = self._session, threading.Event()
        if session.client.is_connected():
            if self.will:
                session.publish(self.will, lambda _: said.set())
            # Without a DISCONNECT, the broker publishes the will for us.
            if not self.will or said.wait(patience):
                self.renew()
                self._thread.join(patience)
        session.end()

    def _new_session(self) -> Session:
        settings = self._settings
        client = make_client(settings, self._client_id, persistent=True, on_trouble=self._socket_failed)
        client.disconnect()  # nothing is open yet, but paho takes the next setting only from a closed client
        client.max_inflight_messages = self._in_flight
        if self.will:
            client.will_set(self.will.topic, self.will.payload, settings.qos, self.will.retain and settings.retain)
        client.on_connect = self._connected
        client.on_message = lambda _client, _data, packet: self._listener.on_message(self._session, packet)
        return Session(client, settings)

    def _report(self, trouble: str) -> None:
        if trouble != self.trouble and not self._stopping.is_set():
            log.error("%s", trouble)
        self.trouble, self._troubled = trouble, True

    def _keep_connected(self) -> None:
        pause = _SHORTEST_PAUSE
        while not self._stopping.is_set():
            began = time.monotonic()
            self._connect_once()
            self.subscribed = False
            self._session.end()
            hopeful = self._listener.on_ended() or time.monotonic() - began > _STEADY_AFTER
            pause = _SHORTEST_PAUSE if hopeful else min(2 * pause, _LONGEST_PAUSE)
            self._stopping.wait(pause)

    def _connect_once(self) -> None:
        self._answered = self._renew = self._troubled = False
        try:
            if not self._session.open:
                self._session = self._new_session()
            self._converse(self._session)
        except OSError as error:
            self._socket_failed(explain_failure(error, self._settings))
        except WindspreadError as error:
            self._report(str(error))
        except Exception:
            if not self._stopping.is_set():
                log.exception("the connection to the broker failed")

    def _converse(self, session: Session) -> None:
        session.client.reconnect()
        while session.exchange(_TURN):
            self._listener.on_turn(session)
            if self._renew:
                session.leave()
        if session.left or self._troubled:
            return
        if self._answered:
            self._report(f"{explain_loss(session.end_reason, self._settings)}; reconnecting")
        else:
            self._report(self._explain_hang_up())

    def _socket_failed(self, cause: str) -> None:
        # Once the broker has answered, advice about ports and TLS would mislead.
        self._report(f"{explain_loss(None, self._settings)}; reconnecting" if self._answered else cause)

    def _explain_hang_up(self) -> str:
        if self.will and self._settings.protocol != "5" and time.monotonic() >= self._next_diagnosis:
            self._next_diagnosis = time.monotonic() + _DIAGNOSE_EVERY
            self._diagnosis = explain_refused_will(self._settings, self._client_id, self.will)
        return self._diagnosis or explain_hang_up(self._settings)

    def _connected(self, _client: Client, _data: object, flags: ConnectFlags, reason: ReasonCode, told: object) -> None:
        self._answered, self._diagnosis = True, None
        if reason.is_failure:
            self._report(explain_refusal(reason, self._settings))
            return
        self._session_was_new |= not flags.session_present
        self._session.granted = told
        if lack := explain_lack(told, self._settings):
            self._give_up(lack)
        elif (allowed := getattr(told, "ReceiveMaximum", self._in_flight)) < self._in_flight:
            # paho ignores this limit, and takes it only before it connects.
            self._in_flight, self._renew = allowed, True
        else:
            self._session.subscribe(self._listener.filters(), self._settings.qos, self._granted)

    def _granted(self, replies: dict[str, ReasonCode]) -> None:
        session = self._session
        if refused := [(each, reason) for each, reason in replies.items() if reason.is_failure]:
            self._give_up("the broker refused a subscription to {} ({}); let this client read it".format(*refused[0]))
        elif any(reason.value < self._settings.qos for reason in replies.values()):
            self._give_up(f"the broker at {self._settings.address} {NO_QOS_1}")
        else:
            log.info("connected to the broker at %s as %s", self._settings.address, self._client_id)
            self.subscribed, self.trouble = True, ""
            session.resumed, self._session_was_new = not self._session_was_new, False
            self._listener.on_subscribed(session, getattr(session.granted, "MaximumPacketSize", None))

    def _give_up(self, trouble: str) -> None:
        self._report(trouble)
        self._renew = True
