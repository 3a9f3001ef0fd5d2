"""Under MQTT 3.1.1 a daemon hears enough of a large batch to know that it arrived, and no more."""

import pytest

from tests.support.answers import answer, encoder
from tests.support.brokers import Mosquitto, wait_until
from tests.support.scene import SCENARIOS
from windspread.messages.message import Message
from windspread.service.outputs import mqtt as output
from windspread.service.outputs.transfer import Transfer
from windspread.service.ports import Outcome


@pytest.fixture(scope="module")
def parts():
    return list(encoder(answer(), 1024).scenarios("npy"))


def send_all(host, messages):
    transfer = Transfer(host.outputs[-1])
    for message in messages:
        transfer.send(message)
    return transfer.outcome().result(60)


def test_only_the_ends_of_a_batch_come_back(hosts, production_broker, parts):
    host, reader, echoes = hosts(production_broker, protocol="3.1.1").start(), production_broker.recorder(SCENARIOS), []
    assert host.send(Message(SCENARIOS, b"x" * 1024)) is Outcome.DELIVERED
    connection, hear = host.outputs[-1], host.outputs[-1].hear
    connection.hear = lambda topic, payload: (echoes.append(payload), hear(topic, payload))
    assert send_all(host, parts * 2) is Outcome.DELIVERED
    assert echoes == [parts[0].payload, parts[-1].payload] * 2
    assert [each.payload for each in reader.wait(SCENARIOS, 1 + 2 * len(parts))[1:]] == [m.payload for m in parts] * 2


def test_a_topic_that_closes_in_the_middle_is_noticed(hosts, guarded, parts, monkeypatch):
    monkeypatch.setattr(output, "_ECHO_PATIENCE", 0.5)
    host = hosts(guarded, protocol="3.1.1").start()
    assert host.send(Message(SCENARIOS, b"x" * 1024)) is Outcome.DELIVERED
    assert send_all(host, parts[:3]) is Outcome.DELIVERED
    guarded.deny(SCENARIOS)
    assert send_all(host, parts[3:]) is Outcome.REFUSED
    assert SCENARIOS in host.adapter.trouble


def test_a_larger_part_that_is_dropped_is_noticed(hosts, tmp_path, parts, monkeypatch):
    monkeypatch.setattr(output, "_ECHO_PATIENCE", 0.5)
    with Mosquitto(tmp_path / "strict", "message_size_limit 3000") as broker:
        host = hosts(broker, protocol="3.1.1").start()
        assert send_all(host, parts[:3]) is Outcome.DELIVERED
        assert host.send(Message(SCENARIOS, parts[3].payload.ljust(4000))) is Outcome.LOST
        assert wait_until(lambda: host.outputs[1:])[0].max_bytes < 3000
