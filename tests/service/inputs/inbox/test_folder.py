import os
import time
from contextlib import closing

import pytest

from windspread.service.inputs.inbox import folder as module
from windspread.service.inputs.inbox.folder import DropFolder


@pytest.fixture
def drop(tmp_path):
    (tmp_path / "before.csv").write_text("x")
    with closing(DropFolder(tmp_path)) as made:
        yield made


@pytest.fixture
def whole_after(drop, monkeypatch):
    """Lets seconds pass at once, and gives the files that are whole then, by name."""
    clock = [time.monotonic()]
    monkeypatch.setattr(module, "time", type("Clock", (), {"monotonic": lambda: clock[0]}))

    def whole(seconds):
        drop.whole_files(0)
        clock[0] += seconds
        return {each.path.name: each for each in drop.whole_files(0)}

    return whole


def test_a_file_is_whole_once_its_writer_has_closed_it_however_long_that_pauses(drop, whole_after):
    with (drop.path / "a.csv").open("w") as file:
        assert list(whole_after(1)) == []
        assert list(whole_after(60)) == ["before.csv"]
        file.write("half"), file.flush()
        assert "a.csv" not in whole_after(60)
        file.write(" and the rest")
    assert "a.csv" not in whole_after(0.5)
    assert list(whole_after(0.3)) == ["before.csv", "a.csv"]


def test_unfinished_names_folders_and_pipes_are_left_alone_and_a_rename_or_link_finishes_a_file(drop, whole_after):
    for name in (".hidden", "a.csv.part", "b.TMP", "~$c.xlsx"):
        (drop.path / name).write_text("x")
    os.mkfifo(drop.path / "pipe")
    assert list(whole_after(10)) == ["before.csv"]
    (drop.path / "a.csv.part").rename(drop.path / "a.csv")
    (drop.path / "b.csv").hardlink_to(drop.path / "b.TMP")
    assert set(whole_after(1)) == {"before.csv", "a.csv", "b.csv"}


@pytest.mark.parametrize("name", ["a.csv", "é" * 125 + ".csv", os.fsdecode(b"\xff\n.csv")])
def test_nothing_is_overwritten_and_a_file_that_changed_stays(drop, whole_after, name):
    for number, reason in enumerate([None, None, "why", "why not"]):
        (drop.path / name).write_text(str(number))
        assert drop.put_away(whole_after(1)[name], reason)
    assert sorted(each.read_text() for each in drop.path.glob("done/*")) == ["0", "1"]
    assert sorted(each.read_text() for each in drop.path.glob("refused/*")) == ["2", "3", "why\n", "why not\n"]
    read = whole_after(10)["before.csv"]
    read.path.write_text("corrected")
    assert not drop.put_away(read)
    assert read.path.read_text() == "corrected"


def test_a_name_that_is_used_again_and_again_gets_the_next_number(drop, whole_after):
    for _ in range(20):
        (drop.path / "a.csv").write_text("x")
        drop.put_away(whole_after(1)["a.csv"])
    assert {each.name for each in drop.path.glob("done/*")} == {"a.csv", *(f"{n}_a.csv" for n in range(2, 21))}


def test_a_standby_in_the_firsts_folder_reads_each_file_once_and_moves_none(drop, whole_after):
    def standby_takes():
        standby.whole_files(0)
        whole_after(10)
        return [(each.path.read_text(), standby.put_away(each)) for each in standby.whole_files(0)]

    with closing(DropFolder(drop.path, standby=True)) as standby:
        assert standby_takes() == [("x", False)]
        (drop.path / "quick.csv").write_text("quick")
        assert all(map(drop.put_away, whole_after(1).values()))
        assert (standby_takes(), standby_takes()) == ([("quick", False)], [])


def test_a_standby_moves_the_files_of_a_folder_of_its_own(tmp_path, whole_after):
    with closing(DropFolder(tmp_path / "own", standby=True)) as standby:
        (standby.path / "a.csv").write_text("x")
        for moved in ([True], []):
            standby.whole_files(0)
            whole_after(10)
            assert list(map(standby.put_away, standby.whole_files(0))) == moved
