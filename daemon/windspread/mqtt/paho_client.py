"""paho's client, with a mended WebSocket write and a short way for the two packets that make up nearly all traffic.

For each packet paho builds its tables of MQTT 5 properties anew, and it copies a payload five times. Anything unusual
still goes its way. These methods are private to paho, which is why its minor version is pinned.
"""

import time
from functools import cache
from typing import Any, Literal

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import LogLevel, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

# What follows the packet id in a PUBACK that accepts: nothing, "success", or "no matching subscribers".
_ACCEPTED = {b"": 0, b"\x00": 0, b"\x10": 16}


@cache
def _acceptance(code: int) -> tuple[ReasonCode, Properties]:
    return ReasonCode(PacketTypes.PUBACK, identifier=code), Properties(PacketTypes.PUBACK)  # type: ignore[no-untyped-call]


class PahoClient(Client):
    """It logs only errors, and a message without MQTT 5 properties has None for them."""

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

    def _sock_send(self, buf: bytes | bytearray) -> int:
        # The WebSocket reports a partly sent frame as 0 bytes, on which paho would forget the packet and stall.
        if sent := super()._sock_send(buf):
            return sent
        raise BlockingIOError
