"""`status`, `notices`, `backup`, `restore` and `rollback` on a state whose daemon is stopped."""

import json
import re
import shutil
import sqlite3
import sys
import time
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np
import pytest

from tests.support.daemons import Daemon, fleet_keys
from windspread.cli.main import main
from windspread.config.file import load_config
from windspread.domain.simulation import FIRST, simulate
from windspread.domain.times import DAY, format_time
from windspread.models.fitting import fit
from windspread.models.packing import pack
from windspread.service.inputs.meters.status import STATUS_FILE
from windspread.store.notices import Entry

HISTORY = simulate(["alpha", "bravo"], days=12)
FLEET = fleet_keys(HISTORY)


@dataclass
class Result:
    status: int
    out: str
    err: str


@pytest.fixture
def daemon(tmp_path):
    return Daemon(tmp_path / "daemon", {}, fleets={"north": FLEET})


@pytest.fixture
def models(daemon):
    """The ids of three saved models, oldest first."""
    daemon.add_history(HISTORY)
    fleet, ids = load_config(daemon.path).fleet(), []
    with daemon.store() as store:
        for moment in FIRST + DAY * np.arange(9, 12):
            model = fit(HISTORY.known_at(moment), fleet, "day_ahead", fitted=int(moment))
            store.models.save(model.info, pack(model))
            ids.append(model.info.id)
    return ids


@pytest.fixture
def run(daemon, monkeypatch, capsys):
    def run_command(name, *arguments):
        monkeypatch.setattr(sys, "argv", ["windspread", name, "-c", str(daemon.path), *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Result(ended.value.code, *capsys.readouterr())

    return run_command


def product_status(run):
    return json.loads(run("status", "--json").out)["north"]["products"]["day_ahead"]


def change(path, statement, *values):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(statement, values)


def test_no_command_makes_a_store_where_there_is_none(run, daemon, tmp_path):
    assert run("status") == Result(0, "north: not running\n  nothing is stored yet\n", "")
    for line in (["notices"], ["rollback"], ["backup", "--out", tmp_path / "backup"]):
        result = run(*line)
        assert (result.status, "nothing stored" in result.err) == (2, True)
    assert not (daemon.folder / "state").exists()


def test_status_shows_what_is_stored_owed_and_in_service(run, daemon, models):
    with daemon.store() as store:
        store.queue.accept(list(HISTORY.updates("day_ahead"))[-1], 0)
    lines = run("status").out.splitlines()
    assert "actuals until 2024-01-13T00:00:00Z" in lines[1]
    assert "2023-12-31T18:00:00Z to 2024-01-11T18:00:00Z, 1 awaiting an answer" in lines[2]
    assert [line.split()[0] for line in lines[3:]] == models[::-1]
    assert [line.endswith("in service") for line in lines[3:]] == [True, False, False]
    assert run("status", "--fleet", "west").status == 2


def test_status_gives_each_meter_source_s_last_sample_and_its_age(run, daemon):
    now, folder = time.time(), daemon.store_file().parent
    folder.mkdir(parents=True)
    rows = [
        ("alpha", "plant/t1", 1.5, now - 3600, now + 600),
        ("alpha", "plant/\x1b[2Jt2", 0.25, now - 7200, now - 60),
        ("bravo", "scada/+", None, None, 0),
    ]
    (folder / STATUS_FILE).write_text(json.dumps(rows))
    fresh, silent, unheard = run("status").out.splitlines()[1:4]
    assert re.fullmatch(rf"  meter of alpha, plant/t1: 1.5 MW at {format_time(int(now) - 3600)}, 1:0.:.. ago", fresh)
    assert (silent.endswith("ago, silent"), "\x1b" in silent) == (True, False)
    assert unheard == "  meter of bravo, scada/+: no sample yet"
    assert 3600 <= json.loads(run("status", "--json").out)["north"]["meters"][0]["age_seconds"] < 4200


def test_status_says_when_a_following_product_was_last_issued(run, daemon, models):
    daemon.configure(fleets={"north": FLEET | {"products": {"day_ahead": {}, "live": {"follows": ["day_ahead"]}}}})
    with daemon.store() as store:
        store.queue.owe_following(replace(next(HISTORY.updates("day_ahead")), product="live"), 0)
    assert "  live: follows day_ahead, last issued 2023-12-31T18:00:00Z, 1 awaiting" in run("status").out


def test_status_names_the_faults_that_hold(run, daemon, models):
    assert json.loads(run("status", "--json").out)["north"]["conditions"] == []
    last = HISTORY.actuals[-30:]
    with daemon.store() as store:
        store.history.put_actuals(replace(last, mw=last.capacity_mw * [np.nan, 0.437]))
    assert run("status").out.splitlines()[-1].startswith("  meter_stuck at bravo: since 2024-01-11T18:00:00Z")


def test_status_names_a_damaged_model_and_a_rollback_to_it_is_refused(run, daemon, models):
    change(daemon.store_file(), "UPDATE models SET data = substr(data, 99) WHERE id = ?", models[2])
    assert [line.split()[0] for line in run("status").out.splitlines() if line.endswith("damaged")] == [models[2]]
    assert "damaged" in run("rollback", "--to", models[2]).err
    assert (product_status(run)["model"], product_status(run)["held"]) == (models[1], False)


def test_status_does_not_call_a_model_of_other_sites_in_service(run, daemon, models):
    daemon.configure(fleets={"north": FLEET | {"sites": {"alpha": FLEET["sites"]["alpha"]}}})
    assert product_status(run)["model"] is None
    assert "other sites" in run("rollback").err


def test_rollback_steps_back_one_model_at_a_time_and_lets_go(run, models):
    for line, serves, held in [([], 1, True), ([], 0, True), (["--to", models[1]], 1, True), (["--release"], 2, False)]:
        assert run("rollback", *line).status == 0
        assert (product_status(run)["model"], product_status(run)["held"]) == (models[serves], held)


@pytest.mark.parametrize(
    ("line", "named"),
    [(["--to", "nope"], "'nope'"), (["--to", "x", "--release"], "only one"), (["--product", "weekly"], "day_ahead")],
)
def test_a_wrong_rollback_changes_nothing(run, models, line, named):
    result = run("rollback", *line)
    assert (result.status, named in result.err) == (2, True)
    assert (product_status(run)["model"], product_status(run)["held"]) == (models[2], False)


def test_notices_of_all_fleets_are_merged_by_time_and_can_be_narrowed(run, daemon):
    def listed(*line):
        return [json.loads(each)["id"] for each in run("notices", "--json", *line).out.splitlines()]

    daemon.configure(fleets={"north": FLEET, "south": dict(FLEET)})
    for moment, (fleet, code) in enumerate([("north", "bad_json"), ("south", "shed"), ("north", "shed")]):
        with daemon.store(fleet) as store:
            store.notices.add([Entry(moment, code, "topic", str(moment), "two\nlines")])
    assert listed() == ["0", "1", "2"]
    assert listed("--last", 2) == listed("--code", "shed") == ["1", "2"]
    assert listed("--fleet", "north") == ["0", "2"]
    assert len(run("notices").out.splitlines()) == 3
    assert "bad_json" in run("notices", "--code", "bad_jsn").err


def test_a_backup_is_restored_where_there_is_no_state(run, daemon, models, tmp_path):
    run("rollback")
    before = product_status(run)
    assert run("backup", "--out", tmp_path / "it's here?").status == 0
    shutil.rmtree(daemon.folder / "state")
    assert run("restore", tmp_path / "it's here?").status == 0
    assert product_status(run) == before
    with daemon.store() as store:
        np.testing.assert_array_equal(store.history.everything().actuals.mw, HISTORY.actuals.mw)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: path.unlink(),
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:20_000]),
        lambda path: change(path, "UPDATE actuals SET data = zeroblob(length(data))"),
        lambda path: change(path, "PRAGMA user_version = 99"),
    ],
    ids=["missing", "empty", "cut short", "wrong checksum", "later format"],
)
def test_one_bad_backup_among_several_replaces_nothing(run, daemon, tmp_path, spoil):
    daemon.configure(fleets={"north": FLEET, "south": dict(FLEET)})
    for fleet in ("north", "south"):
        daemon.add_history(HISTORY, fleet)
    run("backup", "--out", tmp_path / "backup")
    spoil(tmp_path / "backup" / "south" / "store.sqlite")
    before = {path: path.read_bytes() for path in daemon.folder.rglob("*.sqlite*")}
    result = run("restore", tmp_path / "backup")
    assert (result.status, "south" in result.err) == (2, True)
    assert {path: path.read_bytes() for path in daemon.folder.rglob("*.sqlite*")} == before
