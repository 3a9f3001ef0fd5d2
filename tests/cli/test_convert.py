"""`convert` and `init`, and a backtest straight from a workbook."""

import subprocess
from pathlib import Path

import pandas as pd
import pytest

from tests.support.daemons import WINDSPREAD
from tests.support.exports import invoke, text, ticks, workbook
from windspread.config.file import load_config
from windspread.errors import InputError

DAYS = ticks(zone="Europe/Oslo")
OSLO = ["--timezone", "Europe/Oslo"]


@pytest.fixture(autouse=True)
def export(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "{at:%d.%m.%Y %H:%M};NO;{f[0]:c};{a[0]:c}\n{at:%d.%m.%Y %H:%M};007;{f[1]:c};{a[1]:c}"
    Path("wind.csv").write_text(text("Tid;Park;Prognose;Faktisk", rows, DAYS))


def test_convert_writes_a_history_table_and_a_summary():
    printed = invoke("convert", "wind.csv", *OSLO, "--out", "new/history.csv")
    assert "kept:     96 day_ahead forecasts, 96 actuals" in printed
    assert Path("new/history.csv").read_text().splitlines()[:2] == [
        "product,issued,start,site,forecast_mw,actual_mw,capacity_mw,curtailed",
        f"day_ahead,2024-01-12T17:00:00Z,2024-01-12T23:00:00Z,NO,{DAYS[0].f[0]!r},{DAYS[0].a[0]!r},,",
    ]


def test_a_refusal_ends_with_status_2_and_writes_nothing():
    done = subprocess.run([*WINDSPREAD, "convert", "wind.csv", "--out", "a.csv"], capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("error: wind.csv: the times state no zone; add --timezone")
    assert not Path("a.csv").exists()


def test_convert_does_not_overwrite_what_it_reads():
    with pytest.raises(InputError, match="one of the files to read"):
        invoke("convert", "wind.csv", *OSLO, "--out", "./wind.csv")


def test_files_in_two_zones_meet_once_each_is_converted():
    Path("f.csv").write_text(text("time,forecast", "{utc:%Y-%m-%d %H:%M},{f[0]}", DAYS))
    Path("a.csv").write_text(text("time,actual", "{at:%Y-%m-%d %H:%M},{a[0]}", DAYS))
    invoke("convert", "f.csv", "--timezone", "UTC", "--out", "f2.csv")
    invoke("convert", "a.csv", *OSLO, "--out", "a2.csv")
    invoke("convert", "f2.csv", "a2.csv", "--out", "both.csv")
    assert pd.read_csv("both.csv")[["forecast_mw", "actual_mw"]].to_numpy().tolist() == [[t.f[0], t.a[0]] for t in DAYS]


def test_init_keeps_the_flags_so_that_import_needs_none():
    printed = invoke("init", "wind.csv", *OSLO, "--capacity", "NO=130", "--fleet", "north", "--out", "w.yaml")
    fleet = load_config(Path("w.yaml")).fleet("north")
    assert (fleet.sites, fleet.step, fleet.capacities["NO"]) == (("NO", "007"), 3600, 130)
    assert Path("w.yaml").read_text().startswith("# The files state no capacity for some sites")
    assert "96 new" in invoke(*printed.partition("Next: windspread ")[2].split())


def test_init_writes_kinds_and_a_product_that_follows_the_others():
    header = "time,Wind day-ahead,Wind intraday,Wind actual,Load day-ahead,Load actual"
    Path("grid.csv").write_text(text(header, "{iso},{f[0]},{f[0]},{a[0]},{f[1]},{a[1]}"))
    printed = invoke("init", "grid.csv", "--kind", "all", "--out", "w.yaml")
    fleet = load_config(Path("w.yaml")).fleet(None)
    assert fleet.products["live"].follows == ("day_ahead", "intraday")
    assert (fleet.kinds, fleet.unrated.tolist()) == ({"demand": "demand"}, [False, True])
    assert "actuals 96 new" in invoke(*printed.partition("Next: windspread ")[2].split())


def test_init_replaces_a_configuration_only_by_force():
    Path("w.yaml").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        invoke("init", "wind.csv", *OSLO, "--out", "w.yaml")
    assert Path("w.yaml").read_text() == "mine"
    invoke("init", "wind.csv", *OSLO, "--out", "w.yaml", "--force")
    assert load_config(Path("w.yaml")).fleet(None).sites == ("NO", "007")


def test_a_backtest_takes_a_workbook_as_it_is():
    rows = [[tick.wall, tick.f[0], tick.a[0]] for tick in ticks(days=14)]
    Path("wind.xlsx").write_bytes(workbook(Wind=[["Hill farm"], [], ["Time (UTC)", "Forecast", "Actual"], *rows]))
    flags = ["--from", "2024-01-24", "--model", "joint", "--jobs", "1", "--no-report", "--out", "out"]
    invoke("backtest", "wind.xlsx", *flags)
    assert len(pd.read_csv("out/quantiles.csv").query("site == 'wind'")) == 48


def test_a_mapped_input_passes_through_convert_and_through_init_and_import():
    Path("v.csv").write_text(text("time,forecast,actual,Wind speed", "{iso},{f[0]},{a[0]},{f[1]}"))
    flags = ["--map", "input:speed=Wind speed"]
    invoke("convert", "v.csv", *flags, "--out", "converted.csv")
    invoke(*invoke("init", "v.csv", *flags, "--out", "w.yaml").partition("Next: windspread ")[2].split())
    invoke("export-history", "-c", "w.yaml", "--out", "stored.csv")
    for name in ("converted.csv", "stored.csv"):
        assert pd.read_csv(name)["input_speed"].tolist() == [tick.f[1] for tick in ticks()]
    assert load_config(Path("w.yaml")).http.allowed_hosts == ("localhost",)
