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
