"""A store that is full, locked or damaged, and the way back from a backup."""

import resource
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.support.brokers import wait_until
from tests.support.scene import ACTUAL, FORECAST, MODEL, TOTAL, UPDATES, actuals, measured, update


def change(scene, *statements):
    with closing(sqlite3.connect(scene.daemon.store_file())) as connection, connection:
        for statement in statements:
            connection.execute(statement)


def fill_disk(scene, full=True):
    """The kernel then refuses the daemon every write to a file."""
    if not hasattr(resource, "prlimit"):
        pytest.skip("this system cannot set another process's limits")
    limits = (0 if full else resource.RLIM_INFINITY, resource.RLIM_INFINITY)
    resource.prlimit(scene.daemon.process.pid, resource.RLIMIT_FSIZE, limits)


def test_on_a_full_disk_nothing_is_acknowledged(scene):
    fill_disk(scene)
    scene.client.publish(FORECAST, update(id="late"))
    assert "disk is full" in scene.notice("store_failed")["message"]
    assert scene.daemon.get("/readyz")[0] == 503
    scene.daemon.wait_metric("store_ok", 0)
    assert not scene.client.on(TOTAL)
    scene.daemon.kill()
    scene.daemon.start()
    assert scene.client.wait(TOTAL)[0].json["id"] == "late"


def test_work_goes_on_by_itself_once_there_is_room(scene):
    fill_disk(scene)
    for day in range(3):
        scene.client.publish(FORECAST, update(day, id=str(day)))
    scene.notice("store_failed")
    fill_disk(scene, full=False)
    assert [each.json["id"] for each in scene.client.wait(TOTAL, 3)] == ["0", "1", "2"]
    scene.daemon.wait_ready()
    assert scene.daemon.metric("notices_total") == 1


def test_a_locked_store_is_named_and_waited_for(scene):
    with scene.daemon.store() as store, store.database.writing():
        scene.client.publish(FORECAST, update(id="late"))
        assert "locked" in scene.notice("store_failed")["message"]
        assert scene.daemon.get("/healthz")[0] == 200
        assert not scene.client.on(TOTAL)
    assert scene.client.wait(TOTAL)[0].json["id"] == "late"


def test_the_last_good_model_serves_when_the_newest_is_damaged(stage, mosquitto):
    scene = stage(mosquitto)
    change(
        scene, "INSERT INTO models SELECT 9, product, 'bad', kind, fitted, data_until, 0, substr(data, 99) FROM models"
    )
    scene.daemon.start(ready=False)
    good = scene.client.wait(MODEL)[0].json["id"]
    assert f"model bad is damaged, so model {good} serves" in scene.notice("model_damaged")["message"]
    assert scene.ask(update())["model"]["id"] == good
    scene.daemon.wait_metric("refits_total", 1, outcome="accepted")
    with scene.daemon.store() as store:
        assert "bad" in [saved.id for saved in store.models.saved("day_ahead")]


def test_a_damaged_database_is_named_and_left_alone(stage, mosquitto):
    scene = stage(mosquitto)
    damaged = b"\xff" * 100 + scene.daemon.store_file().read_bytes()[100:]
    scene.daemon.store_file().write_bytes(damaged)
    result = scene.daemon.command("run")
    assert result.returncode == 1
    assert f"{scene.daemon.store_file()} is damaged" in result.stderr
    assert scene.daemon.store_file().read_bytes() == damaged


def test_no_answer_is_made_from_damaged_history(stage, mosquitto):
    scene = stage(mosquitto)
    change(scene, "UPDATE updates SET data = zeroblob(length(data)) WHERE rowid = 20")
    scene.daemon.start(ready=False)
    wait_until(lambda: "connected to the broker" in scene.daemon.log)
    scene.client.publish(FORECAST, update())
    scene.daemon.wait_metric("messages_total", 1, kind="forecast", outcome="accepted")
    assert "damaged" in scene.notice("store_failed")["message"]
    wait_until(lambda: scene.daemon.get("/readyz")[0] == 503)
    assert scene.daemon.stop() == 0
    assert not scene.client.on(TOTAL)
    assert scene.daemon.command("backup", "--out", scene.daemon.folder / "backup").returncode == 1
    assert not list((scene.daemon.folder / "backup").glob("*/*"))


def test_a_backup_taken_under_traffic_restores_history_model_and_revisions(scene, tmp_path):
    daemon, backup = scene.daemon, tmp_path / "backup"
    scene.ask(update(scale=0.5))
    before = scene.ask(update())
    half = {"start": actuals()["start"], "mw": {site: mw[:6] for site, mw in actuals()["mw"].items()}}
    scene.client.publish(ACTUAL, half)
    daemon.wait_metric("messages_total", 1, kind="actual")
    assert daemon.command("backup", "--out", backup).returncode == 0
    assert daemon.command("backup", "--out", backup).returncode == 2
    assert "already running" in daemon.command("restore", backup).stderr

    daemon.stop()
    scene.daemon.store_file().write_bytes(b"rubbish" * 1000)
    assert daemon.command("restore", backup).returncode == 0
    assert next(scene.daemon.store_file().parent.glob("replaced-*/store.sqlite")).read_bytes().startswith(b"rubbish")
    daemon.start()
    wait_until(lambda: len(scene.client.on(TOTAL)) == 3)
    assert scene.client.on(TOTAL)[-1].json == before
    with daemon.store() as store:
        np.testing.assert_array_equal(store.history.read(UPDATES[0].start).actuals.mw, measured(0).mw[:6])


def test_an_answer_that_cannot_be_struck_off_is_not_published_over_and_over(stage, mosquitto):
    scene = stage(mosquitto)
    change(scene, "CREATE TRIGGER refuse BEFORE DELETE ON owed BEGIN SELECT RAISE(FAIL, 'no room'); END")
    scene.daemon.start()
    scene.ask(update(0))
    scene.notice("store_failed")
    scene.client.publish(FORECAST, update(1, id="next"))
    scene.daemon.wait_metric("queue_depth", 1, queue="store")
    change(scene, "DROP TRIGGER refuse")
    scene.client.wait(TOTAL, id="next")
    assert len(scene.client.on(TOTAL)) == 2
