import socket

import pytest

from tests.support.brokers import wait_until
from windspread.client.connection import ClientConnection
from windspread.errors import WindspreadError
from windspread.messages.message import Message
from windspread.mqtt.connection import MqttSettings, make_client
from windspread.mqtt.embedded_broker import free_port


def test_a_large_message_goes_out_and_comes_back(broker):
    recorder, sent = broker.recorder(), Message("a/b", b"x" * 1_000_000)
    with ClientConnection(MqttSettings(**broker.mqtt), ["a/#"]) as session:
        session.publish(sent)
        assert session.receive(30) == sent
    assert recorder.wait("a/b")[0].payload == sent.payload


def test_the_older_protocol_meets_the_newer_on_the_embedded_broker(embedded):
    with ClientConnection(MqttSettings(port=embedded.mqtt3_port, protocol="3.1.1"), ["a"]) as session:
        embedded.recorder().publish("a", b"1")
        assert session.receive(30).payload == b"1"


def test_the_wrong_protocol_is_explained(embedded):
    with (
        pytest.raises(WindspreadError, match=r"set mqtt\.protocol to 3\.1\.1"),
        ClientConnection(MqttSettings(port=embedded.mqtt3_port)),
    ):
        pass


def test_an_absent_broker_is_explained(mosquitto):
    mosquitto.stop()
    with pytest.raises(WindspreadError, match="nothing listens"), ClientConnection(MqttSettings(**mosquitto.mqtt)):
        pass


def test_it_subscribes_again_after_the_broker_lost_its_state(mosquitto):
    with ClientConnection(MqttSettings(**mosquitto.mqtt), ["a"]) as session:
        mosquitto.stop(lose_state=True)
        wait_until(lambda: session.trouble)
        mosquitto.start()
        wait_until(lambda: session.trouble is None)
        mosquitto.recorder().publish("a", b"1")
        assert session.receive(30).payload == b"1"


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_persistent_client_sends_at_once_and_gets_what_it_missed(mosquitto, protocol):
    settings, heard, subscribed = MqttSettings(**mosquitto.mqtt, protocol=protocol), [], []
    first, second = (make_client(settings, "same", persistent=True, on_trouble=heard.append) for _ in range(2))
    first.on_connect = lambda *_: first.subscribe("a", 1)
    first.on_subscribe = lambda *_: subscribed.append(first.socket().getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY))
    second.on_message = lambda _client, _data, message: heard.append(message.payload)
    first.loop_start()
    assert wait_until(lambda: subscribed) != [0]
    first.disconnect()
    first.loop_stop()
    mosquitto.recorder().publish("a", b"missed")
    second.loop_start()
    assert wait_until(lambda: heard) == [b"missed"]
    second.disconnect()
    second.loop_stop()


def test_a_port_in_use_is_passed_over(mosquitto):
    spare = free_port()
    assert free_port(mosquitto.port, spare) == spare
