"""All that is kept of one fleet, in `<state_dir>/<fleet>/store.sqlite`."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from windspread.domain.fleet import Fleet
from windspread.errors import InputError
from windspread.store.database import Database
from windspread.store.history import HistoryStore
from windspread.store.marks import MarkStore
from windspread.store.models import ModelStore
from windspread.store.notices import NoticeLog
from windspread.store.queue import AnswerQueue

STORE_FILE = "store.sqlite"


class Store:
    def __init__(self, database: Database, fleet: Fleet) -> None:
        self.database = database
        self.history = HistoryStore(database, fleet)
        self.queue = AnswerQueue(database, self.history, fleet)
        self.marks = MarkStore(database)
        self.models = ModelStore(database)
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
