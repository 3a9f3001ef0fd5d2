"""The daemon's side of the inbox. A file leaves the folder only once its records are stored, so a kill loses none."""

import logging
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import TYPE_CHECKING

from prometheus_client import CollectorRegistry, Counter

from windspread.domain.fleet import Fleet
from windspread.domain.records import Actuals, Update
from windspread.messages.notices import Notice, printable, quoted
from windspread.service.child_process import ChildProcess
from windspread.service.inputs.inbox.orders import FileContent, InboxOrder
from windspread.service.inputs.per_fleet import FleetInput, PerFleetAdapter
from windspread.service.plan import Plan
from windspread.service.ports import Delivery, Host, Records

if TYPE_CHECKING:
    from windspread.service.inputs.inbox.folder import DropFolder, DroppedFile

log = logging.getLogger(__name__)
MAX_FILE_BYTES = 32 * 2**20
MAX_READING_SECONDS, MAX_READING_BYTES = 60, 2**30
# A file that cannot be read may be one whose writer has paused, so it is refused only after this many quiet seconds.
REFUSAL_WAIT = 3.0
_RECORDS_AT_ONCE = 10
_POLL_SECONDS = 0.1


class InboxAdapter(PerFleetAdapter[InboxOrder]):
    def __init__(self, plan: Plan, host: Host, registry: CollectorRegistry) -> None:
        super().__init__(plan, host)
        self._files = Counter("windspread_inbox_files", "Files of an inbox.", ["fleet", "outcome"], registry=registry)

    def _orders(self, plan: Plan) -> Mapping[str, InboxOrder]:
        keys, state = plan.config.fleets, plan.config.state_dir
        return {
            name: InboxOrder(fleet, inbox.path, inbox.read_options(keys[name].read), state / name, plan.standby)
            for name, fleet in plan.fleets.items()
            if (inbox := keys[name].inbox)
        }

    def _input(self, fleet: str, order: InboxOrder) -> "InboxInput":
        return InboxInput(order, self._host, self._files)


class InboxInput(FleetInput[InboxOrder]):
    def __init__(self, order: InboxOrder, host: Host, files: Counter) -> None:
        super().__init__(order.fleet.name, order, host)
        self._counts = {outcome: files.labels(self.fleet, outcome) for outcome in ("done", "refused")}
        # Files that have been dealt with but not moved yet, each with the reason if it is refused.
        self._verdicts: dict[DroppedFile, str | None] = {}
        self._interrupted: DroppedFile | None = None  # the child ended while it read this one

    def _child_module(self) -> str:
        return "windspread.service.inputs.inbox.child"

    def _serve(self, child: ChildProcess) -> None:
        child.connection.send(self.order)
        child.connection.recv()
        while not self._stopping.is_set():
            try:
                return self._watch(child)
            except OSError as error:
                remedy = "let the daemon's user write there; under systemd, list it in ReadWritePaths"
                self._fail("inbox_failed", f"the inbox {self.order.path} cannot be used ({error}); {remedy}")
                self._stopping.wait(1)
        return None

    def _watch(self, child: ChildProcess) -> None:
        """Returns when this input stops, or needs a new child."""
        from windspread.service.inputs.inbox.folder import DropFolder  # it needs Linux, which the daemon does not

        with closing(DropFolder(self.order.path, standby=self.order.standby)) as folder:
            while not self._stopping.is_set() and child.is_alive:
                files = folder.whole_files(_POLL_SECONDS)
                for file in files:
                    if file not in self._verdicts and child.is_alive and not self._stopping.is_set():
                        self._take(file, child)
                    self._put_away(file, folder)
                if not self._verdicts:
                    self.trouble = None
                self._verdicts = {file: why for file, why in self._verdicts.items() if file.is_unchanged()}

    def _take(self, file: "DroppedFile", child: ChildProcess) -> None:
        content = self._read(file, child)
        if content is None or self._stopping.is_set() or not file.is_unchanged():
            return
        for first in range(0, len(content.records), _RECORDS_AT_ONCE):
            if not self._store(
                file, content.records[first : first + _RECORDS_AT_ONCE], () if first else content.notices
            ):
                return
        self._verdicts[file] = content.refusal

    def _read(self, file: "DroppedFile", child: ChildProcess) -> FileContent | None:
        """None if it is to be read again, by a new child."""
        if file.is_link:
            return FileContent(refusal="it is a symbolic link; put the file itself here")
        if file.size > MAX_FILE_BYTES:
            return FileContent(refusal=f"it has more than {MAX_FILE_BYTES} bytes; add it with windspread import")
        try:
            child.connection.send((file.path, min(file.modified_ns // 10**9, int(time.time()))))
            if not (cause := _await_reply(child)):
                content: FileContent = child.connection.recv()
                return content
        except (EOFError, OSError):
            # Once may be no fault of the file's.
            cause = "the process that read it ended twice, perhaps for lack of memory" * (file == self._interrupted)
            self._interrupted = file
        child.close()
        return FileContent(refusal=f"{cause}; add it with windspread import") if cause else None

    def _store(self, file: "DroppedFile", records: Sequence[Update | Actuals], notices: Sequence[Notice]) -> bool:
        """Wait until they are in the store. False if this input stopped first."""
        stored, accepted = threading.Event(), threading.Event()

        def read(fleet: Fleet) -> Records:
            # After a reload they may not fit. The file then stays, for the input that takes this one's place.
            if fleet != self.order.fleet:
                return [], []
            accepted.set()
            return records, notices

        kind = "forecast" if isinstance(records[-1], Update) else "actual"
        size = sum(3 * each.mw.nbytes for each in records)
        self._offer(Delivery(self.fleet, kind, _name(file), time.time(), size, read, stored.set))
        while not stored.wait(_POLL_SECONDS) and not self._stopping.is_set():
            pass
        return stored.is_set() and accepted.is_set()

    def _put_away(self, file: "DroppedFile", folder: "DropFolder") -> None:
        reason = self._verdicts.get(file)
        if file not in self._verdicts or (reason and folder.quiet_for(file) < REFUSAL_WAIT):
            return
        if folder.put_away(file, reason):
            self._counts["refused" if reason else "done"].inc()
            if reason:
                self._host.notify(
                    self.fleet, "file_refused", f"{quoted(_name(file))} was refused: {reason}", _name(file)
                )
            else:
                log.info("took in %s", _name(file), extra={"fleet": self.fleet})
        del self._verdicts[file]


def _await_reply(child: ChildProcess) -> str | None:
    """None once the child's reply is there, or else the limit that it passed first."""
    deadline = time.monotonic() + MAX_READING_SECONDS
    while not child.connection.poll(_POLL_SECONDS / 5):
        if child.memory_bytes > MAX_READING_BYTES:
            return f"reading it took more than {MAX_READING_BYTES // 2**20:,} MiB of memory"
        if time.monotonic() > deadline:
            return f"reading it took more than {MAX_READING_SECONDS} s"
    return None


def _name(file: "DroppedFile") -> str:
    return printable(file.path.name)
