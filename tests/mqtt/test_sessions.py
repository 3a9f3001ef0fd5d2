"""What the broker keeps for a daemon, and other daemons on the same broker."""

import math
import os
import re
import resource
import time

import pytest

from tests.support.brokers import Mosquitto, wait_until
from windspread.domain.times import DAY, parse_time
from windspread.mqtt import presence

PROTOCOLS = pytest.mark.parametrize("protocol", ["5", "3.1.1"])
STATUS = "windspread/status/+"


@pytest.fixture(autouse=True)
def _short_settling(monkeypatch):
    monkeypatch.setattr(presence, "_SETTLING", 0.2)


def test_the_granted_expiry_is_shown(hosts, mosquitto, rabbitmq, caplog):
    assert hosts(mosquitto).start().metric("broker_session_expiry_seconds") == math.inf
    assert hosts(rabbitmq).start().metric("broker_session_expiry_seconds") == DAY
    assert caplog.text.count("for an absent daemon for only 1d") == 1


@PROTOCOLS
def test_a_lost_session_gives_the_span_that_may_be_missing(hosts, mosquitto, protocol):
    began, first = time.time(), hosts(mosquitto, protocol=protocol).start()
    mosquitto.restart()
    wait_until(lambda: len(first.outputs) > 1)
    first.adapter.stop()
    stopped = time.time()
    assert first.notices == []
    mosquitto.restart(lose_state=True)
    text = hosts(mosquitto, protocol=protocol).start().notice("session_lost")
    since, until = map(parse_time, re.findall(r"\S+Z", text))
    assert began - 2 <= since <= stopped <= until


@PROTOCOLS
def test_two_hosts_with_one_client_id_both_say_so(hosts, production_broker, protocol):
    pair = [hosts(production_broker, name=name, protocol=protocol).start() for name in "ab"]
    for host in pair:
        assert "each gets only some of the inputs" in host.notice("duplicate_daemon")
        assert host.metric("duplicated_fleets") == 1
        assert "--standby" in host.adapter.trouble


def test_two_daemons_that_share_a_fleet_both_say_so_until_one_stops(hosts, production_broker):
    first = hosts(production_broker, ["north", "south"], "a").start()
    second, apart = hosts(production_broker, ["north"], "b").start(), hosts(production_broker, ["west"], "c").start()
    assert second.plan.client_id in first.notice("duplicate_daemon")
    assert first.plan.client_id in second.notice("duplicate_daemon")
    second.adapter.stop()
    wait_until(lambda: first.metric("duplicated_fleets") == 0)
    assert ([fleet for fleet, *_ in first.notices], apart.notices) == (["north"], [])


def test_a_standby_and_a_stale_status_are_no_second_daemon(hosts, mosquitto):
    client = mosquitto.recorder(STATUS)
    stale = {"state": "online", "process": {"host": "gone", "id": "0", "fleets": ["north"]}}
    client.publish("windspread/status/gone", stale, retain=True)
    first, standby = hosts(mosquitto).start(), hosts(mosquitto, name="b", client_id="other")
    standby.adapter.set_status({"pair": {"standby": True}})
    standby.start()
    for rubbish in (b"\xff", b"[]", {"state": "online", "pair": 1}, {"state": "online", "process": {"fleets": 1}}):
        client.publish("windspread/status/rubbish", rubbish)
    time.sleep(1)
    assert (first.notices, standby.notices, len(first.outputs)) == ([], [], 1)
    assert [each.json for each in client.on(f"windspread/status/{first.plan.client_id}")] == [{"state": "online"}]


def test_a_watch_is_in_force_before_a_later_status_leaves(hosts, production_broker):
    host, heard = hosts(production_broker, client_id="d").start(), []
    production_broker.recorder("nothing").publish("elsewhere/kept", b"1", retain=True)
    host.adapter.watch(["elsewhere/kept", "windspread/status/d"], lambda *message: heard.append(message))
    host.adapter.set_status({"mark": 7})
    own = ("windspread/status/d", b'{"state":"online","mark":7}', False)
    wait_until(lambda: own in heard)
    assert ("elsewhere/kept", b"1", True) in heard[: heard.index(own)]


def test_a_thousand_fleets_connect_with_their_files_open(hosts, mosquitto):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
    client, files = mosquitto.recorder("nothing"), [os.open(os.devnull, os.O_RDONLY) for _ in range(1100)]
    try:
        host = hosts(mosquitto, [f"f{number}" for number in range(1000)]).start()
    finally:
        for file in files:
            os.close(file)
    client.publish("windspread/f999/actual", b"{}")
    assert wait_until(lambda: host.stored)[0].fleet == "f999"


def test_a_shorter_keepalive_is_followed(hosts, tmp_path):
    with Mosquitto(tmp_path / "impatient", "max_keepalive 10") as broker:
        assert hosts(broker).start().outputs[0].session.client.keepalive == 10
