"""Brokers that refuse a topic or a size: with a reason, in silence, or by hanging up."""

import signal
import time

import pytest

from tests.support.brokers import Mosquitto, wait_until
from tests.support.scene import FORECAST, NOTICE, REDUCED, SCENARIOS, TOTAL, update
from windspread.messages.message import Message
from windspread.mqtt import size_limit
from windspread.service.outputs import mqtt as output
from windspread.service.ports import Outcome

PROTOCOLS = pytest.mark.parametrize("protocol", ["5", "3.1.1"])


@pytest.fixture(params=["guarded", "rabbitmq"])
def strict(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(autouse=True)
def _short_wait_for_echoes(monkeypatch):
    monkeypatch.setattr(output, "_ECHO_PATIENCE", 0.5)


def settled(host, message):
    """The outcome, after sending again on each new connection as the daemon would."""
    return wait_until(lambda: (outcome := host.send(message)) is not Outcome.LOST and outcome)


@PROTOCOLS
def test_a_refused_answer_stays_owed_and_is_sent_when_it_can_be(stage, strict, protocol):
    strict.deny(TOTAL)
    scene = stage(strict, mqtt={"protocol": protocol})
    daemon = scene.daemon.start(forked=True)
    scene.client.publish(FORECAST, update(0, id="first"))
    assert TOTAL in scene.notice("not_answered")["message"]
    scene.client.publish(FORECAST, update(1, id="second"))
    scene.client.wait(REDUCED, id="second")
    status, text = daemon.get("/readyz")
    assert (status, TOTAL in text) == (503, True)
    assert daemon.metric("refused_topics") == 1
    daemon.wait_metric("queue_depth", 2, queue="answer")
    assert len(scene.client.on(SCENARIOS, id="first")) <= 2
    assert daemon.log.count("connected to the broker") <= 3
    assert not scene.client.on(NOTICE, code="too_large")

    strict.deny(None)
    scene.client.wait(TOTAL, id="first")
    daemon.wait_idle()
    daemon.wait_ready()
    assert strict.recorder(TOTAL).wait(TOTAL)[0].json["id"] == "second"
    assert daemon.metric("message_limit_bytes") == 262_144


def test_a_topic_that_is_hung_up_on_is_tried_again_without_losing_the_connection(hosts, rabbitmq):
    rabbitmq.deny(SCENARIOS)
    host = hosts(rabbitmq).start()
    assert settled(host, Message(SCENARIOS, b"x" * 100_000)) is Outcome.REFUSED
    assert host.send(Message(SCENARIOS, b"newest")) is Outcome.REFUSED
    connection, reader = host.outputs[-1], rabbitmq.recorder(SCENARIOS)
    time.sleep(1.5)  # a probe fails meanwhile
    rabbitmq.deny(None)
    wait_until(lambda: host.adapter.trouble is None)
    assert [each.payload for each in reader.wait(SCENARIOS)] == [b"newest"]
    assert connection.open
    assert connection.max_bytes == 262_144
    assert [code for _, code, *_ in host.notices] == ["not_answered"]


def test_a_refused_status_is_named_and_answers_go_on(hosts, strict):
    strict.deny("windspread/status/d")
    host = hosts(strict, client_id="d").start()
    assert "windspread/status/d" in host.notice("not_answered")
    assert settled(host, Message(TOTAL, b"x" * 5000)) is Outcome.DELIVERED
    strict.deny(None)
    strict.recorder("windspread/status/d").wait("#", state="online")


def test_a_daemon_that_may_not_read_its_messages_still_serves(hosts, guarded, caplog, monkeypatch):
    monkeypatch.setattr("windspread.service.inputs.mqtt._DEAF_AFTER", 0.7)
    guarded.allow("topic write #", "topic read windspread/+/forecast/+", "topic read windspread/+/actual")
    host = hosts(guarded, protocol="3.1.1").start()
    assert host.send(Message(TOTAL, b"{}")) is Outcome.DELIVERED
    wait_until(lambda: "does not hear its own messages" in caplog.text)
    assert (host.adapter.trouble, host.notices) == (None, [])


@PROTOCOLS
def test_only_a_subscription_that_is_needed_stops_the_daemon(hosts, rabbitmq, protocol):
    rabbitmq.deny(read="windspread/status/*")
    host = hosts(rabbitmq, protocol=protocol).start()
    assert (settled(host, Message(TOTAL, b"{}")), host.adapter.trouble) == (Outcome.DELIVERED, None)
    host.adapter.stop()
    rabbitmq.deny(read="windspread/north/actual")
    adapter = hosts(rabbitmq, protocol=protocol, client_id="new").adapter
    adapter.start()
    wait_until(lambda: "refused a subscription to windspread/north/actual" in adapter.trouble)


@pytest.mark.parametrize("line", ["message_size_limit 20000", "max_packet_size 20000"])
def test_a_guessed_limit_holds_while_it_is_true_and_no_longer(hosts, tmp_path, monkeypatch, line):
    monkeypatch.setattr(size_limit, "_FIRST_RETRY", 0.2)
    with Mosquitto(tmp_path / "strict", line) as broker:
        host = hosts(broker, protocol="3.1.1").start()
        assert host.send(Message(SCENARIOS, b"x" * 60_000)) is Outcome.LOST
        assert "set mqtt.max_message_bytes" in host.notice("too_large")
        connection = wait_until(lambda: host.outputs[1:])[0]
        assert 10_000 < connection.max_bytes < 20_000
        time.sleep(1)  # a larger size is tried meanwhile
        assert (connection.open, host.adapter.trouble) == (True, None)
        broker.restart("")
        wait_until(lambda: host.outputs[-1].max_bytes == 262_144, "the limit to be lifted")


def test_connections_that_end_for_other_reasons_shrink_no_limit(hosts, mosquitto):
    host = hosts(mosquitto).start()

    def crash_under(message):
        connection, ended = host.outputs[-1], []
        mosquitto.process.send_signal(signal.SIGSTOP)
        connection.send(message, ended.append)
        wait_until(lambda: connection.unacknowledged)
        mosquitto.process.kill()
        mosquitto.restart()
        wait_until(lambda: host.outputs[-1] is not connection)
        return ended

    for size in (50_000, 100_000, 200_000):
        assert crash_under(Message(SCENARIOS, b"x" * size)) == [Outcome.LOST]
    assert host.outputs[-1].max_bytes == 262_144
    assert host.send(Message(SCENARIOS, b"x" * 200_000)) is Outcome.DELIVERED
    assert {code for _, code, *_ in host.notices} <= {"session_lost"}


@PROTOCOLS
@pytest.mark.parametrize(
    ("line", "words", "keys"),
    [("retain_available false", "set mqtt.retain to false", {"retain": False}), ("max_qos 0", "mqtt.qos", {"qos": 0})],
)
def test_a_lack_of_retain_or_qos_is_named_and_can_be_worked_around(hosts, tmp_path, protocol, line, words, keys):
    with Mosquitto(tmp_path / "poor", line) as broker:
        adapter = hosts(broker, protocol=protocol).adapter
        adapter.start()
        wait_until(lambda: words in adapter.trouble)
        assert "TLS" not in adapter.trouble
        adapter.stop()

        host, client = hosts(broker, protocol=protocol, **keys).start(), broker.recorder(TOTAL)
        assert host.send(Message(TOTAL, b"answer", retain=True)) is Outcome.DELIVERED
        assert client.wait(TOTAL)[0].payload == b"answer"
        client.client.publish(FORECAST, b"{}")
        assert wait_until(lambda: host.stored)[0].source == FORECAST
