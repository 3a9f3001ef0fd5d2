"""Copying a store while it is in use, and bringing a copy back. A backup is laid out like a state directory."""

import os
import shutil
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from windspread.domain.fleet import Fleet
from windspread.domain.times import to_datetime
from windspread.errors import InputError
from windspread.store.database import DAMAGED, Database, StoreError
from windspread.store.layout import MIGRATIONS
from windspread.store.lock import lock_fleet
from windspread.store.published import ANSWERS_FILE, ANSWERS_MIGRATIONS, AnswerRecord, answers_path, open_answers
from windspread.store.store import Store, open_store, store_path

# SQLite keeps a database's latest transactions in files beside it.
_PARTS = ("", "-wal", "-shm", "-journal")


def _verify(path: Path, fleet: Fleet) -> None:
    """Read all of a store or a record of answers, checksums included."""
    answers = path.name.startswith(ANSWERS_FILE)
    with closing(Database(path, ANSWERS_MIGRATIONS if answers else MIGRATIONS)) as database:
        if database.value("PRAGMA quick_check") != "ok":
            raise StoreError(f"the store {path} {DAMAGED}")
        (AnswerRecord(database) if answers else Store(database, fleet).history).verify()


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _draft(target: Path) -> Iterator[Path]:
    """A file that takes the target's name only once it is complete and on the disk."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f"{target.name}.{os.getpid()}.partial")
    try:
        yield draft
        _flush(draft)
        draft.replace(target)
        _flush(target.parent)
    finally:
        draft.unlink(missing_ok=True)


def back_up(state_dir: Path, fleet: Fleet, folder: Path) -> Path:
    """Copy the store and the record of answers, each as it was at one moment. The daemon does not wait for it."""
    target = store_path(folder, fleet.name)
    if target.exists():
        raise InputError(f"{target} exists already and is not overwritten; choose a new folder")
    with open_store(state_dir, fleet) as store:
        _copy_out(store.database, target, fleet)
    if answers_path(state_dir, fleet.name).exists():
        with open_answers(state_dir, fleet.name) as record:
            _copy_out(record.database, answers_path(folder, fleet.name), fleet)
    return target


def _copy_out(database: Database, target: Path, fleet: Fleet) -> None:
    with _draft(target) as draft:
        database.rows("VACUUM INTO ?", str(draft.absolute()))
        try:
            _verify(draft, fleet)
        except StoreError as error:
            raise StoreError(f"no backup of {database.path} was made, as its copy is not sound: {error}") from None


def _source(folder: Path, fleet: Fleet) -> Path:
    source = store_path(folder, fleet.name)
    if not (source.is_file() and source.stat().st_size):
        raise InputError(f"{folder} holds no backup of fleet {fleet.name}; give a folder made by `windspread backup`")
    if any(Path(f"{source}{part}").exists() for part in ("-wal", "-journal")):
        raise InputError(f"{source} is a store in use, not a backup; make one with `windspread backup`")
    return source


def _copy_checked(source: Path, draft: Path, fleet: Fleet) -> None:
    shutil.copyfile(source, draft)
    try:
        _verify(draft, fleet)
    except StoreError:
        raise InputError(f"{source} is damaged or of a later format; restore another backup") from None


def restore(folder: Path, state_dir: Path, fleets: Sequence[Fleet]) -> dict[str, Path | None]:
    """Nothing is replaced unless every backup is sound. Returns the folder to which each fleet's store was moved.

    A record of answers comes back only where there is none, since the present one holds all that was said since.
    """
    sources = [_source(folder, fleet) for fleet in fleets]
    with ExitStack() as pending:
        for fleet, source in zip(fleets, sources, strict=True):
            pending.enter_context(lock_fleet(state_dir, fleet.name))
            _copy_checked(source, pending.enter_context(_draft(store_path(state_dir, fleet.name))), fleet)
            record, target = answers_path(folder, fleet.name), answers_path(state_dir, fleet.name)
            if record.exists() and not any(Path(f"{target}{part}").exists() for part in _PARTS):
                _copy_checked(record, pending.enter_context(_draft(target)), fleet)
        return {fleet.name: _move_aside(store_path(state_dir, fleet.name)) for fleet in fleets}


def _move_aside(store: Path) -> Path | None:
    files = [path for part in _PARTS if (path := Path(f"{store}{part}")).exists()]
    if not files:
        return None
    folder = store.with_name(f"replaced-{to_datetime(int(time.time())):%Y%m%dT%H%M%SZ}")
    folder.mkdir()
    for path in files:
        path.rename(folder / path.name)
    return folder
