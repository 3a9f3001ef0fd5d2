"""The commands of docs/files.md on the publishers' own files, and the histories, against an independent reading."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from tests.support.exports import invoke, options
from tests.support.needs import ROOT, shared
from windspread.readers.reader import read_history

PAGE = (ROOT / "docs/files.md").read_text()
COMMANDS = dict(re.findall(r"^\| ([^`|]+) \| `windspread (convert .+) --out history.csv` \|$", PAGE, re.MULTILINE))
# By start in UTC: the day-ahead forecast and the actual, as the publisher shows them.
EXPECTED = {
    "Elia, workbooks": {
        "2024-10-27T00:00": (219.0, 197.8), "2024-10-27T01:00": (228.7, 325.45), "2024-03-31T01:00": (776.6, 779.41)
    },
    "Elia, open data": {"2023-03-26T01:00": (806.82, 339.73)},
    "ENTSO-E, new platform": {"2024-10-27T00:00": (249.27, 227.08), "2024-10-27T01:00": (254.45, 255.79)},
    "ENTSO-E, old platform": {"2019-10-27T00:00": (357, 354), "2019-10-27T01:00": (354, 366)},
    "Energinet": {"2020-10-25T00:00": (217.79, 336.50)},
    "Elexon": {"2024-01-15T12:00": (15668, 13571.5)},
    "Amprion, CSV": {"2012-03-25T01:00": (190, 146)},
    "Amprion, workbook": {"2012-03-25T01:00": (190, 146)},
    "BPA": {"2014-11-02T08:00": (3694, 3958), "2014-11-02T09:00": (3509, 3874)},
}  # fmt: skip


def test_every_documented_command_is_checked():
    assert COMMANDS.keys() == EXPECTED.keys()


@pytest.mark.parametrize("publisher", EXPECTED)
def test_the_documented_command_gives_the_published_values(publisher, tmp_path):
    command, pattern, *flags = shlex.split(COMMANDS[publisher])
    invoke(command, *sorted(shared("data/exports").glob(pattern)), *flags, "--out", tmp_path / "history.csv")
    table = pd.read_csv(tmp_path / "history.csv").query("product == 'day_ahead'")
    table = table[table["issued"] == "2024-01-14T22:30:00Z"] if publisher == "Elexon" else table
    for start, values in EXPECTED[publisher].items():
        (found,) = table.loc[table["start"] == f"{start}:00Z", ["forecast_mw", "actual_mw"]].to_numpy()
        assert found == pytest.approx(values, abs=0.006)


@pytest.mark.parametrize("name", ["rts_gmlc", "nrel118", "bpa", "belgium", "belgium_zones", "dk2_offshore"])
def test_a_history_is_read_as_pandas_reads_it(name):
    path = shared(f"data/history/{name}.csv.gz")
    reading, table = read_history(path), pd.read_csv(path, parse_dates=["issued", "start"])
    history = reading.history
    for column in ("issued", "start"):
        table[column] = table[column].dt.as_unit("s").astype("int64")
    for product, own in table.dropna(subset="forecast_mw").groupby("product"):
        wide, rows = own.pivot(index=["issued", "start"], columns="site"), history.forecasts[product]
        assert list(wide.index) == list(zip(rows.issued, rows.start, strict=True))
        for column, values in (
            ("forecast_mw", rows.mw),
            ("capacity_mw", np.where(np.isnan(rows.mw), np.nan, rows.capacity_mw)),
        ):
            np.testing.assert_allclose(values, wide[column][list(history.sites)])
    actuals = table.pivot_table("actual_mw", "start", "site")[list(history.sites)]
    np.testing.assert_allclose(pd.DataFrame(history.actuals.mw, history.actuals.start).dropna(how="all"), actuals)
    assert not re.search("shift|factor|sum of|equal", " ".join(reading.summary.warnings))


def awkward_cases():
    path = ROOT.parent / "shared/data/awkward/cases.json"
    return json.loads(path.read_text()) if path.exists() else [{"files": ["none"]}]


@pytest.mark.parametrize("case", awkward_cases(), ids=lambda case: case["files"][0])
def test_an_awkward_file_is_read_rightly_or_warned_of(case, tmp_path):
    line = [
        "convert",
        *(shared("data/awkward") / name for name in case["files"]),
        *case["flags"],
        "--out",
        tmp_path / "a",
    ]
    printed = invoke(*line)
    if case["files"] == ["turbine_no_unit.csv"]:  # no file shows that it is kW
        invoke(*line, *re.search(r"if it is kW, add (--unit \w+)", printed)[1].split())
    table = pd.read_csv(tmp_path / "a").replace({np.nan: None})
    for row in case["expected"]:
        if case["files"][0].startswith("seven_day") and row["forecast_mw"] == 526:
            row["start"] = "2022-02-15T04:00:00Z"  # the file has 526 for hour ending 24 of the 14th, in EST
        assert pytest.approx(row) in table[list(row)].to_dict("records")


def test_solar_is_taken_from_a_real_export_on_request():
    reading = read_history(sorted(shared("data/exports").glob("entsoe_old_*")), options("--kind all"))
    assert (len(reading.history.sites), reading.history.kinds) == (3, {"BZN|DK2 solar": "solar"})
    assert not reading.summary.warnings
