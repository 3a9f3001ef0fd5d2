"""An inbox in a real daemon."""

import gzip
import sqlite3
from contextlib import closing

import psutil
import pytest
from prometheus_client import CollectorRegistry

from tests.support.brokers import wait_until
from tests.support.daemons import Daemon
from tests.support.scene import FLEET, TOTAL, UPDATES, WHOLE
from windspread.config.file import load_config
from windspread.domain.times import format_time
from windspread.service.inputs.inbox import adapter as module
from windspread.service.inputs.inbox.adapter import MAX_FILE_BYTES, InboxAdapter
from windspread.service.plan import Plan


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


class Host:
    """Stores each delivery at once."""

    def __init__(self, fleet):
        self.fleet, self.records, self.notices = fleet, [], []

    def offer(self, delivered):
        self.records += delivered.read(self.fleet)[0]
        delivered.on_stored()
        return True

    def notify(self, _fleet, code, message, _topic=None):
        self.notices.append((code, message))


@pytest.fixture
def inbox(tmp_path, monkeypatch):
    """The adapter and its real reader, with no daemon and no pauses. Gives the host, the folder and the reader."""
    monkeypatch.setattr(module, "REFUSAL_WAIT", 0)
    monkeypatch.setattr("windspread.service.inputs.per_fleet._RETRY_PAUSE", 0)
    path = Daemon(tmp_path, {}, fleets={"north": FLEET | {"inbox": {"path": "drop"}}}).path
    plan, before = Plan(path, load_config(path)), psutil.Process().children()
    adapter = InboxAdapter(plan, host := Host(plan.fleets["north"]), CollectorRegistry())
    adapter.start()
    wait_until(lambda: not adapter.trouble, "the inbox")
    yield host, tmp_path / "drop", next(each for each in psutil.Process().children() if each not in before)
    adapter.stop()


def test_a_file_whose_reader_is_killed_is_read_again(inbox, monkeypatch):
    host, drop, reader = inbox
    reader.suspend()
    awaited, awaiting = module._await_reply, []
    monkeypatch.setattr(module, "_await_reply", lambda child: awaiting.append(child) or awaited(child))
    (drop / "a.csv").write_text(delivery(0))
    wait_until(lambda: awaiting, "the reading to begin")
    reader.kill()
    wait_until((drop / "done/a.csv").exists, "the file to be moved")
    assert ([each.issued for each in host.records], host.notices) == ([UPDATES[0].issued], [])


def test_a_small_file_that_unpacks_past_the_memory_limit_is_refused_and_the_next_is_taken(inbox, monkeypatch):
    host, drop, reader = inbox
    monkeypatch.setattr(module, "MAX_READING_BYTES", reader.memory_info().rss + 48 * 2**20)
    rows = gzip.compress(b"2024-01-01T00:00:00Z,alpha,5\n" * 50_000)
    (drop / "a.csv.gz").write_bytes(gzip.compress(b"start,site,actual_mw\n") + 40 * rows)
    (drop / "b.csv").write_text(delivery(0))
    wait_until(lambda: host.records and host.notices, "both files")
    [(code, message)] = host.notices
    assert (code, "MiB of memory" in message, names(drop / "refused")[0]) == ("file_refused", True, "a.csv.gz")
