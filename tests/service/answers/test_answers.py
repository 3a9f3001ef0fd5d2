"""The main job, and what becomes of repeats, corrections, late updates and retained inputs."""

import subprocess

import numpy as np

from tests.support.daemons import actuals_message, update_message
from tests.support.needs import program
from tests.support.scene import (
    ACTUAL,
    AREAS,
    FORECAST,
    MODEL,
    NOTICE,
    PAST,
    REDUCED,
    SCENARIOS,
    STATUS,
    TOTAL,
    UPDATES,
    WHOLE,
    actuals,
    measured,
    update,
)
from windspread.domain.simulation import FIRST
from windspread.domain.times import DAY


def test_an_update_is_answered_in_order_and_a_bad_one_gets_a_notice(stage, broker):
    scene = stage(broker)
    scene.daemon.start()
    scene.client.publish(FORECAST, '{"issued": ')
    total = scene.ask(update(id="first"))

    answer = [each.topic for each in scene.client.heard if b'"revision"' in each.payload]
    assert answer == [TOTAL, f"{AREAS}/alpha", f"{AREAS}/bravo", SCENARIOS, REDUCED]
    assert total["revision"] == 0
    assert [each.json["id"] for each in scene.client.on(MODEL)] == [total["model"]["id"]]
    assert np.shape(scene.client.on(SCENARIOS)[0].json["mw"]) == (50, 24, 2)
    assert scene.notice("bad_json")["topic"] == FORECAST
    assert scene.client.on(STATUS)[-1].json == {"state": "online"}
    scene.daemon.wait_metric("answers_total", 1, outcome="answered")
    assert scene.daemon.metric("messages_total", outcome="refused") == 1
    assert scene.daemon.get("/healthz")[0] == 200


def test_mqtt_3_works_too(stage, mosquitto):
    scene = stage(mosquitto, mqtt={"protocol": "3.1.1"})
    scene.daemon.start()
    assert scene.ask(update())["revision"] == 0


def test_metrics_are_clean_under_promtool(scene):
    scene.ask(update())
    scene.client.publish(ACTUAL, actuals())
    scene.daemon.wait_metric("scored_values_total", 48)
    text = scene.daemon.get("/metrics")[1]
    check = subprocess.run([program("promtool"), "check", "metrics"], input=text, capture_output=True, text=True)
    assert (check.returncode, check.stdout + check.stderr) == (0, "")
    for stage in ("store", "wait", "outlook", "publish", "reduce", "total"):
        assert scene.daemon.metric("latency_seconds_count", stage=stage) >= 1
    assert scene.daemon.metric("model_held_out_log_likelihood") is not None


def test_a_repeat_gets_the_same_bytes_and_a_correction_a_higher_revision_even_across_restarts(scene):
    revisions = [scene.ask(update(scale=scale))["revision"] for scale in (1, 1, 0.5)]
    first, repeat, _ = scene.client.on(SCENARIOS)
    assert first.payload == repeat.payload
    scene.daemon.wait_idle()
    assert scene.daemon.stop() == 0
    scene.daemon.start()
    scene.client.wait(REDUCED, 4)
    assert len(scene.client.on(SCENARIOS)) == 3, "a restart puts back what is retained, and no more"
    revisions += [scene.ask(update(scale=scale))["revision"] for scale in (0.5, 1)]
    assert revisions == [0, 0, 1, 1, 2]
    with scene.daemon.store() as store:
        assert len(store.history.read().product("day_ahead")) == len(PAST.product("day_ahead")) + 24


def test_an_older_update_is_answered_without_replacing_what_is_retained(scene):
    scene.ask(update(1, id="newer"))
    scene.ask(update(0, id="older"))
    held = scene.retained()
    assert {held[topic].json["id"] for topic in (TOTAL, f"{AREAS}/bravo", REDUCED)} == {"newer"}
    assert SCENARIOS not in held


def test_a_retained_input_that_comes_again_undoes_no_correction(scene):
    scene.ask(update(id="original"), retain=True)
    scene.client.publish(ACTUAL, actuals(), retain=True)
    scene.client.publish(ACTUAL, {"start": actuals()["start"], "mw": {"alpha": [1.25, None]}})
    scene.ask(update(scale=0.5, id="correction"))
    assert scene.daemon.stop() == 0
    scene.daemon.start()
    scene.daemon.wait_metric("messages_total", 2, outcome="replayed")

    expected = measured(0).mw.copy()
    expected[0, 0] = 1.25
    with scene.daemon.store() as store:
        assert store.queue.newest("day_ahead").id == "correction"
        np.testing.assert_array_equal(store.history.actuals(UPDATES[0].start, UPDATES[1].start).mw, expected)
    assert scene.retained()[TOTAL].json["id"] == "correction"


def test_a_retained_input_that_is_new_is_taken(stage, mosquitto):
    scene = stage(mosquitto)
    scene.client.publish(FORECAST, update(id="waiting"), retain=True)
    scene.daemon.start()
    assert scene.client.wait(TOTAL)[0].json["id"] == "waiting"


def test_what_is_left_out_gives_a_notice_a_warning_and_a_line_in_the_log(scene):
    message = update(id="odd\x1b[31m")
    message["mw"]["zulu"] = message["mw"]["alpha"]
    assert "unknown_site" in scene.ask(message)["warnings"]
    assert "zulu" in scene.notice("unknown_site")["message"]
    scene.client.publish("windspread/north/forecast/weekly", update())
    scene.notice("unknown_product")

    listed = scene.daemon.command("notices").stdout
    assert "zulu" in listed
    assert "weekly" in listed
    assert "\x1b" not in listed + scene.daemon.log
    assert "weekly" not in scene.daemon.get("/metrics")[1]


def test_without_history_updates_are_kept_and_the_latest_is_answered_by_the_first_model(stage, broker):
    scene = stage(broker, fitted=False)
    scene.daemon.start()
    early = WHOLE.known_at(FIRST + 8 * DAY)
    for index, each in enumerate(early.updates("day_ahead")):
        scene.client.publish(FORECAST, update_message(WHOLE.sites, each, id=f"u{index}"))
    assert "168 more intervals" in scene.notice("no_model", count=9)["message"]
    assert not scene.client.on(TOTAL)

    scene.client.publish(ACTUAL, actuals_message(WHOLE.sites, early.actuals))
    scene.client.wait(REDUCED)
    assert [each.json["id"] for each in scene.client.on(TOTAL)] == ["u8"]
    assert len(scene.client.on(NOTICE)) == 9
