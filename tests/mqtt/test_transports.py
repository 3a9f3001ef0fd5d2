"""WebSockets and ALPN."""

import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest
import trustme

from tests.support.brokers import Mosquitto, is_listening, wait_until
from tests.support.scene import FORECAST, SCENARIOS
from windspread.client.connection import ClientConnection
from windspread.errors import WindspreadError
from windspread.messages.message import Message
from windspread.mqtt.connection import MqttSettings
from windspread.mqtt.embedded_broker import LOOPBACK, free_port
from windspread.mqtt.trial import Trial
from windspread.service.ports import Outcome


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("transports"), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert(LOOPBACK).private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    return folder


@pytest.fixture(scope="module")
def listening(folder):
    """A broker, and the `mqtt` keys for each of its other listeners."""
    certificate = [f"certfile {folder}/server.pem", f"keyfile {folder}/server.pem"]
    websockets, tls = ["protocol websockets", "socket_domain ipv4"], {"ca_file": str(folder / "ca.pem")}
    kinds = {
        "ws": (websockets, {"websocket": True}),
        "wss": (websockets + certificate, {"websocket": "/some/path?key=1", "tls": tls | {"alpn": "http/1.1"}}),
        "alpn": (certificate, {"tls": tls | {"alpn": "x-amzn-mqtt-ca"}}),
    }
    access = {kind: keys | {"port": free_port()} for kind, (_, keys) in kinds.items()}
    lines = [line for kind in kinds for line in [f"listener {access[kind]['port']} {LOOPBACK}", *kinds[kind][0]]]
    with Mosquitto(folder / "broker", *lines) as broker:
        wait_until(lambda: all(is_listening(keys["port"]) for keys in access.values()))
        yield broker, access


def pass_both_ways(host, keys, answer_bytes, input_bytes):
    answer = Message(SCENARIOS, b"y" * answer_bytes)
    with ClientConnection(MqttSettings(**keys), [SCENARIOS]) as client:
        assert host.send(answer) is Outcome.DELIVERED
        assert client.receive(30) == answer
        client.publish(Message(FORECAST, b"x" * input_bytes))
    assert wait_until(lambda: host.stored)[0].size > input_bytes
    assert len(host.outputs) == 1


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("kind", ["ws", "wss", "alpn"])
def test_messages_pass_both_ways(hosts, listening, kind, protocol):
    broker, keys = listening[0], listening[1][kind] | {"protocol": protocol}
    # Debian's Mosquitto sends only 40 kB a second over a WebSocket.
    sizes = (262_000, 6_000_000) if kind == "alpn" else (9000, 9000)
    pass_both_ways(hosts(broker, client_id=kind + protocol, **keys).start(), keys, *sizes)


def test_large_messages_pass_over_a_websocket(hosts, rabbitmq):
    keys = {"port": rabbitmq.host.websocket_port, "websocket": "/ws"}
    pass_both_ways(hosts(rabbitmq, **keys).start(), keys, 262_000, 6_000_000)


def test_the_protocol_name_is_offered(folder):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "server.pem")
    context.set_alpn_protocols(["h2", "x-amzn-mqtt-ca"])

    def agreed():
        with context.wrap_socket(server.accept()[0], server_side=True) as connection:
            return connection.selected_alpn_protocol()

    with socket.create_server((LOOPBACK, 0)) as server, ThreadPoolExecutor() as pool:
        server.settimeout(30)
        name, tls = pool.submit(agreed), {"ca_file": folder / "ca.pem", "alpn": "x-amzn-mqtt-ca"}
        with pytest.raises(WindspreadError), Trial(MqttSettings(port=server.getsockname()[1], tls=tls), "id"):
            pass
    assert name.result() == "x-amzn-mqtt-ca"


def test_the_wrong_transport_is_explained(listening):
    broker, access = listening
    for keys in ({"port": broker.port, "websocket": True}, {"port": access["ws"]["port"]}):
        with pytest.raises(WindspreadError, match=r"mqtt\.websocket"), ClientConnection(MqttSettings(**keys)):
            pass


def test_the_port_follows_the_transport():
    keys = [{}, {"tls": True}, {"websocket": "/mqtt"}, {"websocket": True, "tls": True}, {"websocket": False}]
    assert [MqttSettings(**each).port for each in keys] == [1883, 8883, 80, 443, 1883]


@pytest.mark.parametrize("keys", [{"websocket": "mqtt"}, {"websocket": "/a\r\nHost: b"}, {"tls": {"alpn": "ä"}}])
def test_what_cannot_go_into_a_handshake_is_refused(keys):
    with pytest.raises(ValueError, match=r"websocket|alpn"):
        MqttSettings(**keys)
