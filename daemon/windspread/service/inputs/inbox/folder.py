"""A drop folder: which of its files are whole, and where they go afterwards. No file is deleted or overwritten."""

import os
import time
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from inotify_simple import INotify, flags

DONE, REFUSED = "done", "refused"
REASON_SUFFIX = ".reason.txt"
# Seconds for which a file must be unchanged. After its writer has closed or renamed it, little more is likely to come.
QUIET_IF_CLOSED = 0.75
# Nothing tells of a writer on another machine, or of one that began before we did.
QUIET_IF_UNSEEN = 5.0
QUIET_IF_OPEN = 600.0
# Names under which upload tools and editors keep a file that is not finished.
_UNFINISHED_PREFIXES = (".", "~$")
_UNFINISHED_SUFFIXES = (".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", ".uploading", "~")
_WATCHED = flags.CREATE | flags.MODIFY | flags.CLOSE_WRITE | flags.MOVED_TO
_RESCAN_SECONDS = 1.0


@dataclass(frozen=True)
class DroppedFile:
    """A file as it was at one look. It is unequal to the same file after any change."""

    path: Path
    inode: int
    size: int
    modified_ns: int
    is_link: bool

    @classmethod
    def at(cls, path: Path) -> "DroppedFile | None":
        """None if it is gone, or is neither a file nor a link."""
        try:
            status = path.lstat()
        except FileNotFoundError:
            return None
        is_link = path.is_symlink()
        return (
            cls(path, status.st_ino, status.st_size, status.st_mtime_ns, is_link) if is_link or path.is_file() else None
        )

    def is_unchanged(self) -> bool:
        return self.at(self.path) == self


class DropFolder:
    """Every method may raise `OSError`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        for each in (DONE, REFUSED):
            (path / each).mkdir(parents=True, exist_ok=True)
        self._events = INotify()
        try:
            self._events.add_watch(path, _WATCHED)
        except OSError:
            self.close()
            raise
        self._last_event: dict[str, int] = {}  # by name
        self._since: dict[DroppedFile, float] = {}  # when each was first seen as it is now
        self._scanned = 0.0

    def whole_files(self, timeout: float) -> list[DroppedFile]:
        """After waiting up to `timeout` seconds for news: the files that nobody is writing, oldest first."""
        events = self._events.read(int(1000 * timeout), read_delay=20)
        self._last_event |= {event.name: event.mask for event in events}
        now = time.monotonic()
        if events or self._since or now > self._scanned + _RESCAN_SECONDS:
            names = [name for name in os.listdir(self.path) if not _is_unfinished(name)]  # noqa: PTH208
            files = filter(None, (DroppedFile.at(self.path / name) for name in names))
            self._since, self._scanned = {file: self._since.get(file, now) for file in files}, now
            self._last_event = {name: self._last_event[name] for name in names if name in self._last_event}
        whole = (file for file in self._since if self.quiet_for(file) >= self._quiet_needed(file))
        return sorted(whole, key=lambda file: (file.modified_ns, file.path))

    def quiet_for(self, file: DroppedFile) -> float:
        """Seconds for which it has been seen unchanged."""
        return time.monotonic() - self._since[file]

    def put_away(self, file: DroppedFile, reason: str | None = None) -> bool:
        """Move it to `done` or, with a reason, to `refused`. False if it has changed, and so stays to be read again."""
        if not file.is_unchanged():
            return False
        folder = self.path / (DONE if reason is None else REFUSED)
        folder.mkdir(exist_ok=True)
        target = _free_path(folder, file.path.name)
        file.path.rename(target)
        if reason is not None:
            with target.with_name(target.name + REASON_SUFFIX).open("x", encoding="utf-8", errors="replace") as note:
                note.write(f"{reason}\n")
        return True

    def close(self) -> None:
        self._events.close()

    def _quiet_needed(self, file: DroppedFile) -> float:
        event = self._last_event.get(file.path.name, 0)
        # A hard link is created with its content, and never closed.
        if event & flags.MODIFY or (event & flags.CREATE and not file.size):
            return QUIET_IF_OPEN
        return QUIET_IF_CLOSED if event else QUIET_IF_UNSEEN


def _is_unfinished(name: str) -> bool:
    return name.startswith(_UNFINISHED_PREFIXES) or name.lower().endswith(_UNFINISHED_SUFFIXES)


def _free_path(folder: Path, name: str) -> Path:
    """`name`, or else `2_name`, `3_name` and so on, cut in front to leave room for a reason beside it."""
    tail = os.fsdecode(os.fsencode(name)[-225:])
    paths = (folder / (tail if number == 1 else f"{number}_{tail}") for number in count(1))
    return next(path for path in paths if not (os.path.lexists(path) or os.path.lexists(f"{path}{REASON_SUFFIX}")))
