"""The process that reads an inbox's files, so that parsing never holds up answers and the daemon never loads pandas."""

import hashlib
import time
import traceback
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.limits import CLOCK_TOLERANCE, MAX_STEPS
from windspread.domain.records import UNSTATED, Actuals, Update
from windspread.errors import InputError, WindspreadError
from windspread.maths.arrays import Floats
from windspread.messages.checking import Checked, check_actuals, check_update
from windspread.messages.notices import Origin, printable
from windspread.readers.reader import read_history
from windspread.service.child_process import connection_to_daemon
from windspread.service.inputs.inbox.issue_times import issue_time
from windspread.service.inputs.inbox.orders import FileContent, InboxOrder
from windspread.service.logs import bug_report

# Every update is answered, so a longer history would keep fresh ones waiting.
MAX_UPDATES = 1000
_MOST_NOTICES = 10


def read_file(path: Path, order: InboxOrder, landed: int) -> FileContent:
    """The records of a file, checked as messages are. Raises `InputError` if any of them would be refused."""
    content = _content(path, order, landed)
    if undated := next((each for each in content.records if isinstance(each, Update) and each.issued == landed), None):
        issued = issue_time(order.state, hashlib.sha256(path.read_bytes()).hexdigest(), undated)
        # Read again, since only the reader knows which times the file states.
        return content if issued == landed else _content(path, order, issued)
    return content


def _content(path: Path, order: InboxOrder, delivered: int) -> FileContent:
    fleet, origin, now = order.fleet, Origin(printable(path.name)), int(time.time())
    reading = read_history(path, order.options, fleet=fleet, delivered=delivered)
    history = reading.history
    if (count := sum(len(np.unique(rows.issued)) for rows in history.forecasts.values())) > MAX_UPDATES:
        raise InputError(f"it holds {count:,} updates, and the limit is {MAX_UPDATES:,}; add it with windspread import")
    updates = sorted((each for name in history.forecasts for each in history.updates(name)), key=lambda u: u.issued)
    actuals = history.known_at(now + CLOCK_TOLERANCE).actuals
    checked: list[Checked[Actuals] | Checked[Update]] = [
        *_checked_actuals(actuals, fleet, origin),
        *(_checked_update(update, fleet, origin, now) for update in updates),
    ]
    notices = [origin.notice("file_doubtful", warning) for warning in reading.summary.warnings]
    if ahead := len(history.actuals) - len(actuals):
        text = f"{ahead:,} measured intervals end in the future; check the time zone"
        if not checked:
            raise InputError(text)
        notices.append(origin.notice("future_time", f"{text}. They were left out"))
    if not checked:
        raise InputError("it holds no forecast and no actual of this fleet; see what windspread convert makes of it")
    notices += {notice.code: notice for each in checked for notice in each.notices}.values()
    return FileContent([each.record for each in checked], notices[-_MOST_NOTICES:])


def _by_site(fleet: Fleet, values: Floats, present: Floats | None = None) -> dict[str, Floats]:
    """The columns of `values` [step, site], for the sites that have anything in `present`, or else in `values`."""
    has_any = ~np.isnan(values if present is None else present).all(axis=0)
    return {fleet.sites[column]: values[:, column] for column in np.flatnonzero(has_any)}


def _checked_update(update: Update, fleet: Fleet, origin: Origin, now: int) -> Checked[Update]:
    sites = _by_site(fleet, update.mw)
    stated = np.where(update.capacity_mw == 0, 0, update.mw)
    return check_update(
        fleet,
        update.product,
        update.issued,
        update.start,
        {site: update.mw[:, fleet.sites.index(site)] for site in _by_site(fleet, stated)} | dict(update.sums),
        _by_site(fleet, update.capacity_mw, stated),
        inputs={name: _by_site(fleet, values) for name, values in update.inputs.items()},
        # Vendors often send a file for each site, which must not erase one another.
        partial=len(sites) < len(fleet.sites) and not update.sums,
        now=now,
        origin=origin,
    )


def _checked_actuals(actuals: Actuals, fleet: Fleet, origin: Origin) -> Iterator[Checked[Actuals]]:
    skips = np.flatnonzero(np.diff(actuals.start) > fleet.step) + 1
    cuts = np.union1d(skips, np.arange(MAX_STEPS, len(actuals), MAX_STEPS))
    for rows in (actuals[each] for each in np.split(np.arange(len(actuals)), cuts) if len(each)):
        flags = np.where(rows.curtailed == UNSTATED, np.nan, rows.curtailed)
        mw, capacity = dict(zip(fleet.sites, rows.mw.T, strict=True)), _by_site(fleet, rows.capacity_mw, rows.mw)
        yield check_actuals(fleet, int(rows.start[0]), mw, capacity, _by_site(fleet, flags), origin=origin)


def _attempt(path: Path, order: InboxOrder, landed: int) -> FileContent:
    try:
        return read_file(path, order, landed)
    except (WindspreadError, OSError) as error:
        hint = "\nA flag such as --date-order is a key such as date_order under inbox." if " --" in str(error) else ""
        return FileContent(refusal=f"{error}{hint}")
    except Exception as error:
        traceback.print_exc()
        return FileContent(refusal=bug_report(error))


def main(connection: Connection) -> None:
    order: InboxOrder = connection.recv()
    connection.send(FileContent())  # the libraries are loaded, so the first file will be as quick as any
    while True:
        path, landed = connection.recv()
        connection.send(_attempt(path, order, landed))


if __name__ == "__main__":
    with suppress(EOFError, OSError):
        main(connection_to_daemon())
