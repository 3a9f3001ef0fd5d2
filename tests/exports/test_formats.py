from dataclasses import replace

import numpy as np
import pytest

from tests.support.solvers import START, two_scenarios, with_demand
from windspread import InputError, write_scenarios


def test_the_csv_has_a_row_for_each_value_and_no_formula(tmp_path):
    write_scenarios(two_scenarios(("=1+1", "bravo")), tmp_path / "out.csv")
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert len(lines) == 13
    assert lines[:2] == ["scenario,probability,start,site,mw", "s0,0.75,2026-01-05T23:00:00Z,'=1+1,10.1"]
    assert lines[-1] == "s1,0.25,2026-01-06T01:00:00Z,bravo,2.0"


def test_demand_can_be_told_from_generation(tmp_path):
    for name in ("out.csv", "out.npz"):
        write_scenarios(with_demand(), tmp_path / name)
    assert (tmp_path / "out.csv").read_text().splitlines()[-2] == "s1,0.25,2026-01-06T01:00:00Z,town,390.0,demand"
    assert np.load(tmp_path / "out.npz")["kinds"].tolist() == ["wind", "demand", "solar"]


def test_the_npz_loads_without_pickle(tmp_path):
    write_scenarios(two_scenarios(), tmp_path / "new" / "out.npz")
    with np.load(tmp_path / "new" / "out.npz") as arrays:
        assert np.array_equal(arrays["mw"], two_scenarios().mw)
        assert arrays["start"][1] == np.datetime64("2026-01-06T00:00:00")
        listed = [arrays[name].tolist() for name in ("sites", "probability", "capacity_mw")]
    assert listed == [["alpha", "bravo"], [0.75, 0.25], [100, 200]]


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("out.txt", {}, "no format"),
        ("out.csv", {"format": "npz"}, "named like csv"),
        ("out.csv", {"case": "base.json"}, "for the format egret"),
        ("", {"format": "csv"}, "is a folder"),
    ],
)
def test_a_path_that_does_not_suit_is_refused(tmp_path, name, keys, message):
    with pytest.raises(InputError, match=message):
        write_scenarios(two_scenarios(), tmp_path / name, **keys)


@pytest.mark.parametrize(
    "change",
    [
        {"mw": two_scenarios().mw * 1000},
        {"mw": two_scenarios().mw * np.nan},
        {"mw": two_scenarios().mw.swapaxes(0, 1)},
        {"probability": np.array([0.5, 0.25])},
        {"start": START.replace(tzinfo=None)},
    ],
)
def test_unsound_scenarios_cannot_be_made(change):
    with pytest.raises(InputError):
        replace(two_scenarios(), **change)


def test_between_keeps_the_steps_that_start_in_a_span():
    part = two_scenarios().between("2026-01-06T01:00+01:00", "2026-01-06T01:00Z")
    assert [str(time) for time in part.times] == ["2026-01-06 00:00:00+00:00"]
    assert part.mw[:, 0].tolist() == [[0, 200], [60, 0]]
