"""The thread that keeps the daemon connected and subscribed. Its callbacks only hand things over."""

import logging
import threading
import time
from collections.abc import Collection
from typing import Literal, Protocol

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from windspread.errors import WindspreadError
from windspread.messages.announcements import status_message
from windspread.messages.message import Message
from windspread.messages.topics import Topics
from windspread.mqtt.connection import MqttSettings, make_client
from windspread.mqtt.errors import explain_failure, explain_hang_up, explain_refusal
from windspread.service.inputs.queue import Incoming, InputQueue
from windspread.service.metrics import KINDS
from windspread.service.session import Receipt, Session
from windspread.service.size_limit import SizeLimit

log = logging.getLogger(__name__)
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.2, 2.0
_STEADY_AFTER = 10.0
# Some brokers take no more filters than this in one request.
_FILTERS_AT_ONCE = 8
_MOST_IN_FLIGHT = 20


class Listener(Protocol):
    """All of these are called on the link's thread, and must not wait."""

    def wake(self) -> None: ...
    def on_session(self, session: Session) -> None: ...
    def on_refusal(self, message: Message, reason: ReasonCode) -> None: ...
    def on_smaller_limit(self, max_bytes: int) -> None: ...


class Link:
    def __init__(
        self, settings: MqttSettings, client_id: str, fleets: Collection[str], inbox: InputQueue, listener: Listener
    ) -> None:
        self._settings, self._client_id, self._inbox, self._listener = settings, client_id, inbox, listener
        self._topics, self._limit = Topics(settings.prefix), SizeLimit(settings.max_message_bytes)
        self._fleets = frozenset(fleets)
        self._in_flight = _MOST_IN_FLIGHT
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="link", daemon=True)
        self._session = self._new_session()  # so that a bad password file or certificate is an error at the start
        self._unconfirmed_requests = 0
        self._answered = self._declining = self._renew = False
        self._last_trouble = ""
        self._troubled = False
        self.subscribed = False

    def start(self) -> None:
        self._thread.start()

    def serve(self, fleets: Collection[str]) -> None:
        """Change the set of fleets. The broker keeps their messages over the reconnection."""
        self._renew, self._fleets = self._renew or self._fleets != frozenset(fleets), frozenset(fleets)

    def stop(self, patience: float) -> None:
        self._stopping.set()
        session, said = self._session, threading.Event()
        if session.client.is_connected():
            session.publish(self._status("offline"), lambda _: said.set())
            # Without a DISCONNECT, the broker says `offline` for us.
            if said.wait(patience):
                session.client.disconnect()
                self._thread.join(patience)
        session.end()

    def _status(self, state: Literal["online", "offline"]) -> Message:
        return status_message(self._topics, self._client_id, state)

    def _new_session(self) -> Session:
        client = make_client(self._settings, self._client_id, persistent=True, on_trouble=self._report)
        client.disconnect()  # nothing is open yet, but paho takes the next setting only from a closed client
        client.max_inflight_messages = self._in_flight
        will = self._status("offline")
        client.will_set(will.topic, will.payload, 1, retain=True)
        client.on_connect, client.on_subscribe, client.on_message = self._connected, self._granted, self._received
        client.on_publish = lambda _client, _data, mid, reason, _properties: self._session.confirmed(mid, reason)
        # With this set, other threads queue their packets instead of writing to the socket themselves.
        client.on_socket_register_write = lambda *_: None
        return Session(client, self._listener.on_refusal)

    def _report(self, trouble: str) -> None:
        if trouble != self._last_trouble and not self._stopping.is_set():
            log.error("%s", trouble)
        self._last_trouble, self._troubled = trouble, True

    def _keep_connected(self) -> None:
        pause = _SHORTEST_PAUSE
        while not self._stopping.is_set():
            began = time.monotonic()
            limit = self._limit.learnt
            self._connect_once()
            hopeful = time.monotonic() - began > _STEADY_AFTER or self._limit.learnt < limit
            pause = _SHORTEST_PAUSE if hopeful else min(2 * pause, _LONGEST_PAUSE)
            self._stopping.wait(pause)

    def _connect_once(self) -> None:
        self._answered = self._declining = self._renew = self._troubled = False
        try:
            if not self._session.open:
                self._session = self._new_session()
            self._converse(self._session.client)
        except OSError as error:
            self._report(explain_failure(error, self._settings))
        except WindspreadError as error:
            self._report(str(error))
        except Exception:
            log.exception("the connection to the broker failed")
        self._clear_up(self._session)

    def _converse(self, client: Client) -> None:
        client.reconnect()
        leaving = False
        while not client.loop(0.25):
            if not leaving and self._wants_new_session():
                leaving = True
                client.disconnect()
        if not (leaving or self._troubled):
            lost = f"lost the connection to the broker at {self._settings.address}; reconnecting"
            self._report(lost if self._answered else explain_hang_up(self._settings))

    def _wants_new_session(self) -> bool:
        return self._renew or self._session.too_large is not None or (self._declining and not self._inbox.bytes)

    def _clear_up(self, session: Session) -> None:
        was_subscribed, self.subscribed = self.subscribed, False
        session.end()
        if connection := session.client.socket():
            connection.close()
        if was_subscribed and self._limit.learn(session.largest_delivered, session.largest_sent, session.too_large):
            self._listener.on_smaller_limit(self._limit.learnt)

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
        self._session.max_bytes = self._limit.given(getattr(told, "MaximumPacketSize", None))
        filters = [(each, 1) for fleet in sorted(self._fleets) for each in self._topics.inputs(fleet)]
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
            self._session.publish(self._status("online"), lambda _: None)
            self.subscribed, self._last_trouble = True, ""
            self._listener.on_session(self._session)

    def _received(self, _client: Client, _data: object, packet: MQTTMessage) -> None:
        address = self._topics.parse(packet.topic)
        if packet.qos and self._declining:
            return
        receipt = self._session.receipt(packet.mid) if packet.qos else None
        if address is None or address.kind not in KINDS or address.fleet not in self._fleets:
            self._disown(packet.topic, receipt)
        elif self._inbox.offer(
            Incoming(address, packet.topic, bytes(packet.payload), packet.retain, time.time(), receipt)
        ):
            self._listener.wake()
        elif receipt:
            # Left unacknowledged, this one and all after it come again in order on the next connection.
            log.warning("too many messages wait to be stored; leaving the rest with the broker for now")
            self._declining = True
        else:
            self._inbox.note_shed(address)

    def _disown(self, topic: str, receipt: Receipt | None) -> None:
        """The session still has a subscription from earlier settings."""
        log.warning("ignoring a message on %r, which belongs to no fleet of this daemon", topic)
        if receipt:
            self._session.sign(receipt)
