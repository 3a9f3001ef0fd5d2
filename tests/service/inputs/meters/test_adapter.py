"""Meters in a real daemon, on a real broker."""

import json

import numpy as np
import psutil
import pytest
from pysparkplug import DataType, Device, EdgeNode, Metric

from tests.support.brokers import wait_until
from tests.support.meters import T0, TIMED
from tests.support.scene import NOTICE
from windspread.domain.times import format_time
from windspread.service.inputs.meters.status import meter_status

METERED = "windspread/north/metered/alpha"
SAMPLES = "meter_samples_total"


def send(scene, minutes, mw, turbines=("t1", "t2")):
    for minute in minutes:
        for turbine in turbines:
            scene.client.publish(f"scada/{turbine}", {"p": mw, "ts": T0 + 60 * minute})


def stored(daemon):
    with daemon.store() as store:
        actuals = store.history.read().actuals
    return {
        (start - T0) // 3600: mw
        for start, mw in zip(actuals.start.tolist(), actuals.mw[:, 0], strict=True)
        if start >= T0
    }


def meters_process(daemon):
    [child] = [each for each in psutil.Process(daemon.process.pid).children() if "meters" in " ".join(each.cmdline())]
    return child


def test_kills_lose_no_acknowledged_sample_and_undo_no_correction(stage, mosquitto):
    scene = stage(mosquitto, meters=[TIMED])
    daemon = scene.daemon.start()
    send(scene, range(0, 85, 5), 10)
    wait_until(lambda: stored(daemon) == {0: 20}, "the first hour")
    assert scene.client.wait(METERED)[0].json == {"start": format_time(T0), "mw": {"alpha": [20]}}
    scene.client.publish("windspread/north/actual", {"start": format_time(T0), "mw": {"alpha": [21]}})
    wait_until(lambda: stored(daemon) == {0: 21}, "the correction")
    daemon.wait_metric(SAMPLES, 34, outcome="accepted")
    child = meters_process(daemon)
    daemon.kill()
    wait_until(lambda: not child.is_running() or child.status() == psutil.STATUS_ZOMBIE, "the child to end")
    send(scene, [85, 90], 40)  # the broker keeps these
    daemon.start().wait_metric(SAMPLES, 4, outcome="accepted")
    meters_process(daemon).kill()
    send(scene, range(95, 121, 5), 40)
    wait_until(lambda: stored(daemon).get(1) == pytest.approx(2 * (25 * 10 + 35 * 40) / 60), "the second hour")
    assert stored(daemon)[0] == 21
    status = json.loads(daemon.command("status", "--json").stdout)["north"]["meters"]
    assert [(each["source"], each["mw"]) for each in status] == [("scada/t1 p", 40), ("scada/t2 p", 40)]


def test_a_reload_adds_changes_and_removes_meters_and_a_damaged_journal_is_set_aside(stage, mosquitto):
    scene = stage(mosquitto)
    daemon, state = scene.daemon.start(), scene.daemon.folder / "state"
    north = daemon.keys["fleets"]["north"]
    assert not [each for each in psutil.Process(daemon.process.pid).children() if "inputs" in " ".join(each.cmdline())]
    (state / "north/meters.sqlite").write_bytes(b"not a database" * 100)
    daemon.reload(fleets={"north": north | {"meters": [TIMED]}})
    assert "damaged" in scene.notice("store_failed")["message"]
    daemon.wait_ready()
    send(scene, range(0, 31, 5), 1)
    for _ in range(3):
        scene.client.publish("scada/t1", b"<xml/>")
    daemon.wait_metric(SAMPLES, 3, outcome="refused")
    daemon.wait_metric("meter_sources", 2, state="reporting")
    daemon.reload(fleets={"north": north | {"meters": [TIMED | {"topic": "scada/t1"}]}})
    daemon.wait_metric("meter_sources", 1, state="reporting")
    send(scene, range(35, 61, 5), 1)
    wait_until(lambda: stored(daemon) == {0: 1}, "the hour that began before the reload")
    assert [each.json["topic"] for each in scene.client.on(NOTICE, code="bad_sample")] == ["scada/t1"]
    child = meters_process(daemon)
    daemon.reload(fleets={"north": north})
    wait_until(lambda: not (child.is_running() or scene.client.on(METERED)[-1].payload), "the meters to be gone")
    assert (meter_status(state, "north"), daemon.metric("meter_sources")) == ([], None)


@pytest.mark.filterwarnings("ignore:Callback API version 1")
def test_an_outside_sparkplug_node_is_asked_for_its_birth_read_and_seen_to_die(stage, mosquitto, monkeypatch):
    # pysparkplug was written for paho-mqtt 1, where this did nothing.
    monkeypatch.setattr("paho.mqtt.client.Client.message_retry_set", lambda *_, **__: None, raising=False)

    def power(mw, minute):
        return [Metric(1000 * (T0 + 60 * minute), "ActivePower", DataType.FLOAT, value=mw, alias=5)]

    meter = {"site": "alpha", "sparkplug": "Group/Node/Device", "metric": "ActivePower", "unit": "MW", "rebirth": True}
    scene = stage(mosquitto, meters=[meter])
    daemon, node = scene.daemon.start(), EdgeNode("Group", "Node", [])
    assert scene.client.wait("spBv1.0/Group/NCMD/Node")[0].qos == 0
    node.register(Device("Device", power(1, 0)))
    node.connect("127.0.0.1", port=mosquitto.port)
    try:
        scene.client.wait("spBv1.0/Group/DBIRTH/#")
        for minute in range(0, 61, 10):
            node.update_device("Device", power(minute, minute))
        wait_until(lambda: stored(daemon) == {0: np.mean(range(0, 60, 10))}, "the hour")
        daemon.wait_metric("meter_sources", 1, state="reporting")
    finally:
        node.disconnect()
    wait_until(lambda: meter_status(daemon.folder / "state", "north")[0].silent, "the death")
