import gzip
import json
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from windspread.domain.fleet import Fleet
from windspread.domain.settings import FleetSettings
from windspread.store.database import Database
from windspread.store.layout import MIGRATIONS
from windspread.store.store import open_store, store_path

FROZEN = Path(__file__).with_name("format1")
FLEET = Fleet.from_settings("north", FleetSettings.model_validate(json.loads((FROZEN / "fleet.json").read_text())))
KILLED = """
import os, signal, sys
from pathlib import Path
from windspread.store.database import Database
from windspread.store.layout import MIGRATIONS

class Killed(Database):
    def rows(self, statement, *values):
        found = super().rows(statement, *values)
        if statement == sys.argv[2]:
            os.kill(os.getpid(), signal.SIGKILL)
        return found

Killed(Path(sys.argv[1]))
"""


@pytest.fixture
def path(tmp_path):
    path = store_path(tmp_path, "north")
    path.parent.mkdir()
    path.write_bytes(gzip.decompress((FROZEN / "store.sqlite.gz").read_bytes()))
    return path


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA user_version").fetchone(), list(connection.iterdump())


@pytest.mark.parametrize("journal", ["DELETE", "WAL"])
@pytest.mark.parametrize("last", [MIGRATIONS[1][1], "PRAGMA user_version = 2"])
def test_a_migration_that_is_killed_leaves_the_first_format_whole_and_is_done_again(path, tmp_path, journal, last):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute(f"PRAGMA journal_mode = {journal}")
    before = dump(path)
    assert subprocess.run([sys.executable, "-c", KILLED, path, last]).returncode == -signal.SIGKILL
    assert dump(path) == before
    with open_store(tmp_path, FLEET) as store:
        store.history.verify()
        assert store.database.value("PRAGMA user_version") == 2
        for product in FLEET.products:
            assert store.queue.next_owed(product).update.id == f"owed {product}"
            assert store.models.in_service(product).held


def test_a_migrated_store_has_the_tables_of_a_new_one(path, tmp_path):
    def columns(file):
        with closing(Database(file)) as database:
            query = "SELECT t.name, c.* FROM sqlite_master t, pragma_table_info(t.name) c ORDER BY 1, 2"
            return database.rows(query)

    assert columns(path) == columns(tmp_path / "new.sqlite")
