"""paho's client, with a mended WebSocket write and a short way for the two packets that make up nearly all traffic.

For each packet paho builds its tables of MQTT 5 properties anew, makes three or more system calls to read it, and
copies its payload five times. Anything unusual still goes its way. These methods are private to paho, which is why its
minor version is pinned.
"""

import socket
import time
from functools import cache
from itertools import takewhile
from typing import Any, Literal

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import LogLevel, MessageType, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

# What follows the packet id in a PUBACK that accepts: nothing, "success", or "no matching subscribers".
_ACCEPTED = {b"": 0, b"\x00": 0, b"\x10": 16}
_READ_AHEAD_BYTES, _MOST_WRITTEN_AHEAD = 16_384, 64


@cache
def _acceptance(code: int) -> tuple[ReasonCode, Properties]:
    return ReasonCode(PacketTypes.PUBACK, identifier=code), Properties(PacketTypes.PUBACK)  # type: ignore[no-untyped-call]


class PahoClient(Client):
    """It logs only errors, and a message without MQTT 5 properties has None for them."""

    _unread, _may_read_ahead, _written_ahead = memoryview(b""), False, 0

    def loop_read(self, max_packets: int = 1) -> MQTTErrorCode:
        """Read ahead once, and handle all of that: nothing waits here while the socket looks idle."""
        self._may_read_ahead = type(self._sock) is socket.socket
        while not (code := super().loop_read()) and self._unread:
            pass
        return code

    def _sock_recv(self, bufsize: int) -> bytes:
        if not self._unread:
            if not self._may_read_ahead or bufsize > _READ_AHEAD_BYTES:
                return super()._sock_recv(bufsize)
            self._unread, self._may_read_ahead = memoryview(super()._sock_recv(_READ_AHEAD_BYTES)), False
        taken, self._unread = self._unread[:bufsize], self._unread[bufsize:]
        return taken.tobytes()

    def _sock_close(self) -> None:
        self._unread, self._written_ahead = memoryview(b""), 0
        super()._sock_close()

    def _handle_publish(self) -> MQTTErrorCode:
        flags, packet = self._in_packet["command"], self._in_packet["packet"]
        qos, modern = flags >> 1 & 3, self._protocol == MQTTProtocolVersion.MQTTv5
        # A topic with its length, a packet id at QoS 1, the length of the properties under MQTT 5, and the payload.
        topic_end = 2 + int.from_bytes(packet[:2])
        id_end = topic_end + 2 * qos
        if qos > 1 or topic_end == 2 or len(packet) < id_end + modern or (modern and packet[id_end]):
            return super()._handle_publish()
        message = MQTTMessage(int.from_bytes(packet[topic_end:id_end]), bytes(packet[2:topic_end]))
        message.dup, message.qos, message.retain = bool(flags & 8), qos, bool(flags & 1)
        message.payload, message.timestamp = bytes(memoryview(packet)[id_end + modern :]), time.monotonic()
        self._handle_on_message(message)
        return self._send_puback(message.mid) if qos and not self._manual_ack else MQTTErrorCode.MQTT_ERR_SUCCESS

    def _handle_pubackcomp(self, cmd: Literal["PUBACK", "PUBCOMP"]) -> MQTTErrorCode:
        packet = self._in_packet["packet"]
        mid, code = int.from_bytes(packet[:2]), _ACCEPTED.get(bytes(packet[2:]))
        with self._out_message_mutex:
            if cmd == "PUBACK" and len(packet) >= 2 and code is not None and mid in self._out_messages:
                return self._do_on_publish(mid, *_acceptance(code))
        return super()._handle_pubackcomp(cmd)

    def _easy_log(self, level: LogLevel, fmt: str, *args: Any) -> None:
        if level == LogLevel.MQTT_LOG_ERR:
            super()._easy_log(level, fmt, *args)

    def _packet_queue(self, command: int, packet: Any, mid: int, qos: int, info: Any = None) -> MQTTErrorCode:
        if type(self._sock) is socket.socket:
            packet = memoryview(packet)  # paho slices it for each write, which would copy it
        return super()._packet_queue(command, packet, mid, qos, info)

    def _sock_send(self, buf: bytes | bytearray) -> int:
        if type(self._sock) is socket.socket:
            return self._write_ahead(self._sock, buf)
        # The WebSocket reports a partly sent frame as 0 bytes, on which paho would forget the packet and stall.
        if sent := super()._sock_send(buf):
            return sent
        raise BlockingIOError

    def _write_ahead(self, connection: socket.socket, buf: bytes | bytearray) -> int:
        """Packets that wait together leave in one call. paho is then told of each in turn."""
        if not self._written_ahead:
            # Nothing may follow a DISCONNECT.
            waiting = list(self._out_packet)[:_MOST_WRITTEN_AHEAD] if buf[0] != MessageType.DISCONNECT else []
            following = takewhile(lambda each: each["command"] != MessageType.DISCONNECT, waiting)
            self._written_ahead = connection.sendmsg([buf, *(each["packet"] for each in following)])
        self._written_ahead -= (sent := min(len(buf), self._written_ahead))
        return sent
