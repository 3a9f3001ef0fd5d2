"""What passes between the daemon and the process that reads an inbox's files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from windspread.domain.fleet import Fleet
from windspread.domain.records import Actuals, Update
from windspread.messages.notices import Notice
from windspread.readers.options import ReadOptions


@dataclass(frozen=True)
class InboxOrder:
    """The daemon's first message. After it, the daemon sends a file's path and when it landed, and awaits a reply."""

    fleet: Fleet
    path: Path
    options: ReadOptions
    state: Path  # the fleet's folder in the state directory
    standby: bool = False


@dataclass(frozen=True)
class FileContent:
    records: Sequence[Update | Actuals] = ()  # actuals first, then updates in order of issue
    notices: Sequence[Notice] = ()
    refusal: str | None = None  # why none of the file can be taken, with the remedy
