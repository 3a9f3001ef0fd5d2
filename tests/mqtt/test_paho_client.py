"""The short ways through the client, against paho's own."""

import select
import socket

from hypothesis import example, given
from hypothesis import strategies as st
from paho.mqtt.client import Client, MalformedPacket
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from windspread.mqtt.paho_client import PahoClient

PUBLISH, PUBACK = 0x30, 0x40
PROTOCOLS = st.sampled_from([MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311])


def reaction(kind, protocol, command, packet, manual_ack=False):
    """What a client with message 1 under way tells its user and the broker when it gets this packet."""
    client, seen = kind(CallbackAPIVersion.VERSION2, "id", protocol=protocol, manual_ack=manual_ack), []
    client.on_message = lambda _c, _d, m: seen.append((m.mid, m.topic, bytes(m.payload), m.qos, m.retain, m.dup))
    client.on_publish = lambda _c, _d, mid, reason, _p: seen.append((mid, reason.value))
    client.on_socket_register_write = lambda *_: None
    client.publish("out", b"", qos=1)
    client._in_packet |= {"command": command, "packet": bytearray(packet), "remaining_length": len(packet)}
    try:
        seen.append(client._packet_handle())
    except MalformedPacket:
        seen.append("malformed")
    return seen, [bytes(each["packet"]) for each in client._out_packet]


@given(
    protocol=PROTOCOLS,
    flags=st.integers(0, 15),
    topic=st.text(max_size=300).map(str.encode),
    properties=st.sampled_from([b"\x00", b"\x02\x01\x01"]),
    payload=st.binary(max_size=20),
    kept=st.none() | st.integers(0, 2),
    manual_ack=st.booleans(),
)
@example(MQTTProtocolVersion.MQTTv5, 11, b"t" * 300, b"\x00", b"\x00payload", None, False)
@example(MQTTProtocolVersion.MQTTv5, 2, b"t", b"\x02\x01\x01", b"payload", None, True)
@example(MQTTProtocolVersion.MQTTv311, 0, b"t", b"", b"", None, False)
def test_a_message_is_read_as_paho_reads_it(protocol, flags, topic, properties, payload, kept, manual_ack):
    packet = (len(topic).to_bytes(2) + topic + b"\x01\x07" * bool(flags & 6) + properties + payload)[:kept]
    case = protocol, PUBLISH | flags, packet, manual_ack
    assert reaction(PahoClient, *case) == reaction(Client, *case)


def test_an_acknowledgement_is_read_as_paho_reads_it():
    for packet in (b"\x01", b"\0\1", b"\0\2", b"\0\1\0", b"\0\1\x10", b"\0\1\x87", b"\0\1\x97\0"):
        case = MQTTProtocolVersion.MQTTv5, PUBACK, packet
        assert reaction(PahoClient, *case) == reaction(Client, *case)


@given(st.lists(st.sampled_from([0, 1, 100, 127, 16_380, 40_000]), min_size=1, max_size=12), st.integers(1, 20_000))
def test_however_packets_are_cut_none_waits_while_the_socket_is_idle(sizes, piece):
    client, heard = PahoClient(CallbackAPIVersion.VERSION2, "id"), []
    client.on_message = lambda _client, _data, message: heard.append(message.payload)
    payloads = [bytes([index]) * size for index, size in enumerate(sizes)]
    stream = b"".join(
        client._pack_remaining_length(bytearray([PUBLISH]), 3 + len(each)) + b"\0\1t" + each for each in payloads
    )
    client._sock, broker = socket.socketpair()
    with client._sock as ours, broker:
        ours.setblocking(False)
        for first in range(0, len(stream), piece := max(piece, len(stream) // 300)):
            broker.sendall(stream[first : first + piece])
            while select.select([ours], [], [], 0)[0]:
                assert client.loop_read() == 0
    assert heard == payloads


@given(st.lists(st.sampled_from([0, 1, 100, 5000, 70_000]), min_size=1, max_size=80), st.integers(0, 80), st.booleans())
def test_packets_that_leave_together_are_the_bytes_that_paho_sends_one_by_one(sizes, leave_at, qos):
    def written(kind):
        client, stream = kind(CallbackAPIVersion.VERSION2, "id"), bytearray()
        client.on_socket_register_write, client.max_inflight_messages = lambda *_: None, 0
        client._sock, broker = socket.socketpair()
        with client._sock as ours, broker:
            ours.setblocking(False)
            ours.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 8192)
            for index, size in enumerate(sizes):
                if index == leave_at:
                    client.disconnect()
                client.publish("t", bytes([index]) * size, int(qos))
            while client.socket() and client.want_write():
                assert client.loop_write() == 0
                stream += broker.recv(5000)
            ours.close()
            return stream + b"".join(iter(lambda: broker.recv(2**20), b""))

    assert written(PahoClient) == written(Client)
