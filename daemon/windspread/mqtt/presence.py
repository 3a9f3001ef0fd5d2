"""The daemon's status, and what the statuses of others show: a second daemon with its client id or its fleets."""

import secrets
import socket
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import orjson

from windspread.domain.times import format_time
from windspread.messages.message import Message, payload_room, to_json
from windspread.messages.notices import quoted
from windspread.messages.topics import Topics

_BRIEF, _STEADY = 10.0, 30.0
# Brief connections in a row that nothing else explains, after which a second host is the likely cause.
_SUSPICIOUS_RUN = 5
# A broker may hand over an old `online` just ahead of the `offline` that ended it.
_SETTLING = 2.0
_MOST_STATUS_BYTES = 32_768
_MOST_OTHERS = 10_000


@dataclass(frozen=True)
class _Other:
    process: object
    name: str
    fleets: frozenset[str]
    since: float


def _is_standby(status: Mapping[str, Any]) -> bool:
    return bool(status.get("pair", {}).get("standby"))


class Presence:
    """A lone daemon's status holds only its state. At a sign of another, it adds `process`, which says who it is."""

    def __init__(self, topics: Topics, client_id: str) -> None:
        self.topic, self._client_id, self._stem = topics.status(client_id), client_id, topics.status("")
        self._process = {"host": socket.gethostname()[:64], "id": secrets.token_hex(8)}
        self.fields: Mapping[str, Any] = {}  # added to `online`
        self._introduced = False
        self._others: dict[str, _Other] = {}
        self._connected: float | None = None  # by the steady clock
        self._brief_connections = 0
        self._twin: str | None = None  # who else uses this client id

    def offline(self) -> Message:
        own = {"process": self._process} if self._introduced else {}
        return Message(self.topic, to_json({"state": "offline", **own}), retain=True)

    def online(self, fleets: Collection[str], max_bytes: int) -> Message:
        fields: dict[str, Any] = {"state": "online", **self.fields}
        if self._introduced:
            fields["process"] = self._process | {"fleets": sorted(fleets)}
            if len(to_json(fields)) > payload_room(self.topic, min(max_bytes, _MOST_STATUS_BYTES)):
                del fields["process"]["fleets"]
        return Message(self.topic, to_json(fields), retain=True)

    def connected(self) -> None:
        # It makes the status differ from that of the last connection, so that others reply to it.
        self._process["connected"] = format_time(int(time.time()))
        self._connected, self._others = time.monotonic(), {}

    def disconnected(self, *, unexplained: bool, taken_over: bool) -> None:
        """`taken_over` if the broker said that another client has taken the session."""
        brief = self._connected and time.monotonic() < self._connected + _BRIEF
        self._connected = None
        self._brief_connections = self._brief_connections + 1 if brief and unexplained else 0
        if taken_over and self._brief_connections:
            self._twin = self._twin or "another host"
        elif self._brief_connections >= _SUSPICIOUS_RUN:
            self._twin = self._twin or "probably another host, as the broker keeps ending the connection"
        self._introduced |= self._brief_connections > 1

    def hear(self, topic: str, payload: bytes, retained: bool) -> bool:
        """Take in a message, if it is a status. Returns whether ours should be published again in reply."""
        if not topic.startswith(self._stem) or "/" in topic[len(self._stem) :]:
            return False
        # What someone else has put there tells nothing.
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            fields = orjson.loads(payload or b'{"state": "offline"}')
            if topic != self.topic:
                # A retained one may be stale. A daemon that is there replies to ours.
                return not retained and self._hear_other(topic, fields)
            if retained and self._brief_connections:
                self._hear_own(fields["process"])
        return False

    def _hear_own(self, process: Mapping[str, str]) -> None:
        """The retained status shows who was connected last under this client id."""
        if process["id"] == self._process["id"]:
            self._brief_connections = 0
        else:
            self._twin = f"another on host {quoted(process['host'])}"

    def _hear_other(self, topic: str, fields: Mapping[str, Any]) -> bool:
        if fields["state"] != "online" or _is_standby(fields) != _is_standby(self.fields):
            self._others.pop(topic, None)
            return False
        process, known = fields.get("process", {}), self._others.get(topic)
        if (known and known.process == process) or (not known and len(self._others) >= _MOST_OTHERS):
            return False
        name = f"{quoted(topic.removeprefix(self._stem))} on host {quoted(process.get('host', ''))}"
        self._others[topic] = _Other(process, name, frozenset(process.get("fleets", ())), time.monotonic())
        self._introduced = True
        return True

    def duplicates(self, fleets: Collection[str]) -> dict[str, str]:
        """Cause and remedy, for each of these fleets that another daemon serves too."""
        now, remedy = time.monotonic(), "stop one, or run the second with --standby"
        if self._connected and now > self._connected + _STEADY:
            self._twin = None
        if self._twin:
            text = f"two daemons use the client id {self._client_id} (this one, and {self._twin})"
            return dict.fromkeys(fleets, f"{text}, so each gets only some of the inputs; {remedy}")
        return {
            fleet: f"the daemon {other.name} serves fleet {fleet} too, so its answers come twice; {remedy}"
            for other in self._others.values()
            if now > other.since + _SETTLING
            for fleet in other.fleets
            if fleet in fleets
        }

    @property
    def shares_its_id(self) -> bool:
        return self._twin is not None
