"""An inbox in a real daemon."""

import sqlite3
from contextlib import closing

import psutil

from tests.support.brokers import wait_until
from tests.support.scene import TOTAL, UPDATES, WHOLE
from windspread.domain.times import format_time
from windspread.service.inputs.inbox.adapter import MAX_FILE_BYTES


def delivery(day, scale=1.0):
    update = UPDATES[day]
    rows = (
        f"{format_time(update.issued)};{format_time(start)};{site};{scale * mw:.2f}".replace(".", ",")
        for start, values in zip(update.starts, update.mw, strict=True)
        for site, mw in zip(WHOLE.sites, values, strict=True)
    )
    return "\r\n".join(["Issued;Start;Site;Forecast (MW)", *rows])


def names(folder):
    return sorted(each.name for each in folder.iterdir() if not each.is_dir())


def test_files_are_answered_corrected_and_refused_and_none_is_lost(stage, mosquitto):
    scene = stage(mosquitto, inbox={"path": "drop"})
    daemon, drop = scene.daemon.start(), scene.daemon.folder / "drop"
    (drop / "bad.csv").write_text("hello")
    (drop / "link.csv").symlink_to(daemon.path)
    with (drop / "huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    for count, scale in enumerate([1, 1, 0.5], 1):
        (drop / "a.csv").write_text(delivery(0, scale))
        scene.client.wait(TOTAL, count)
        wait_until(lambda: not (drop / "a.csv").exists(), "the file to be moved")
    first, repeat, corrected = (each.json for each in scene.client.on(TOTAL))
    assert (first["issued"], first, corrected["revision"]) == (format_time(UPDATES[0].issued), repeat, 1)
    assert abs(corrected["forecast_mw"][0] - first["forecast_mw"][0] / 2) < 0.02
    scene.notice("file_refused", 3)
    assert names(drop / "done") == ["2_a.csv", "3_a.csv", "a.csv"]
    assert names(drop / "refused") == [
        f"{each}.csv{end}" for each in ("bad", "huge", "link") for end in ("", ".reason.txt")
    ]
    assert "windspread import" in (drop / "refused/huge.csv.reason.txt").read_text()
    assert (names(drop), daemon.metric("inbox_files_total", outcome="done")) == ([], 3)
    assert not [each for each in psutil.Process(daemon.process.pid).memory_maps() if "/pandas/" in each.path]

    # With the store locked, the kill comes after the file is read and before it is stored.
    with closing(sqlite3.connect(daemon.store_file())) as other:
        other.execute("BEGIN IMMEDIATE")
        (drop / "b.csv").write_text(delivery(1))
        scene.notice("store_failed")
        daemon.kill()
    assert names(drop) == ["b.csv"]
    daemon.start()
    scene.client.wait(TOTAL, issued=format_time(UPDATES[1].issued))
    wait_until(lambda: (drop / "done/b.csv").exists(), "the file to be moved")


def test_an_inbox_that_cannot_be_used_says_so_until_it_can(stage, mosquitto):
    scene = stage(mosquitto, inbox={"path": "drop"})
    (scene.daemon.folder / "drop").write_text("a file in the folder's place")
    scene.daemon.start(ready=False)
    assert "ReadWritePaths" in scene.notice("inbox_failed")["message"]
    assert scene.daemon.get("/readyz")[0] == 503
    (scene.daemon.folder / "drop").unlink()
    scene.daemon.wait_ready()
