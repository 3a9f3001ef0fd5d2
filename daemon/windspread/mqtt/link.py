"""The thread that keeps a persistent session connected and subscribed."""

import logging
import threading
import time
from collections.abc import Sequence
from typing import Protocol

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from windspread.errors import WindspreadError
from windspread.messages.message import Message
from windspread.mqtt.connection import MqttSettings, make_client
from windspread.mqtt.errors import explain_failure, explain_hang_up, explain_refusal
from windspread.mqtt.session import Session

log = logging.getLogger(__name__)
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.2, 2.0
_STEADY_AFTER = 10.0
_TURN = 0.25
# Some brokers take no more filters than this in one request.
_FILTERS_AT_ONCE = 8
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
        self._settings, self._client_id, self._will, self._listener = settings, client_id, will, listener
        self._in_flight = _MOST_IN_FLIGHT
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="link", daemon=True)
        self._session = self._new_session()  # so that a bad password file or certificate is an error at the start
        self._unconfirmed_requests = 0
        self._max_packet_bytes: int | None = None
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
            if self._will:
                session.publish(self._will, lambda _: said.set())
            # Without a DISCONNECT, the broker publishes the will for us.
            if not self._will or said.wait(patience):
                self.renew()
                self._thread.join(patience)
        session.end()

    def _new_session(self) -> Session:
        client = make_client(self._settings, self._client_id, persistent=True, on_trouble=self._report)
        client.disconnect()  # nothing is open yet, but paho takes the next setting only from a closed client
        client.max_inflight_messages = self._in_flight
        if self._will:
            client.will_set(self._will.topic, self._will.payload, 1, self._will.retain)
        client.on_connect, client.on_subscribe = self._connected, self._granted
        client.on_message = lambda _client, _data, packet: self._listener.on_message(self._session, packet)
        return Session(client)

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
            self._report(explain_failure(error, self._settings))
        except WindspreadError as error:
            self._report(str(error))
        except Exception:
            if not self._stopping.is_set():
                log.exception("the connection to the broker failed")

    def _converse(self, session: Session) -> None:
        session.client.reconnect()
        leaving = False
        while session.exchange(_TURN):
            self._listener.on_turn(session)
            if self._renew and not leaving:
                leaving = True
                session.client.disconnect()
        if not (leaving or self._troubled):
            lost = f"lost the connection to the broker at {self._settings.address}; reconnecting"
            self._report(lost if self._answered else explain_hang_up(self._settings))

    def _connected(
        self, client: Client, _data: object, _flags: object, reason: ReasonCode, told: Properties | None
    ) -> None:
        self._answered = True
        if reason.is_failure:
            self._report(explain_refusal(reason, self._settings))
            return
        if (allowed := getattr(told, "ReceiveMaximum", self._in_flight)) < self._in_flight:
            # paho ignores this limit, and takes it only before it connects.
            self._in_flight, self._renew = allowed, True
            return
        self._max_packet_bytes = getattr(told, "MaximumPacketSize", None)
        filters = [(each, 1) for each in self._listener.filters()]
        requests = [filters[first : first + _FILTERS_AT_ONCE] for first in range(0, len(filters), _FILTERS_AT_ONCE)]
        self._unconfirmed_requests = len(requests)
        for request in requests:
            client.subscribe(request)

    def _granted(self, _client: Client, _data: object, _mid: int, reasons: list[ReasonCode], _told: object) -> None:
        if refused := [reason for reason in reasons if reason.is_failure]:
            self._report(f"the broker refused a subscription ({refused[0]}); let this client read the fleet's inputs")
            self._renew = True
            return
        self._unconfirmed_requests -= 1
        if not self._unconfirmed_requests:
            log.info("connected to the broker at %s as %s", self._settings.address, self._client_id)
            self.subscribed, self.trouble = True, ""
            self._listener.on_subscribed(self._session, self._max_packet_bytes)
