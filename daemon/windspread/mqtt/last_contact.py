"""When a session was last in use, kept over restarts as a file's time, which can be set even on a full disk."""

import hashlib
import time
from contextlib import suppress
from pathlib import Path

_NOTE_EVERY = 10.0


class LastContact:
    def __init__(self, state_dir: Path, address: str, client_id: str) -> None:
        self._path = state_dir / "_sessions" / hashlib.sha256(f"{address} {client_id}".encode()).hexdigest()[:16]
        self.moment: float | None = None  # Unix seconds; None if there never was a session
        self._next_note = 0.0
        with suppress(OSError):
            self.moment = self._path.stat().st_mtime

    def note(self) -> None:
        self.moment = time.time()
        if time.monotonic() >= self._next_note:
            self._next_note = time.monotonic() + _NOTE_EVERY
            with suppress(OSError):
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._path.touch()
