"""A broker that is away, forgetful, strict about sizes or flooded."""

import signal

import psutil
import pytest

from tests.support.brokers import Mosquitto, wait_until
from tests.support.daemons import publish_lines
from tests.support.scene import ACTUAL, AREAS, FORECAST, MODEL, REDUCED, SCENARIOS, SPLIT, TOTAL, actuals, update
from windspread.domain.times import HOUR, MINUTE, format_time

MANY = {"count": 400, "reduced": 3}


def whole_batch(scene, **fields):
    """The parts of the newest revision, once they are all there."""

    def parts():
        heard = [each.json for each in scene.client.on(SCENARIOS, **fields)]
        newest = {part["part"]: part for part in heard if part["revision"] == heard[-1]["revision"]}
        return heard and len(newest) == heard[-1]["parts"] and list(newest.values())

    return wait_until(parts, "a whole batch")


def test_a_broker_that_is_down_at_the_start_is_waited_for(stage, mosquitto):
    scene = stage(mosquitto)
    mosquitto.stop()
    scene.daemon.start(ready=False)
    wait_until(lambda: "nothing listens" in scene.daemon.log)
    assert scene.daemon.get("/readyz")[0] == 503
    assert scene.daemon.get("/healthz")[0] == 200
    assert scene.daemon.metric("broker_connected") == 0
    mosquitto.start()
    scene.daemon.wait_ready()
    assert scene.ask(update())["revision"] == 0


@pytest.mark.parametrize("lose_state", [False, True])
def test_retained_answers_are_back_after_the_broker_restarts(scene, lose_state):
    scene.ask(update(0))
    scene.daemon.wait_idle()
    before = {topic: each.payload for topic, each in scene.retained().items()}
    assert {MODEL, TOTAL, f"{AREAS}/alpha", REDUCED} < set(before)
    scene.broker.restart(lose_state=lose_state)
    scene.wait_retained(lambda held: {topic: each.payload for topic, each in held.items()} == before)
    scene.daemon.wait_ready()
    assert scene.ask(update(1))["revision"] == 0


def test_retained_answers_are_back_after_both_have_restarted(scene):
    before = scene.ask(update())
    scene.daemon.wait_idle()
    scene.daemon.stop()
    scene.broker.restart(lose_state=True)
    scene.daemon.start()
    assert scene.wait_retained(lambda held: {MODEL, TOTAL, REDUCED} < set(held))[TOTAL].json == before


def test_what_is_sent_during_an_outage_of_the_daemon_is_answered(scene):
    scene.daemon.stop()
    for day in range(30):
        scene.client.publish(FORECAST, update(day, id=str(day)))
    scene.daemon.start()
    assert [each.json["id"] for each in scene.client.wait(TOTAL, 30)] == [str(day) for day in range(30)]


def test_a_broker_that_stops_reading_holds_answers_back_and_loses_none(stage, mosquitto):
    scene = stage(mosquitto, scenarios={"count": 2000, "reduced": 3})
    scene.daemon.start()
    scene.client.close()
    scene.client = mosquitto.recorder(TOTAL)
    publish_lines(mosquitto, FORECAST, [update(id=str(index)) for index in range(200)])
    scene.daemon.wait_metric("messages_total", 200, outcome="accepted")
    mosquitto.process.send_signal(signal.SIGSTOP)
    try:
        daemon = psutil.Process(scene.daemon.process.pid)
        wait_until(lambda: daemon.cpu_percent(0.5) < 5, "the daemon to pause")
        assert scene.daemon.metric("queue_depth", queue="answer") > 50
        assert daemon.memory_info().rss < 200e6
        assert scene.daemon.get("/healthz")[0] == 200
    finally:
        mosquitto.process.send_signal(signal.SIGCONT)
    assert len({each.json["id"] for each in scene.client.wait(TOTAL, 200)}) == 200


@pytest.mark.parametrize(
    ("line", "mqtt", "learnt"),
    [
        ("", {"max_message_bytes": 20_000}, False),
        ("max_packet_size 20000", {}, False),
        ("max_packet_size 20000", {"protocol": "3.1.1"}, True),
        ("message_size_limit 20000", {}, True),
    ],
    ids=["configured", "announced", "unannounced", "refused"],
)
def test_answers_are_split_to_the_size_limit(stage, tmp_path, line, mqtt, learnt):
    with Mosquitto(tmp_path / "strict", line) as broker:
        scene = stage(broker, mqtt=mqtt, scenarios=MANY)
        scene.daemon.start()
        scene.ask(update())
        parts = whole_batch(scene)
        assert len(parts) > 1
        assert sum(len(part["mw"]) for part in parts) == 400
        assert max(len(each.payload) for each in scene.client.heard) <= 20_000
        connections = scene.daemon.log.count("connected to the broker")
        assert connections <= 6, "two strikes, then one connection for each halving"
        scene.ask(update(1))
        assert scene.daemon.log.count("connected to the broker") == connections
        assert ("without announcing its limit" in scene.daemon.log) == learnt == (connections > 1)


def test_what_cannot_be_split_gets_a_notice_and_leaves_nothing_stale(stage, mosquitto):
    scene = stage(mosquitto, mqtt={"max_message_bytes": 3000}, scenarios={"count": 50, "reduced": 10})
    scene.daemon.start()
    short = update(0, id="short")
    scene.ask(short | {"mw": {site: mw[:2] for site, mw in short["mw"].items()}})
    scene.wait_retained(lambda held: {TOTAL, REDUCED} < set(held))

    scene.client.publish(FORECAST, update(1, id="long"))
    assert "max_message_bytes" in scene.notice("too_large")["message"]
    assert scene.client.wait(REDUCED, id="long")[0].json["parts"] > 1
    assert not [each for each in scene.retained().values() if each.json.get("id") == "short"]


def test_a_burst_of_10000_is_stored_whole_in_bounded_memory(stage, tmp_path):
    with Mosquitto(tmp_path / "deep", "max_queued_messages 0") as broker:
        scene = stage(broker)
        scene.client.close()
        scene.client = broker.recorder(TOTAL)
        scene.daemon.start()
        starts = [SPLIT - (index + 1000) * HOUR for index in range(9_800)]
        publish_lines(broker, ACTUAL, [{"start": format_time(start), "mw": {"alpha": [1.5]}} for start in starts])
        issues = [format_time(SPLIT - index * MINUTE) for index in range(200)]
        publish_lines(broker, FORECAST, [update(issued=issued) for issued in issues])

        assert [each.json["issued"] for each in scene.client.wait(TOTAL, 200, timeout=200)] == issues
        assert scene.daemon.metric("messages_total", outcome="accepted") == 10_000
        assert psutil.Process(scene.daemon.process.pid).memory_info().rss < 200e6
        with scene.daemon.store() as store:
            assert store.history.actuals(min(starts), max(starts)).mw[:, 0].tolist() == [1.5] * 9_800


@pytest.mark.parametrize("qos", [0, 1])
def test_more_than_memory_holds_is_left_with_the_broker_or_else_counted_as_shed(stage, tmp_path, qos):
    with Mosquitto(tmp_path / "deep", "max_queued_messages 0") as broker:
        scene = stage(broker)
        scene.client.close()
        scene.client = broker.recorder("windspread/north/notice")
        scene.daemon.start()
        with scene.daemon.store() as store, store.database.writing():
            publish_lines(broker, ACTUAL, [actuals(0, padding="x" * 500_000)] * 100, qos)
            wait_until(lambda: "leaving the rest" in scene.daemon.log or "shed" in scene.daemon.log)
            assert scene.daemon.metric("queue_depth", queue="store") < 70
        wait_until(lambda: scene.daemon.metric("messages_total", kind="actual") >= 100)
        shed = scene.daemon.metric("messages_total", outcome="shed")
        assert (shed > 0) == (qos == 0)
        assert scene.daemon.metric("messages_total", outcome="accepted") == 100 - shed
        assert qos or "QoS 1" in scene.notice("shed")["message"]
