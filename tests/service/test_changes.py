"""Sites, capacities and settings that change, by SIGHUP or over a restart."""

import signal

import numpy as np

from tests.support.brokers import wait_until
from tests.support.scene import AREAS, FLEET, FORECAST, MODEL, PAST, REDUCED, SCENARIOS, STATUS, TOTAL, WHOLE, update
from windspread.domain.simulation import FIRST
from windspread.domain.times import DAY


def test_new_settings_give_a_new_revision_and_a_bad_file_changes_nothing(scene):
    scene.ask(update())
    scene.daemon.reload(fleets={"north": FLEET | {"levels": [0.2, 0.8], "scenarios": {"count": 7, "reduced": 0}}})
    assert scene.client.wait(SCENARIOS, revision=1)[0].json["count"] == 7
    assert scene.wait_retained(lambda held: REDUCED not in held)[TOTAL].json["levels"] == [0.2, 0.8]

    scene.daemon.path.write_text("fleets: {north: {stepp: 1h}}")
    scene.daemon.process.send_signal(signal.SIGHUP)
    assert "stepp" in scene.notice("reload_refused")["message"]
    assert scene.daemon.metric("config_reload_ok") == 0
    scene.client.publish(FORECAST, update(1, id="after"))
    assert scene.client.wait(TOTAL, id="after")[0].json["levels"] == [0.2, 0.8]
    assert scene.daemon.metric("refits_total") == 0


def test_a_removed_site_is_cleared_and_refitted_for_and_its_history_is_kept(scene):
    old = scene.ask(update())["model"]["id"]
    scene.daemon.stop()
    scene.daemon.configure(fleets={"north": FLEET | {"sites": {"bravo": FLEET["sites"]["bravo"]}}})
    scene.daemon.start()
    assert scene.client.wait(TOTAL, revision=1)[0].json["model"]["id"] != old
    assert f"{AREAS}/alpha" not in scene.retained()
    with scene.daemon.store() as store:
        np.testing.assert_array_equal(store.history.everything().actuals.mw, PAST.actuals.mw[:, ::-1])


def test_a_new_capacity_needs_no_refit(scene):
    scene.daemon.reload(fleets={"north": FLEET | {"sites": FLEET["sites"] | {"alpha": {"capacity_mw": 999}}}})
    scene.client.wait(MODEL, 2)
    scene.ask(update())
    assert scene.client.on(f"{AREAS}/alpha")[0].json["capacity_mw"] == [999] * 24
    assert scene.daemon.metric("refits_total") == 0


def test_a_changed_step_is_explained(scene):
    scene.daemon.reload(fleets={"north": FLEET | {"step": "15m"}})
    assert "its stored history has step 1h" in scene.notice("reload_refused")["message"]
    assert scene.ask(update())["step"] == "PT1H"
    scene.daemon.stop()
    result = scene.daemon.command("run")
    assert result.returncode == 2
    assert "configured with step 15m" in result.stderr


def test_a_reload_adds_and_removes_fleets(scene):
    scene.ask(update())
    scene.daemon.reload(fleets={"south": FLEET})
    scene.wait_retained(lambda held: not any("/north/" in topic for topic in held))
    scene.client.wait("windspread/status/+", 2, state="online")
    scene.client.publish("windspread/south/forecast/day_ahead", update())
    assert scene.client.wait("windspread/south/notice")[0].json["code"] == "no_model"
    assert scene.daemon.metric("model_age_seconds") is None


def test_retention_drops_old_history_but_none_that_a_refit_needs(stage, mosquitto):
    scene = stage(mosquitto, fitted=False, window="7d")
    scene.daemon.configure(retention="1d")
    scene.daemon.add_history(WHOLE)
    scene.daemon.start()
    with scene.daemon.store() as store:
        kept = store.history.everything()
    assert 11 * DAY < kept.actuals.start[0] - FIRST <= 13 * DAY
    assert 13 * DAY <= kept.product("day_ahead").issued[0] - FIRST < 14 * DAY


def test_a_fleet_can_be_removed_while_its_refit_runs(scene):
    scene.daemon.add_history(WHOLE)
    fit = scene.daemon.wait_for_fit()
    fit.suspend()
    scene.daemon.reload(fleets={"south": FLEET})
    scene.client.wait(STATUS, 2, state="online")
    fit.kill()
    wait_until(lambda: not fit.is_running())
    scene.daemon.add_history(PAST, "south")
    scene.client.wait("windspread/south/model/day_ahead")
    assert scene.daemon.stop() == 0


def test_a_model_that_cannot_serve_the_new_sites_is_no_longer_announced(scene):
    scene.client.wait(MODEL)
    scene.daemon.reload(fleets={"north": FLEET | {"sites": {"charlie": {"capacity_mw": 10}}}})
    scene.wait_retained(lambda held: MODEL not in held)
    scene.client.publish(FORECAST, update() | {"mw": {"charlie": [5, 6]}})
    assert "more intervals" in scene.notice("no_model")["message"]
