"""When fits happen, and what serves when they go wrong."""

import json
import signal
from dataclasses import replace

import psutil

from tests.service.scene import ACTUAL, FORECAST, MODEL, PAST, SPLIT, TOTAL, WHOLE, actuals, update
from tests.support.brokers import wait_until
from windspread.fleet.times import DAY


def move_on_a_day(scene):
    for day in (0, 1):
        scene.client.publish(FORECAST, update(day))
        scene.client.publish(ACTUAL, actuals(day))


def the_fit(scene):
    return wait_until(psutil.Process(scene.daemon.process.pid).children, "a fit")[0]


def test_a_refit_that_crashes_leaves_the_old_model_and_is_tried_again(scene):
    old = scene.client.wait(MODEL)[0].json["id"]
    move_on_a_day(scene)
    fit = the_fit(scene)
    wait_until(lambda: fit.nice() > psutil.Process().nice(), "a low priority")
    fit.kill()
    assert old in scene.notice("refit_failed")["message"]
    assert scene.ask(update(2))["model"]["id"] == old
    new = scene.client.wait(MODEL, 2, timeout=200)[-1].json["id"]
    assert scene.ask(update(3))["model"]["id"] == new != old
    assert scene.daemon.metric("refits_total", outcome="failed") == 1


def test_a_refit_that_hangs_meets_its_time_limit_and_delays_no_answer(stage, mosquitto):
    scene = stage(mosquitto)
    scene.daemon.configure(refit=scene.daemon.keys["refit"] | {"time_limit": "3s"})
    scene.daemon.start()
    move_on_a_day(scene)
    fit = the_fit(scene)
    fit.send_signal(signal.SIGSTOP)
    assert scene.ask(update(2))["model"]["id"] == scene.client.on(MODEL)[0].json["id"]
    assert "time limit of 3s" in scene.notice("refit_failed")["message"]
    assert not fit.is_running()


def test_a_refused_refit_is_counted_and_announced(stage, mosquitto):
    scene = stage(mosquitto, window="20d")
    scene.daemon.start()
    old = scene.client.wait(MODEL, 2)[-1].json["id"]
    scene.client.publish(FORECAST, update(40))
    scene.client.publish(ACTUAL, actuals(40))
    message = scene.client.wait("windspread/north/notice", timeout=200, code="refit_refused")[0].json["message"]
    assert f"model {old} stays in service" in message
    assert "more intervals" in message
    assert scene.daemon.metric("refits_total", outcome="refused") == 1
    assert scene.ask(update(41))["model"]["id"] == old


def test_a_missed_hour_is_made_up_once_before_the_daemon_is_ready(stage, mosquitto):
    scene = stage(mosquitto)
    with scene.daemon.store() as store:
        last = store.shelf.last_attempt("day_ahead")
        store.shelf.note_attempt("day_ahead", replace(last, began=last.began - 3 * DAY))
    scene.daemon.start()
    assert scene.daemon.metric("refits_total") == 1
    scene.daemon.stop()
    scene.daemon.start()
    assert scene.daemon.metric("refits_total") == 0
    assert scene.daemon.log.count("the daily refit is due") == 1


def test_an_import_is_noticed_and_updates_wait_for_its_fit(stage, mosquitto):
    scene = stage(mosquitto, fitted=False)
    scene.daemon.start()
    scene.daemon.add_history(PAST)
    for day in (0, 1):
        scene.client.publish(FORECAST, update(day, id=str(day)))
    assert scene.notice("awaiting_model", count=2)["id"] == "1"
    assert [each.json["id"] for each in scene.client.wait(TOTAL, 2)] == ["0", "1"]


def test_a_rollback_acts_at_once_and_holds_until_it_is_released(stage, mosquitto):
    scene = stage(mosquitto)
    daemon = scene.daemon
    assert "no earlier model" in daemon.command("rollback").stderr
    daemon.add_history(WHOLE.known_at(SPLIT + 5 * DAY))
    daemon.start()
    old, new = (each.json["id"] for each in scene.client.wait(MODEL, 2))
    assert scene.ask(update(6))["model"]["id"] == new

    assert daemon.command("rollback").returncode == 0
    assert scene.client.wait(TOTAL, revision=1)[0].json["model"]["id"] == old
    daemon.stop()
    daemon.add_history(WHOLE.known_at(SPLIT + 9 * DAY))
    daemon.start()
    assert scene.ask(update(10))["model"]["id"] == old
    assert (daemon.metric("model_held"), daemon.metric("refits_total")) == (1, 0)
    status = json.loads(daemon.command("status", "--json").stdout)["north"]
    assert status["process"] == str(daemon.process.pid)
    assert (status["products"]["day_ahead"]["model"], status["products"]["day_ahead"]["held"]) == (old, True)
    assert "held by a rollback" in daemon.command("status").stdout

    assert daemon.command("rollback", "--release").returncode == 0
    assert scene.client.wait(TOTAL, issued=update(10)["issued"], revision=1)[0].json["model"]["id"] == new
    wait_until(lambda: daemon.log.count("history was imported") == 2)
