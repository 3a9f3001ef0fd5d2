import json

import pytest
from typer.testing import CliRunner

from windspread.cli.main import build_app
from windspread.config.file import load_config
from windspread.domain.fleet import implied_settings
from windspread.domain.marks import OPEN_END, Mark
from windspread.domain.simulation import FIRST, simulate
from windspread.domain.times import DAY, HOUR
from windspread.errors import InputError
from windspread.store.store import open_store

HISTORY = simulate(["alpha", "bravo"], 3)


@pytest.fixture
def store(tmp_path):
    (tmp_path / "c.yaml").write_text(json.dumps({"fleets": {"north": implied_settings(HISTORY)}}))
    with open_store(tmp_path / "state", load_config(tmp_path / "c.yaml").fleet(), create=True) as opened:
        opened.history.add(HISTORY)
        yield opened


@pytest.fixture
def mark(store, tmp_path):
    def run(line):
        arguments = ["mark", "-c", str(tmp_path / "c.yaml"), *line.split()]
        return CliRunner().invoke(build_app(["mark"]), arguments, catch_exceptions=False).stdout

    return run


def test_marks_are_made_listed_and_undone_and_each_change_calls_for_a_refit(store, mark):
    assert mark("--list") == "no marks\n"
    for _ in range(2):
        assert mark("alpha readings --from 2024-01-01T03:20+01:00 --until 2024-01-01T05:10").startswith("Mark 1:")
    mark("bravo out --from 2024-01-02 --note cable")
    outage = Mark("bravo", FIRST + DAY, OPEN_END, "out", "cable")
    assert store.history.read().marks == (Mark("alpha", FIRST + 2 * HOUR, FIRST + 6 * HOUR, "readings"), outage)
    mark("--undo 1")
    undone, standing = mark("--list").splitlines()
    assert ("undone" in undone, "undone" in standing, "until further notice  cable" in standing) == (True, False, True)
    history = store.history.read()
    assert (history.marks, store.history.imports()) == ((outage,), 4)
    assert history.actuals.mw.tolist() == HISTORY.actuals.mw.tolist()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "say what to mark"),
        ("alpha broken --from 2024-01-01", "say what to mark"),
        ("alpha out", "say what to mark"),
        ("alfha out --from 2024-01-01", "did you mean 'alpha'"),
        ("alpha out --from yesterday", "not a time"),
        ("alpha out --from 0001-01-01T00:00+01:00", "not a time"),
        ("alpha out --from 2024-01-01 --until 9999-12-31T23:30", "not a time"),
        ("alpha out --from 2024-01-02 --until 2024-01-01", "not after"),
        ("alpha --undo 1", "one thing"),
        ("--undo 7", "no mark 7"),
    ],
)
def test_a_wrong_mark_is_refused_and_nothing_is_stored(store, mark, line, words):
    with pytest.raises(InputError, match=words):
        mark(line)
    assert store.marks.entries() == []
