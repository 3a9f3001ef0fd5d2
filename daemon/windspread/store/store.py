"""All that is kept of one fleet, in `<state_dir>/<fleet>/store.sqlite`."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from windspread.errors import InputError
from windspread.fleet.fleet import Fleet
from windspread.store.archive import Archive
from windspread.store.database import Database
from windspread.store.ledger import Ledger
from windspread.store.notice_log import NoticeLog
from windspread.store.shelf import Shelf

STORE_FILE = "store.sqlite"


class Store:
    def __init__(self, database: Database, fleet: Fleet) -> None:
        self.database = database
        self.archive = Archive(database, fleet)
        self.ledger = Ledger(database, self.archive)
        self.shelf = Shelf(database)
        self.notices = NoticeLog(database)


def store_path(state_dir: Path, fleet_name: str) -> Path:
    return state_dir / fleet_name / STORE_FILE


@contextmanager
def open_store(state_dir: Path, fleet: Fleet, *, create: bool = False) -> Iterator[Store]:
    """Safe while the daemon runs, which notices imports and rollbacks by itself."""
    path = store_path(state_dir, fleet.name)
    if create:
        path.parent.mkdir(parents=True, exist_ok=True)
    elif not path.exists():
        raise InputError(
            f"fleet {fleet.name} has nothing stored in {state_dir}; import history or run the daemon first"
        )
    with closing(Database(path)) as database:
        yield Store(database, fleet)
