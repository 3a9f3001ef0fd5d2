"""Messages that were acknowledged to the broker while their fleet's store failed: a folder with a file for each."""

import os
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import orjson

MAX_SPOOL_BYTES = 256 * 2**20
# A file takes at least this much of the disk, which also bounds their number.
_BLOCK_BYTES = 4096


@dataclass(frozen=True)
class Incoming:
    topic: str
    payload: bytes
    retained: bool  # handed over because of a new subscription
    received: float  # by the wall clock


def spool_folder(state_dir: Path) -> Path:
    """Holds a spool for each fleet. It lies outside the fleets' own folders, as one of those may be what has failed."""
    return state_dir / "_spool"


class Spool:
    """First in, first out. Plain files, because a database cannot even delete on a full disk. Raises `OSError`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        files = sorted(folder.glob("[0-9]" * 12 + ".message"))
        self._sizes = deque((path, path.stat().st_size + _BLOCK_BYTES) for path in files)
        self._bytes = sum(size for _, size in self._sizes)
        self._serial = int(files[-1].stem) if files else 0

    def __len__(self) -> int:
        return len(self._sizes)

    def append(self, message: Incoming) -> None:
        """Once this returns, the message survives a power cut."""
        data = orjson.dumps([message.topic, message.retained, message.received]) + b"\n" + message.payload
        size = len(data) + _BLOCK_BYTES
        if self._bytes + size > MAX_SPOOL_BYTES:
            raise OSError(f"it holds its limit of {MAX_SPOOL_BYTES // 2**20} MiB")
        if not self._sizes:
            self.folder.mkdir(parents=True, exist_ok=True)
            _flush(self.folder.parent.parent, self.folder.parent)
        self._serial += 1
        draft, path = self.folder / "draft", self.folder / f"{self._serial:012}.message"
        draft.write_bytes(data)
        _flush(draft)
        draft.rename(path)
        _flush(self.folder)
        self._sizes.append((path, size))
        self._bytes += size

    def read(self, position: int) -> Incoming:
        """The message at this position, counted from the oldest. Raises `ValueError` if its file is damaged."""
        head, _, payload = self._sizes[position][0].read_bytes().partition(b"\n")
        match orjson.loads(head):
            case [str(topic), bool(retained), float(received)] if 0 < received < 2**34:
                return Incoming(topic, payload, retained, received)
        raise ValueError("its first line is not a topic, a flag and a time")

    def remove_oldest(self) -> None:
        self._sizes[0][0].unlink(missing_ok=True)
        # Were it to come back after a power cut, it could undo a later correction.
        _flush(self.folder)
        self._bytes -= self._sizes.popleft()[1]

    def set_aside(self, position: int) -> Path:
        """Take a damaged file out of the line. Returns its new path."""
        path, size = self._sizes[position]
        aside = path.with_suffix(".damaged")
        if path.exists():
            path.rename(aside)
        del self._sizes[position]
        self._bytes -= size
        return aside


def _flush(*paths: Path) -> None:
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
