import json
import subprocess

import pandas as pd
import pytest
from typer.testing import CliRunner

from tests.support.backtests import Written
from tests.support.daemons import WINDSPREAD
from windspread.cli.main import build_app
from windspread.domain.simulation import Schedule, simulate
from windspread.domain.times import HOUR
from windspread.errors import InputError
from windspread.exports.tables import write_history

USUAL = ["backtest", "history.csv", "--from", "2024-01-13", "--out", "out"]


@pytest.fixture(autouse=True)
def history(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    products = {"day_ahead": Schedule(), "morning": Schedule(lead=13 * HOUR)}
    write_history(simulate(2, 16, products=products), tmp_path / "history.csv")


def invoke(*more):
    return CliRunner().invoke(build_app(["backtest"]), [*USUAL, "--jobs", "1", *more])


def test_it_needs_only_a_file_a_date_and_a_folder(tmp_path):
    done = subprocess.run([*WINDSPREAD, *USUAL], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "day_ahead: 3 updates answered. CRPS" in done.stdout
    assert "Is it calibrated? Too early to say." in done.stdout
    assert "Warning" not in done.stderr
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "quantiles.csv",
        "areas.csv",
        "scores.json",
        "report.html",
    }


def test_it_reads_an_operators_file_and_the_report_says_how(tmp_path):
    table = pd.read_csv("history.csv").query("product == 'day_ahead' and site == 'site01'")
    local = pd.to_datetime(table["start"]).dt.tz_convert("Europe/Berlin").dt.strftime("%d.%m.%Y %H:%M")
    export = pd.DataFrame({"Zeit": local, "<b>": table["forecast_mw"], "Ist": table["actual_mw"]})
    export.to_csv("history.csv", sep=";", decimal=",", index=False)
    flags = "--timezone Europe/Berlin --map forecast=<b> --map actual=Ist --site west --capacity 600 --issue-time 11:00"
    assert invoke(*flags.split(), "--model", "joint").exit_code == 0
    first = Written(tmp_path / "out").quantiles.iloc[0]
    assert first[["issued", "start", "site"]].tolist() == ["2024-01-13T10:00:00Z", "2024-01-13T23:00:00Z", "west"]
    told = (tmp_path / "out" / "report.html").read_text().partition("<pre>")[2].partition("</pre>")[0]
    assert "Europe/Berlin" in told
    assert "&lt;b&gt;" in told


def test_every_flag_takes_effect(tmp_path):
    flags = "--model joint --components auto --other-products --refit-every 2d --window 10d --product day_ahead"
    assert invoke(*flags.split(), "--scenarios", "7", "--keep-scenarios", "--no-report").exit_code == 0
    written = Written(tmp_path / "out")
    assert json.loads((written.folder / "scores.json").read_text())["settings"] == {
        "model": "joint", "window": "10d", "components": "auto", "other_products": True,
        "from": "2024-01-13T00:00:00Z", "refit_every": "2d", "step": "1h", "scenarios": 7,
    }  # fmt: skip
    assert list(written.scores) == ["day_ahead"]
    assert len(written.scores["day_ahead"]["refits"]) == 2
    assert [len(batch["mw"]) for batch in written.batches.values()] == [7] * 3


def test_follow_adds_a_product_that_is_issued_at_every_step_and_sharpest_in_its_first(tmp_path):
    flags = "--follow day_ahead --horizon 4h --product live --from 2024-01-15 --scenarios 20"
    assert invoke(*flags.split()).exit_code == 0
    table = Written(tmp_path / "out").quantiles
    lead = (pd.to_datetime(table["start"]) - pd.to_datetime(table["issued"])) // pd.Timedelta(hours=1)
    width = (table["q0.95"] - table["q0.05"]).groupby(lead).mean()
    assert (set(table["product"]), table["issued"].nunique(), list(width.index)) == ({"live"}, 48, [0, 1, 2, 3])
    assert width.idxmin() == 0
    assert "live reissues day_ahead at every step" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--from July", "--from: 'July' is not a date"),
        ("--from 2031-01-01", "give an earlier --from"),
        ("--refit-every 0d", "--refit-every: it cannot be zero"),
        ("--refit-every monthly", "--refit-every: 'monthly' is not a duration"),
        ("--window 2d", "--window: window is too short"),
        ("--product evening", "choose among day_ahead, morning"),
        ("--follow evening", "--follow: the history has no 'evening'"),
        ("--horizon 6h", "add --follow PRODUCT"),
        ("--follow morning --horizon soon", "--horizon: 'soon' is not a duration"),
        ("--components 3", "add --model joint"),
        ("--model joint --components many", "--components: write auto"),
        ("--scenarios 0", "leaves no paths"),
        ("--out history.csv", "is a file"),
        ("--out history.csv/out", "give --out another folder"),
    ],
)
def test_wrong_input_is_named_with_its_remedy(flags, said, tmp_path):
    error = invoke(*flags.split()).exception
    assert isinstance(error, InputError)
    assert said in str(error)
    assert not (tmp_path / "out").exists()
