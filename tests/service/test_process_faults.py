"""Signals, a second daemon, and systemd."""

import json
import random
import signal
import socket
import threading
import time

import numpy as np
import psutil
import pytest

from tests.support.brokers import Mosquitto, wait_until
from tests.support.scene import (
    ACTUAL,
    FORECAST,
    REDUCED,
    SCENARIOS,
    SPLIT,
    STATUS,
    TOTAL,
    UPDATES,
    actuals,
    measured,
    update,
)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.timeout(1200)
def test_50_kills_under_traffic_and_refits_lose_nothing(stage, tmp_path):
    def feed(day):
        for index, scale in enumerate((0.5, 0.7, 1)):
            scene.client.publish(FORECAST, update(day, scale, id=f"{day}.{index}"))
        scene.client.publish(ACTUAL, actuals(day))

    chance, children = random.Random(0), []
    with Mosquitto(tmp_path / "deep", "max_queued_messages 0") as broker:
        scene = stage(broker)
        scene.daemon.start()
        for day in range(50):
            feeder = threading.Thread(target=feed, args=[day])
            feeder.start()
            time.sleep(chance.choice([0.005, 0.02, 0.05, 0.5]) * chance.random())
            children += psutil.Process(scene.daemon.process.pid).children()
            scene.daemon.kill()
            feeder.join()
            scene.daemon.start(ready=False, forked=True)
            wait_until(lambda starts=day + 2: scene.daemon.log.count("connected to the broker") == starts)

        sent = {f"{day}.{index}" for day in range(50) for index in range(3)}
        for topic in (TOTAL, SCENARIOS, REDUCED):
            wait_until(lambda topic=topic: {each.json["id"] for each in scene.client.on(topic)} == sent)
        scene.daemon.wait_idle()
        assert scene.retained()[TOTAL].json["id"] == "49.2"

    assert children, "no kill met a refit"
    wait_until(lambda: all(map(is_gone, children)), "the fits to end with their daemon")
    answers = {}
    for each in scene.client.on(SCENARIOS):
        assert answers.setdefault((each.json["issued"], each.json["revision"]), each.payload) == each.payload
    last = {issued: json.loads(payload)["id"] for (issued, _), payload in sorted(answers.items())}
    assert list(last.values()) == [f"{day}.2" for day in range(50)]
    with scene.daemon.store() as store:
        stored = store.history.read(UPDATES[0].issued)
        np.testing.assert_array_equal(stored.product("day_ahead").mw, np.vstack([each.mw for each in UPDATES]))
        np.testing.assert_array_equal(stored.since(SPLIT).actuals.mw, np.vstack([measured(d).mw for d in range(50)]))


def test_the_last_will_says_offline(scene):
    scene.daemon.kill()
    scene.client.wait(STATUS, state="offline")
    assert [each.json for topic, each in scene.retained().items() if "status" in topic] == [{"state": "offline"}]


def test_sigterm_finishes_the_update_in_hand_and_says_offline(stage, mosquitto):
    scene = stage(mosquitto, scenarios={"count": 20_000, "reduced": 3})
    scene.daemon.start()
    scene.client.publish(FORECAST, update())
    scene.client.wait(TOTAL)
    assert scene.daemon.stop() == 0
    scene.client.wait(STATUS, state="offline")
    assert [each.topic for each in scene.client.heard][-2] == REDUCED
    assert sum(len(each.json["mw"]) for each in scene.client.on(SCENARIOS)) == 20_000
    with scene.daemon.store() as store:
        assert store.queue.owed_counts() == {}


def test_sigterm_ends_it_while_the_broker_hangs(scene):
    scene.broker.process.send_signal(signal.SIGSTOP)
    try:
        assert scene.daemon.stop() == 0
    finally:
        scene.broker.process.send_signal(signal.SIGCONT)
    scene.client.wait(STATUS, state="offline")


def test_a_second_daemon_on_the_same_state_refuses_to_start(scene):
    second = scene.daemon.command("run", "--http-port", 0)
    assert second.returncode == 1
    assert f"process {scene.daemon.process.pid}" in second.stderr
    assert scene.ask(update())["revision"] == 0
    assert not scene.client.on(STATUS, state="offline")


def test_systemd_hears_of_start_progress_reload_and_stop(stage, mosquitto, tmp_path_factory):
    def hear(word):
        while word not in systemd.recv(4096).decode():
            pass

    scene, address = stage(mosquitto), str(tmp_path_factory.mktemp("s") / "n")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address)
        systemd.settimeout(60)
        scene.daemon.start(ready=False, env={"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "1000000"})
        for word in ("READY=1", "STATUS=ready", "WATCHDOG=1", "WATCHDOG=1"):
            hear(word)
        scene.daemon.reload()
        hear("RELOADING=1")
        hear("READY=1")
        scene.daemon.process.terminate()
        hear("STOPPING=1")
    assert scene.daemon.process.wait(60) == 0


def test_json_logs_are_one_object_a_line(stage, mosquitto):
    scene = stage(mosquitto)
    scene.daemon.configure(log={"format": "json"})
    scene.daemon.start()
    scene.client.publish(FORECAST, "[]")
    scene.notice("bad_json")
    lines = [json.loads(line) for line in scene.daemon.log.splitlines()]
    assert [(line["level"], line["fleet"]) for line in lines if line.get("code") == "bad_json"] == [
        ("warning", "north")
    ]


def test_the_daemon_loads_no_heavy_library(scene):
    scene.ask(update())
    daemon = psutil.Process(scene.daemon.process.pid)
    loaded = " ".join(each.path for each in daemon.memory_maps())
    assert "/numpy/" in loaded
    assert "/pandas/" not in loaded
    assert "/sklearn/" not in loaded
    assert daemon.memory_info().rss < 200e6
