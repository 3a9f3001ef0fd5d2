import csv
import gzip
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.support.exports import text, ticks, written
from windspread.domain.simulation import Schedule, simulate
from windspread.domain.times import HOUR
from windspread.exports.names import plain_name, safe_name
from windspread.exports.tables import replacing, write_history
from windspread.readers.reader import read_history

HISTORY = simulate(2, 3, products={"day_ahead": Schedule(), "morning": Schedule(lead=13 * HOUR)})
LETTERS = st.sampled_from("=-@' \",;|.*()0aN\uff1d") | st.characters(exclude_characters="/+#").filter(str.isprintable)
NAMES = st.text(LETTERS, min_size=1, max_size=8).filter(lambda name: name.lower() != "total")


def assert_same(ours, theirs):
    assert (ours.sites, ours.step, ours.forecasts.keys()) == (theirs.sites, theirs.step, theirs.forecasts.keys())
    pairs = [(ours.actuals, theirs.actuals), *((rows, theirs.forecasts[name]) for name, rows in ours.forecasts.items())]
    for left, right in pairs:
        for field in {"issued", "start", "mw", "capacity_mw", "curtailed"} & set(dir(left)):
            np.testing.assert_allclose(getattr(left, field), getattr(right, field), atol=1e-8, err_msg=field)


@given(st.text())
def test_a_safe_name_is_no_formula_and_comes_back(name):
    cell = safe_name(name)
    assert plain_name(cell) == name
    if cell.lstrip().startswith(("=", "+", "-", "@")):
        assert float(cell) <= 0  # a spreadsheet takes it as a number


@given(st.lists(NAMES, min_size=2, max_size=2, unique=True))
@example(["=cmd|' -C calc'!A0", "@SUM(A1)"])
@example(["NO", "007"])
@example([";", "=;"])
@example(["'=1", "-2"])
@example(["wind", "solar"])
@example(["forecast", "actual"])
def test_any_names_come_back_from_a_history_table(tmp_path, names):
    history, path = replace(HISTORY, sites=tuple(names)), tmp_path / "history.csv"
    write_history(history, path)
    with path.open(encoding="utf-8", newline="") as stream:
        assert not any(row["site"].startswith(("=", "@")) for row in csv.DictReader(stream))
    assert_same(read_history(path).history, history)


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from([5, 15, 60]), st.floats(0, 0.6))
def test_a_table_with_gaps_in_any_order_is_written_and_read_unchanged(tmp_path, seed, minutes, lacking):
    random = np.random.default_rng(seed)
    header, *rows = text(
        "product,issued,start,site,forecast_mw,actual_mw,capacity_mw",
        "\n".join(f"day_ahead,{{issued:%Y-%m-%dT%H:%MZ}},{{iso}},s{n},{{f[{n}]}},{{a[{n}]}},130" for n in range(2)),
        ticks(minutes=minutes),
    ).splitlines()
    kept = random.permutation(rows)[: round(len(rows) * (1 - lacking))]
    first = read_history(written(tmp_path, "\n".join([header, *kept]))).history
    assert (first.step, np.isfinite(first.actuals.mw).sum()) == (60 * minutes, len(kept))
    assert write_history(first, tmp_path / "again.csv.gz") == len(kept)
    again = read_history(tmp_path / "again.csv.gz").history
    assert_same(again.for_sites(dict.fromkeys(first.sites, 130)), first)


def test_sums_bands_flags_and_lone_actuals_are_written_as_they_were_read(tmp_path):
    lines = [
        "product,issued,start,site,forecast_mw,actual_mw,capacity_mw,curtailed,q0.1",
        "day_ahead,2024-01-12T18:00:00Z,2024-01-13T00:00:00Z,alpha,41.0,38.2,148.3,0,30.5",
        "day_ahead,2024-01-12T18:00:00Z,2024-01-13T00:00:00Z,bravo,5.0,,10.0,,",
        "day_ahead,2024-01-12T18:00:00Z,2024-01-13T00:00:00Z,total,47.0,,,,",
        "day_ahead,2024-01-12T18:00:00Z,2024-01-13T01:00:00Z,alpha,42.0,20.0,148.3,1,31.5",
        ",,2024-01-13T02:00:00Z,alpha,,21.0,148.3,,",
    ]
    write_history(read_history(written(tmp_path, "\n".join(lines))).history, tmp_path / "again.csv.gz")
    assert gzip.decompress((tmp_path / "again.csv.gz").read_bytes()).decode().splitlines() == lines


def test_kinds_inputs_and_outages_are_written_as_they_were_read(tmp_path):
    lines = [
        'product,issued,start,site,kind,forecast_mw,actual_mw,capacity_mw,curtailed,"input_a,b",input_u',
        "day_ahead,2024-01-12T18:00:00Z,2024-01-13T00:00:00Z,hill,wind,41.0,0.0,0.0,,1.5,-7.5",
        "day_ahead,2024-01-12T18:00:00Z,2024-01-13T00:00:00Z,roof,solar,,3.0,10.0,,,2.0",
        "day_ahead,2024-01-12T18:00:00Z,2024-01-13T01:00:00Z,hill,wind,42.0,,100.0,,,",
        ",,2024-01-13T01:00:00Z,hill,wind,,0.0,0.0,,,",
    ]
    reading = read_history(written(tmp_path, "\n".join(lines)))
    write_history(reading.history, tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text().splitlines() == lines
    assert reading.summary.warnings == ["there are no forecasts for roof"]


def test_an_outage_does_not_pass_to_rows_without_a_capacity(tmp_path):
    rows = [f"{tick.iso},a,5,{mw}" for tick, mw in zip(ticks(), ["5,100", "0,0", "5,", "5,"], strict=False)]
    history = read_history(
        written(tmp_path, "\n".join(["start,site,forecast_mw,actual_mw,capacity_mw", *rows]))
    ).history
    assert history.actuals.capacity_mw[:, 0].tolist() == [100, 0, 100, 100]


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    (path := tmp_path / "history.csv").write_text("old")

    def fail():
        with replacing(path) as stream:
            stream.write("new")
            raise OSError("the disk is full")

    with pytest.raises(OSError, match="full"):
        fail()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
