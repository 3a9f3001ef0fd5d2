"""`import` and `export-history`."""

from pathlib import Path

import pytest

from tests.support.daemons import QUICK, Daemon
from tests.support.exports import invoke, text, ticks
from windspread.errors import InputError
from windspread.store.history import HistoryStore

FLEET = {"step": "1h", "sites": {"=alpha": {"capacity_mw": 130}}, "products": {"day_ahead": {}}} | QUICK
HEADER, ROW = "time,forecast,actual", "{iso},{f[0]},{a[0]}"


@pytest.fixture(autouse=True)
def daemon(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Daemon(tmp_path, {"host": "127.0.0.1"}, fleets={"north": FLEET}) as configured:
        yield configured


def add(content, *flags):
    Path("wind.csv").write_text(content)
    return invoke("import", "-c", "windspread.yaml", "wind.csv", *flags).splitlines()[-1]


def stored():
    invoke("export-history", "-c", "windspread.yaml", "--out", "stored.csv")
    return Path("stored.csv").read_text()


def test_a_repeated_import_adds_nothing():
    assert add(text(HEADER, ROW)).count("48 new, 0 corrected, 0 already stored") == 2
    before = stored()
    assert before.splitlines()[1].startswith("day_ahead,2024-01-12T18:00:00Z,2024-01-13T00:00:00Z,'=alpha,")
    for content in (text(HEADER, ROW), before):
        assert add(content).count("0 new, 0 corrected, 48 already stored") == 2
    assert stored() == before


def test_a_later_file_corrects_and_a_blank_erases_nothing():
    add(text(HEADER, ROW))
    assert add(text(HEADER, "{iso},,1.5", ticks()[:3])).endswith("actuals 0 new, 3 corrected, 0 already stored")
    assert stored().splitlines()[1].split(",")[4:6] == [str(ticks()[0].f[0]), "1.5"]


LATER = ticks("2024-02-13")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text(HEADER, ROW, LATER) + "2024-02-31T00:00Z,1,2\n", "line 50"),
        (text(HEADER + ",site", ROW + ",bravo", LATER), "add it under sites"),
        (text("time,intraday,actual", ROW, LATER), "add it under products"),
        (text(HEADER, ROW, ticks("2024-02-13", minutes=15)), "add --step 1h to average them"),
        (text(HEADER, ROW, LATER).replace("2024-", "2124-"), "in the future"),
    ],
    ids=["time", "site", "product", "step", "future"],
)
def test_a_refused_import_changes_nothing(content, cause):
    add(text(HEADER, ROW))
    before = stored()
    with pytest.raises(InputError, match=cause):
        add(content)
    assert stored() == before


def test_an_import_that_fails_half_way_changes_nothing(monkeypatch):
    add(text(HEADER, ROW))
    before = stored()

    def full(*_):
        raise OSError("the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(HistoryStore, "_merge_actuals", full)  # the forecasts are written first
        with pytest.raises(OSError, match="full"):
            add(text(HEADER, ROW, LATER))
    assert stored() == before


def test_from_and_until_go_by_when_a_value_became_known():
    told = add(text(HEADER, ROW, ticks(days=4)), "--from", "2024-01-14", "--until", "2024-01-15T12:00Z")
    assert told.startswith("north: forecasts 24 new")
    assert "actuals 36 new" in told


def test_a_flag_overrides_the_configuration_which_leaves_history_tables_alone(daemon):
    daemon.configure(fleets={"north": FLEET | {"read": {"unit": "kW", "timezone": "Asia/Tokyo"}}})
    add(text(HEADER, "{at:%Y-%m-%d %H:%M},{f[0]:*1000},{a[0]:*1000}"), "--timezone", "UTC")
    assert f"2024-01-13T00:00:00Z,'=alpha,{ticks()[0].f[0]}," in stored()
    assert "forecasts 0 new, 0 corrected, 48 already stored" in add(stored())


def test_a_running_daemon_fits_on_what_is_imported(daemon, mosquitto):
    daemon.configure(mqtt=mosquitto.mqtt)
    daemon.start()
    models = mosquitto.recorder("windspread/north/model/day_ahead")
    weeks = text(HEADER, ROW, ticks(days=14))
    with pytest.raises(InputError, match="not a time"):
        add(weeks + "2024-02-31T00:00Z,1,2\n")
    assert add(weeks).count("336 new") == 2
    assert add(weeks).count("336 already stored") == 2
    models.wait("windspread/north/model/day_ahead", kind="joint")
    assert len(stored().splitlines()) == 1 + 336
    assert daemon.stop() == 0
