"""A large import bypasses the write-ahead log while it has the store to itself."""

import signal
import subprocess
import sys

import pytest
from numpy.testing import assert_array_equal

from windspread.domain.fleet import Fleet
from windspread.domain.simulation import simulate
from windspread.store.backup import back_up, restore
from windspread.store.store import open_store, store_path

HISTORY = simulate(20, days=250)
FLEET, EARLY = Fleet.from_history(HISTORY), HISTORY.known_at(int(HISTORY.actuals.start[240]))
KILLED = """
import os, signal, sys
from pathlib import Path
from windspread.domain.fleet import Fleet
from windspread.domain.simulation import simulate
from windspread.store.store import open_store

history = simulate(20, days=250)
with open_store(Path(sys.argv[1]), Fleet.from_history(history)) as store:
    store.database.increment = lambda _: os.kill(os.getpid(), signal.SIGKILL)
    store.history.add(history)
"""


def assert_holds(state, history):
    with open_store(state, FLEET) as store:
        store.history.verify()
        assert store.database.value("PRAGMA integrity_check") == "ok"
        assert_array_equal(store.history.read().actuals.mw, history.actuals.mw)


@pytest.mark.parametrize("shared", [False, True])
def test_it_is_stored_whole_and_leaves_the_store_as_the_daemon_needs_it(tmp_path, shared):
    with open_store(tmp_path, FLEET, create=True) as store, open_store(tmp_path, FLEET) as other:
        other.history.imports() if shared else other.database.close()
        store.history.add(HISTORY)
        settings = [store.database.value(f"PRAGMA {name}") for name in ("journal_mode", "busy_timeout")]
        assert settings == ["wal", 60_000]
        assert not shared or other.history.imports() == 1
    assert_holds(tmp_path, HISTORY)


@pytest.mark.parametrize("restored", [False, True])
def test_killed_it_leaves_nothing_of_itself_even_in_a_store_that_is_then_restored(tmp_path, restored):
    state, empty = tmp_path / "state", EARLY.known_at(int(HISTORY.actuals.start[24]))
    with open_store(state, FLEET, create=True) as store:
        store.history.add(empty)
        back_up(state, FLEET, tmp_path / "backup")
        store.history.add(EARLY)
    assert subprocess.run([sys.executable, "-c", KILLED, state]).returncode == -signal.SIGKILL
    assert store_path(state, FLEET.name).with_suffix(".sqlite-journal").stat().st_size
    if restored:
        restore(tmp_path / "backup", state, [FLEET])
    assert_holds(state, empty if restored else EARLY)
