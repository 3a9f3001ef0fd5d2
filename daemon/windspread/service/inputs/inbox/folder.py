"""A drop folder: which of its files are whole, and where they go afterwards. No file is deleted or overwritten.

A standby may share the folder of the first daemon, which it knows by the first's lock. It then moves nothing, so that
the first misses no file, and it also reads what the first has moved to `done` before it could.
"""

import fcntl
import os
import time
from bisect import bisect_left
from contextlib import ExitStack, suppress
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

    @property
    def version(self) -> tuple[int, int, int]:
        """What stays the same when it is moved."""
        return self.inode, self.size, self.modified_ns

    def is_unchanged(self) -> bool:
        return self.at(self.path) == self


class DropFolder:
    """Every method may raise `OSError`."""

    def __init__(self, path: Path, *, standby: bool = False) -> None:
        self.path, self._standby, self._shared = path, standby, False
        for each in (DONE, REFUSED):
            (path / each).mkdir(parents=True, exist_ok=True)
        with ExitStack() as opened:
            self._events = opened.enter_context(INotify())
            self._watch = self._events.add_watch(path, _WATCHED)
            self._lock = os.open(path, os.O_RDONLY)
            opened.callback(os.close, self._lock)
            if standby:
                self._events.add_watch(path / DONE, flags.MOVED_TO)
            else:
                with suppress(OSError):  # some network file systems have no locks
                    fcntl.flock(self._lock, fcntl.LOCK_SH)
            self.close = opened.pop_all().close
        self._last_event: dict[Path, int] = {}
        self._left: set[tuple[int, int, int]] = set()  # the versions that were dealt with, and are the first's to move
        self._since: dict[DroppedFile, float] = {}  # when each was first seen as it is now
        self._scanned = 0.0

    def whole_files(self, timeout: float) -> list[DroppedFile]:
        """After waiting up to `timeout` seconds for news: the files that nobody is writing, oldest first."""
        events = self._events.read(int(1000 * timeout), read_delay=20)
        self._shared = self._shared or (self._standby and self._is_locked())
        for event in events:
            if event.wd == self._watch or (self._shared and event.name):
                self._last_event[self.path / ("" if event.wd == self._watch else DONE) / event.name] = event.mask
        if events or self._since or time.monotonic() > self._scanned + _RESCAN_SECONDS:
            self._scan()
        whole = (file for file in self._since if self.quiet_for(file) >= self._quiet_needed(file))
        return sorted(whole, key=lambda file: (file.modified_ns, file.path))

    def quiet_for(self, file: DroppedFile) -> float:
        """Seconds for which it has been seen unchanged."""
        return time.monotonic() - self._since[file]

    def put_away(self, file: DroppedFile, reason: str | None = None) -> bool:
        """Move it to `done` or, with a reason, to `refused`. False if it stays: it has changed, or is the first's."""
        if self._shared:
            self._left.add(file.version)
        if self._shared or not file.is_unchanged():
            return False
        folder = self.path / (DONE if reason is None else REFUSED)
        folder.mkdir(exist_ok=True)
        target = _free_path(folder, file.path.name)
        file.path.rename(target)
        if reason is not None:
            with target.with_name(target.name + REASON_SUFFIX).open("x", encoding="utf-8", errors="replace") as note:
                note.write(f"{reason}\n")
        return True

    def _scan(self) -> None:
        self._scanned = now = time.monotonic()
        paths = {path for path in self.path.iterdir() if not _is_unfinished(path.name)}
        paths |= {path for path in self._last_event if path.parent == self.path / DONE}
        files = [file for file in map(DroppedFile.at, paths) if file]
        self._left &= {file.version for file in files}
        self._since = {file: self._since.get(file, now) for file in files if file.version not in self._left}
        self._last_event = {
            file.path: self._last_event[file.path] for file in self._since if file.path in self._last_event
        }

    def _is_locked(self) -> bool:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            fcntl.flock(self._lock, fcntl.LOCK_UN)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return False

    def _quiet_needed(self, file: DroppedFile) -> float:
        event = self._last_event.get(file.path, 0)
        # A hard link is created with its content, and never closed.
        if event & flags.MODIFY or (event & flags.CREATE and not file.size):
            return QUIET_IF_OPEN
        return QUIET_IF_CLOSED if event else QUIET_IF_UNSEEN


def _is_unfinished(name: str) -> bool:
    return name.startswith(_UNFINISHED_PREFIXES) or name.lower().endswith(_UNFINISHED_SUFFIXES)


def _free_path(folder: Path, name: str) -> Path:
    """`name`, or else `2_name`, `3_name` and so on, cut in front to leave room for a reason beside it."""
    tail = os.fsdecode(os.fsencode(name)[-225:])

    def path(copies: int) -> Path:
        return folder / (f"{copies + 1}_{tail}" if copies else tail)

    def is_free(copies: int) -> bool:
        return not (os.path.lexists(path(copies)) or os.path.lexists(f"{path(copies)}{REASON_SUFFIX}"))

    # A vendor may use one name a hundred thousand times a year.
    free = next(2**bits - 1 for bits in count() if is_free(2**bits - 1))
    return path(bisect_left(range(free), True, key=is_free))
