"""The examples in the docs, run as they stand."""

import json
import re
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

import windspread
from tests.support.daemons import Daemon, fleet_keys, update_message
from tests.support.needs import ROOT
from tests.support.solvers import egret_case
from windspread.cli.main import build_app
from windspread.domain.simulation import simulate

HISTORY = simulate(["alpha", "bravo"], 12)
UPDATE = list(HISTORY.updates("day_ahead"))[-1]


def blocks(page, language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL))


@pytest.fixture
def published(tmp_path, mosquitto, monkeypatch):
    """The scenarios with which a daemon, still running in the current folder, has answered the last update."""
    monkeypatch.chdir(tmp_path)
    with Daemon(tmp_path, mosquitto.mqtt, fleets={"north": fleet_keys(HISTORY)}) as daemon:
        daemon.add_history(HISTORY.known_at(UPDATE.issued))
        daemon.start()
        feed = mosquitto.recorder()
        feed.publish("windspread/north/forecast/day_ahead", update_message(HISTORY.sites, UPDATE))
        feed.wait("windspread/north/reduced/day_ahead")
        yield np.array(feed.wait("windspread/north/scenarios/day_ahead")[0].json["mw"])


def test_the_library_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(blocks("library.md", "python"), names := {})
    assert names["few"].mw.shape == (5, 24, 2)
    assert names["errors"].variables == ("day_ahead", "intraday")


def test_the_pypsa_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(blocks("solvers.md", "python"), names := {})
    scenarios = names["scenarios"]
    shortfall = np.maximum(1000 - scenarios.mw.sum(axis=2), 0).sum(axis=1)
    assert names["network"].objective == pytest.approx(50 * scenarios.probability @ shortfall, rel=1e-5)


def test_the_export_commands_and_the_library_give_what_the_daemon_published(published, tmp_path):
    (tmp_path / "system.json").write_text(json.dumps(egret_case(time_keys=list(range(24)))))
    (tmp_path / "tomorrow.json").write_text(json.dumps(update_message(HISTORY.sites, UPDATE)))
    for line in re.findall(r"^windspread (.*)", blocks("solvers.md", "sh"), re.MULTILINE):
        assert CliRunner().invoke(build_app(["export"]), shlex.split(line), catch_exceptions=False).exit_code == 0
    assert len(list((tmp_path / "cases").iterdir())) == 3

    known = windspread.History(HISTORY.known_at(UPDATE.issued))
    model = windspread.fit(known, model="joint", components=2, scenarios={"count": 50})
    stored = np.loadtxt("scenarios.csv", delimiter=",", skiprows=1, usecols=4).reshape(published.shape)
    for mw in (stored, np.load("tomorrow.npz")["mw"], next(model.replay(known)).scenarios().mw):
        assert np.allclose(mw, published, rtol=0, atol=0.011)
