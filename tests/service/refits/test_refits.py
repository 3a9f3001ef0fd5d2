"""When fits happen, and what serves when they go wrong."""

import json
import signal
import subprocess
import time
from dataclasses import replace

import psutil

from tests.support.brokers import wait_until
from tests.support.needs import program
from tests.support.scene import ACTUAL, FORECAST, MODEL, PAST, SPLIT, TOTAL, WHOLE, actuals, update
from windspread.domain.times import DAY, HOUR


def move_on_a_day(scene, first=0):
    for day in (first, first + 1):
        scene.client.publish(FORECAST, update(day))
        scene.client.publish(ACTUAL, actuals(day))


def movable_clock(offset):
    """The environment of a process whose wall clock is ahead by the seconds in that file."""
    library = subprocess.check_output([program("faketime"), "-m", "-f", "+0", "printenv", "LD_PRELOAD"], text=True)
    switches = {"FAKETIME_NO_CACHE": "1", "FAKETIME_DONT_FAKE_MONOTONIC": "1"}
    return {"LD_PRELOAD": library.strip(), "FAKETIME_TIMESTAMP_FILE": str(offset)} | switches


def test_a_refit_that_crashes_leaves_the_old_model_and_is_tried_again(scene):
    old = scene.client.wait(MODEL)[0].json["id"]
    move_on_a_day(scene)
    fit = scene.daemon.wait_for_fit()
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
    fit = scene.daemon.wait_for_fit()
    fit.send_signal(signal.SIGSTOP)
    assert scene.ask(update(2))["model"]["id"] == scene.client.on(MODEL)[0].json["id"]
    assert "time limit of 3s" in scene.notice("refit_failed")["message"]
    assert not fit.is_running()


def test_a_refit_that_is_clearly_worse_is_refused_counted_and_announced(stage, mosquitto):
    scene, older = stage(mosquitto), PAST.actuals[: 20 * 24]
    scene.daemon.add_history(replace(PAST, actuals=replace(older, mw=older.capacity_mw - older.mw)))
    scene.daemon.start()
    old = scene.client.wait(MODEL)[0].json["id"]
    message = scene.notice("refit_refused")["message"]
    assert f"model {old} stays in service" in message
    assert "CRPS" in message
    assert scene.daemon.metric("refits_total") == scene.daemon.metric("refits_total", outcome="refused") == 1
    assert scene.ask(update())["model"]["id"] == old
    assert "refused: its CRPS" in scene.daemon.command("status").stdout


def test_a_refit_that_does_not_converge_leaves_the_old_model_and_the_next_one_is_tried(stage, mosquitto, tmp_path):
    # No history is known to keep EM from converging, so the daemon's Python gives it a single iteration.
    starve = tmp_path / "sitecustomize.py"
    starve.write_text("from windspread.maths import em\nem._MOST_ITERATIONS = 1\n")
    scene = stage(mosquitto)
    scene.daemon.start(env={"PYTHONPATH": str(tmp_path)})
    old = scene.client.wait(MODEL)[0].json["id"]
    move_on_a_day(scene)
    assert "did not converge" in scene.notice("refit_refused")["message"]
    assert scene.ask(update(2))["model"]["id"] == old
    move_on_a_day(scene, first=2)
    assert f"model {old} stays in service" in scene.notice("refit_refused", count=2)["message"]


def test_what_a_fit_leaves_out_is_reported_by_reason(stage, mosquitto):
    scene, mw, curtailed = stage(mosquitto, fitted=False), PAST.actuals.mw.copy(), PAST.actuals.curtailed.copy()
    curtailed[100:105, 0], mw[200:202, 0], mw[300:312, 1] = 1, -9999, 0.2 * PAST.actuals.capacity_mw[0, 1]
    scene.daemon.add_history(replace(PAST, actuals=replace(PAST.actuals, mw=mw, curtailed=curtailed)))
    scene.daemon.start()
    cleaned = scene.client.wait(MODEL)[0].json["fit"]["cleaned"]
    assert {reason: count for reason, count in cleaned.items() if count} == {"curtailed": 5, "sentinel": 2, "stuck": 12}
    assert {reason: scene.daemon.metric("model_cleaned_readings", reason=reason) for reason in cleaned} == cleaned


def test_after_a_long_gap_the_old_model_serves_until_the_window_can_carry_a_new_one(stage, mosquitto):
    scene = stage(mosquitto, window="20d")
    scene.daemon.start()
    old = scene.client.wait(MODEL, 2)[-1].json["id"]
    scene.ask(update(40))
    scene.daemon.wait_metric("answers_total", 1)
    scene.client.publish(ACTUAL, actuals(40))
    message = scene.client.wait("windspread/north/notice", timeout=200, code="refit_refused")[0].json["message"]
    assert f"model {old} stays in service" in message
    assert "more intervals" in message
    assert scene.daemon.metric("refits_total", outcome="refused") == 1
    assert scene.ask(update(41))["model"]["id"] == old


def test_a_missed_hour_is_made_up_once_before_the_daemon_is_ready(stage, mosquitto):
    scene = stage(mosquitto)
    with scene.daemon.store() as store:
        last = store.models.last_attempt("day_ahead")
        store.models.note_attempt("day_ahead", replace(last, began=last.began - 3 * DAY))
    scene.daemon.start()
    assert scene.daemon.metric("refits_total") == 1
    scene.daemon.stop()
    scene.daemon.start()
    assert scene.daemon.metric("refits_total") == 0
    assert scene.daemon.log.count("the daily refit is due") == 1


def test_a_clock_that_jumps_to_and_fro_over_the_hour_brings_one_refit_a_day(stage, mosquitto, tmp_path):
    scene, offset = stage(mosquitto), tmp_path / "offset"

    def refits_once_the_clock_is_ahead_by(hours):
        (tmp_path / "next").write_text(f"+{hours * HOUR}")
        (tmp_path / "next").replace(offset)
        if not scene.daemon.process:
            scene.daemon.start(env=movable_clock(offset))
        time.sleep(3)  # several ticks, in which a refit that is not due could begin
        scene.ask(update(id=f"at {hours}"))
        begun = scene.daemon.log.count("fitting, as")
        scene.daemon.wait_metric("refits_total", begun, timeout=200)
        return begun

    # The daily refit is set for 12 hours from now.
    assert [refits_once_the_clock_is_ahead_by(hours) for hours in (0, 13, 11, 14, 37)] == [0, 1, 1, 1, 2]
    assert scene.daemon.log.count("the daily refit is due") == 2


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
