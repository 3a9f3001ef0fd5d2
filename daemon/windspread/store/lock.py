"""The lock that gives a fleet's state to one daemon. The kernel frees it however the process ends."""

import fcntl
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from windspread.errors import WindspreadError

_LOCK_FILE = "lock"
# `holder` takes the lock for an instant, and a killed daemon needs a moment to go.
_TRIES, _PAUSE = 10, 0.05


def _take(file: BinaryIO, mode: int) -> bool:
    try:
        fcntl.flock(file, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def lock_fleet(state_dir: Path, fleet_name: str) -> BinaryIO:
    """Returns the open lock file. Closing it frees the lock."""
    folder = state_dir / fleet_name
    folder.mkdir(parents=True, exist_ok=True)
    file = (folder / _LOCK_FILE).open("ab", buffering=0)
    for _ in range(_TRIES):
        if _take(file, fcntl.LOCK_EX):
            with suppress(OSError):  # the number is a courtesy, and a full disk must not hinder a start
                file.truncate(0)
                file.write(str(os.getpid()).encode())
            return file
        time.sleep(_PAUSE)
    file.close()
    raise WindspreadError(
        f"another windspread (process {holder(state_dir, fleet_name)}) is already running on {folder}, which is "
        "locked; stop it first, or use another state_dir"
    )


def holder(state_dir: Path, fleet_name: str) -> str | None:
    """The id of the process that has the lock, if any has."""
    path = state_dir / fleet_name / _LOCK_FILE
    if not path.exists():
        return None
    with path.open("rb") as file:
        return None if _take(file, fcntl.LOCK_SH) else file.read().decode(errors="replace") or "unknown"
