import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import windspread
from windspread.cli.main import build_app
from windspread.config.file import load_config
from windspread.domain.simulation import simulate
from windspread.models.fitting import fit
from windspread.models.packing import pack
from windspread.store.store import open_store

CONFIG = """
fleets:
  north:
    step: 1h
    model: joint
    components: 2
    scenarios: {count: 50, reduced: 4}
    sites: {alpha: {capacity_mw: %s}, bravo: {capacity_mw: %s}}
    products: {day_ahead: {}}
"""
HISTORY = simulate(["alpha", "bravo"], 20)
UPDATE = {
    "issued": "2024-01-20T18:00:00Z",
    "start": "2024-01-21T00:00:00Z",
    "mw": {"alpha": [40, 50], "bravo": [60, 70]},
}


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config.yaml").write_text(CONFIG % tuple(HISTORY.latest_capacity_mw()))
    with open_store(tmp_path / "state", load_config("config.yaml").fleet(), create=True) as opened:
        opened.history.add(HISTORY)
        yield opened


def export(*arguments):
    return CliRunner().invoke(
        build_app(["export"]), ["export", "-c", "config.yaml", *arguments], catch_exceptions=False
    )


def test_with_no_model_it_fits_one_as_the_library_would_and_stores_none(store):
    result = export("--out", "out.npz")
    history = windspread.History(HISTORY)
    model = windspread.fit(history.known_at("2024-01-19T18:00Z"), model="joint", components=2, scenarios={"count": 50})
    assert np.array_equal(np.load("out.npz")["mw"], next(model.replay(history)).scenarios().mw)
    assert "issued 2024-01-19T18:00:00Z" in result.stdout
    assert not store.models.saved("day_ahead")


def test_the_model_in_service_gives_a_reduced_set(store):
    model = fit(HISTORY.since(HISTORY.actuals.start[100]), load_config("config.yaml").fleet(), "day_ahead", fitted=0)
    store.models.save(model.info, pack(model))
    result = export("--out", "out", "--format", "pypsa", "--reduced")
    assert f"model {model.info.id}" in result.stdout
    weights = pd.read_csv("out/scenarios.csv")["weight"]
    assert (len(weights), weights.sum()) == (4, pytest.approx(1))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_message_and_a_table_of_one_forecast_give_the_same_scenarios(store, tmp_path, encoding):
    (tmp_path / "update.json").write_text(json.dumps(UPDATE), encoding)
    rows = [
        f"{UPDATE['issued']},2024-01-21T0{hour}:00:00Z,{site},{mw}"
        for site, values in UPDATE["mw"].items()
        for hour, mw in enumerate(values)
    ]
    (tmp_path / "update.csv").write_text("\n".join(["issued,start,site,forecast_mw", *rows]), encoding)
    export("--forecast", "update.json", "--out", "from-json.csv")
    export("--forecast", "update.csv", "--out", "from-table.csv")
    assert len(pd.read_csv("from-json.csv")) == 50 * 2 * 2
    assert pd.read_csv("from-json.csv").equals(pd.read_csv("from-table.csv"))


def test_warnings_on_the_answer_are_shown(store, tmp_path):
    (tmp_path / "update.json").write_text(json.dumps(UPDATE | {"mw": {"alpha": [40]}}))
    assert "warning: forecast_missing" in export("--forecast", "update.json", "--out", "out.csv").stderr


def test_a_spreadsheets_forecast_is_read_with_the_flags_of_any_file(store, tmp_path):
    (tmp_path / "update.json").write_text(json.dumps(UPDATE))
    (tmp_path / "wide.csv").write_text("Time;alpha;bravo\n21.01.2024 01:00;40000;60000\n21.01.2024 02:00;50000;70000\n")
    flags = "--map", "forecast=*", "--timezone", "Europe/Berlin", "--unit", "kW", "--issue-time", "19:00"
    export("--forecast", "wide.csv", *flags, "--out", "from-table.csv")
    export("--forecast", "update.json", "--out", "from-json.csv")
    assert pd.read_csv("from-json.csv").equals(pd.read_csv("from-table.csv"))


@pytest.mark.parametrize("name", ["update.json", "update.csv"])
def test_an_impossible_forecast_writes_nothing(store, tmp_path, name):
    (tmp_path / "update.json").write_text(json.dumps(UPDATE | {"mw": {"alpha": [40_000]}}))
    (tmp_path / "update.csv").write_text(f"start,site,forecast_mw\n{UPDATE['start']},alpha,40000\n")
    with pytest.raises(windspread.InputError, match="kW"):
        export("--forecast", name, "--out", "out.csv")
    assert not (tmp_path / "out.csv").exists()


def test_a_product_that_follows_is_exported_from_the_newest_moment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = CONFIG.replace("{day_ahead: {}}", "{day_ahead: {}, live: {follows: [day_ahead], horizon: 3h}}")
    (tmp_path / "config.yaml").write_text(config % tuple(HISTORY.latest_capacity_mw()))
    with open_store(tmp_path / "state", load_config("config.yaml").fleet(), create=True) as store:
        store.history.add(HISTORY.known_at(HISTORY.actuals.start[-10]))
    assert "3 steps from 2024-01-20T14:00:00Z" in export("--out", "out.npz", "--product", "live").stdout
