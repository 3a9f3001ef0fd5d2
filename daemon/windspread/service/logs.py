"""Log lines on standard error: for a terminal, for the journal, or as JSON."""

import json
import logging
import os
import sys
from contextlib import suppress

from windspread.config.daemon import LogSettings
from windspread.domain.times import format_time
from windspread.messages.notices import printable

_SYSLOG_PRIORITY = {"DEBUG": 7, "INFO": 6, "WARNING": 4, "ERROR": 3, "CRITICAL": 2}


def _on_journal() -> bool:
    with suppress(OSError):
        status = os.fstat(sys.stderr.fileno())
        return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"
    return False


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool, journal: bool) -> None:
        super().__init__()
        self._as_json, self._journal = as_json, journal

    def format(self, record: logging.LogRecord) -> str:
        # The journal takes a line's priority from this prefix, and adds the time itself.
        prefix = f"<{_SYSLOG_PRIORITY.get(record.levelname, 6)}>" if self._journal else ""
        return "\n".join(prefix + line for line in self._lines(record))

    def _lines(self, record: logging.LogRecord) -> list[str]:
        time, level, message = format_time(int(record.created)), record.levelname.lower(), record.getMessage()
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        fleet, code = getattr(record, "fleet", ""), getattr(record, "code", "")
        if self._as_json:
            fields = {"time": time, "level": level, "fleet": fleet, "code": code, "message": message, "trace": trace}
            return [json.dumps({name: value for name, value in fields.items() if value})]
        head = "" if self._journal else f"{time} {level:<7} "
        return [head + printable(": ".join(filter(None, (fleet, code, message)))), *trace.splitlines()]


def configure_logging(settings: LogSettings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(settings.format == "json", _on_journal()))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("windspread").setLevel(settings.level.upper())
    logging.captureWarnings(True)


def bug_report(error: BaseException) -> str:
    """What to tell an operator of an exception that nothing expected."""
    return f"windspread failed unexpectedly ({error!r}); this is a bug, so please report it with the daemon's log"
