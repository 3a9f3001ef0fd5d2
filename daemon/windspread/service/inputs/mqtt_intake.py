"""Hands each incoming message to its fleet, and leaves with the broker what finds no room."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Collection
from pathlib import Path

from paho.mqtt.client import MQTTMessage

from windspread.messages.topics import Address, Topics
from windspread.mqtt.session import Session
from windspread.service.inputs.mqtt_fleet import FleetSubscription
from windspread.service.inputs.mqtt_spool import Incoming, Spool, spool_folder
from windspread.service.ports import Host

log = logging.getLogger(__name__)
_REPORT_EVERY = 0.25


class MqttIntake:
    """It belongs to the link's thread. `wake` has that thread call `advance`."""

    def __init__(self, topics: Topics, state_dir: Path, host: Host, wake: Callable[[], None]) -> None:
        self._topics, self._spools, self._host, self._wake = topics, spool_folder(state_dir), host, wake
        self.fleets: dict[str, FleetSubscription] = {}
        self._busy: set[str] = set()  # fleets whose input may have something to do
        self.declined: str | None = None  # the fleet that had no room, after which this connection takes no more
        self._shed: Counter[tuple[str, str]] = Counter()
        self._next_report = 0.0

    def begin(self, fleets: Collection[str]) -> None:
        """Serve these fleets on a new connection."""
        self.fleets = {
            name: self.fleets.get(name)
            or FleetSubscription(name, self._topics, Spool(self._spools / name), self._host, self._wake)
            for name in fleets
        }
        self._busy, self.declined = set(fleets), None

    def take(self, session: Session, packet: MQTTMessage, address: Address) -> None:
        message = Incoming(packet.topic, bytes(packet.payload), packet.retain, time.time())
        acknowledge = session.acknowledger(packet.mid) if packet.qos else None
        self._busy.add(address.fleet)
        if self.fleets[address.fleet].take(message, acknowledge, len(self.fleets) > 1):
            return
        if acknowledge:
            # Left unacknowledged, this one and all after it come again in order on the next connection.
            log.warning("too many messages wait to be stored; leaving the rest with the broker for now")
            self.declined = address.fleet
        else:
            self._shed[address.fleet, address.kind] += 1

    def advance(self, session: Session) -> None:
        shared = len(self.fleets) > 1
        for name in self._busy:
            self.fleets[name].advance(shared)
        self._busy = {name for name in self._busy if not self.fleets[name].idle}
        # Until the broker has answered on a new connection, `declined` is still that of the last.
        declined = self.declined if session.client.is_connected() else None
        if declined and session.unacknowledged <= 1 and self.fleets[declined].has_room(shared):
            session.leave()
        if self._shed and time.monotonic() >= self._next_report:
            self._next_report = time.monotonic() + _REPORT_EVERY
            for (name, kind), count in self._shed.items():
                text = f"{count} {kind} messages came too fast and were dropped; publish with QoS 1"
                self._host.notify(name, "shed", text)
            self._shed.clear()
