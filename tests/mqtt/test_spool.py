"""A fleet whose store fails must neither lose messages nor hold up the other fleets of its connection."""

import pytest

from tests.support.brokers import wait_until
from windspread.service.inputs import mqtt_spool

BOTH = ("north", "south")
# More than Mosquitto sends ahead of acknowledgements under 3.1.1, and than are offered from a spool at once.
MANY = 50


def send(client, fleet, values):
    for value in values:
        client.publish(f"windspread/{fleet}/actual", {"start": "2024-01-01T00:00:00Z", "mw": {"alpha": [value]}})


def stored(host, fleet, count):
    def own():
        return [each for each in host.stored if each.fleet == fleet]

    wait_until(lambda: len(own()) >= count, f"{count} messages of {fleet}")
    return [each.read(host.plan.fleets[fleet])[0][0].mw.item() for each in own()]


def spooled(host):
    return sorted(mqtt_spool.spool_folder(host.plan.config.state_dir).glob("*/*.message"))


def failing(hosts, broker, fleets=BOTH, **mqtt):
    host = hosts(broker, fleets, **mqtt)
    host.failing.add("north")
    return host.start(), broker.recorder("nothing")


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
@pytest.mark.parametrize("restart", [False, True])
def test_other_fleets_go_on_and_the_failing_one_gets_everything_in_order(hosts, mosquitto, protocol, restart):
    host, client = failing(hosts, mosquitto, protocol=protocol)
    send(client, "north", range(MANY))
    send(client, "south", range(MANY))
    assert stored(host, "south", MANY) == list(range(MANY))
    wait_until(lambda: len(spooled(host)) == MANY)
    if restart:
        host.adapter.stop()
        host = hosts(mosquitto, BOTH, protocol=protocol).start()
    host.mend()
    send(client, "north", [MANY])
    assert stored(host, "north", MANY + 1) == list(range(MANY + 1))
    wait_until(lambda: not spooled(host), "the spool to empty")


def test_a_lone_fleet_leaves_its_messages_with_the_broker(hosts, mosquitto):
    host, client = failing(hosts, mosquitto, ["north"])
    send(client, "north", range(3))
    wait_until(lambda: len(host.waiting) == 3)
    host.adapter.stop()
    assert not spooled(host)
    assert stored(hosts(mosquitto).start(), "north", 3) == [0, 1, 2]


def test_what_a_full_spool_cannot_take_stays_with_the_broker(hosts, mosquitto, monkeypatch, caplog):
    monkeypatch.setattr(mqtt_spool, "MAX_SPOOL_BYTES", 24_000)
    host, client = failing(hosts, mosquitto)
    send(client, "north", range(12))
    wait_until(lambda: "leaving the rest with the broker" in caplog.text)
    assert "holds its limit" in caplog.text
    assert len(spooled(host)) == 5
    host.mend()
    assert stored(host, "north", 12) == list(range(12))


@pytest.mark.parametrize("damage", [b"", b"\xff" * 50, b"[1, 2]\n{}", b'["other/topic", false, 1.5]\n{}'])
def test_a_damaged_file_is_named_and_set_aside(hosts, mosquitto, damage):
    host, client = failing(hosts, mosquitto)
    send(client, "north", range(3))
    wait_until(lambda: len(spooled(host)) == 3)
    host.adapter.stop()
    second = spooled(host)[1]
    second.write_bytes(damage)
    host = hosts(mosquitto, BOTH).start()
    assert stored(host, "north", 2) == [0, 2]
    assert second.with_suffix(".damaged").name in host.notice("store_failed")
