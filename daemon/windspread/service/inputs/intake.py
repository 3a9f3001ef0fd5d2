"""From deliveries to the store: a batch of them is read, and then stored in one transaction."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from windspread.domain.fleet import Fleet
from windspread.domain.records import Actuals, Update
from windspread.errors import InputError
from windspread.messages.checking import erased_notice
from windspread.messages.notices import Notice, NoticeError, Origin
from windspread.service.logs import bug_report
from windspread.service.ports import Delivery
from windspread.store.store import Store

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Taken:
    """What became of one delivery."""

    delivery: Delivery
    outcome: str  # accepted, refused or replayed
    records: Sequence[Update | Actuals] = ()
    notices: Sequence[Notice] = ()


def _read(delivery: Delivery, fleet: Fleet) -> Taken:
    try:
        records, notices = delivery.read(fleet)
    except NoticeError as error:
        return Taken(delivery, "refused", notices=[error.notice])
    except Exception as error:
        # Left unacknowledged, it would come again for ever and stop the fleet.
        log.exception("a message could not be decoded", extra={"fleet": fleet.name})
        notice = Notice("internal_error", f"the message could not be read: {bug_report(error)}", delivery.source)
        return Taken(delivery, "refused", notices=[notice])
    return Taken(delivery, "accepted", records, notices)


def _keep(taken: Taken, store: Store) -> Taken:
    """With the records as they now stand in the history."""
    delivery, notices = taken.delivery, list(taken.notices)
    if delivery.replayed and delivery.digest is not None and store.queue.has_seen(delivery.digest):
        return Taken(delivery, "replayed")
    stored: list[Update | Actuals] = []
    for record in taken.records:
        if isinstance(record, Actuals):
            stored += [store.history.put_actuals(record)] if len(record) else []
            continue
        try:
            accepted = store.queue.accept(record, delivery.received)
        except InputError as error:
            notices.append(Notice("over_limit", str(error), delivery.source, record.id))
            continue
        stored.append(replace(accepted.update, partial=accepted.incomplete))
        notices += [erased_notice(accepted.erased, Origin(delivery.source, record.id))] if accepted.erased else []
    if stored and delivery.digest is not None:
        moment = max(each.issued if isinstance(each, Update) else int(each.start[-1]) for each in stored)
        store.queue.note_seen(delivery.digest, moment)
    return Taken(delivery, taken.outcome, stored, notices)


def take_in(
    deliveries: Sequence[Delivery], fleet: Fleet, store: Store, before_commit: Callable[[list[Taken]], None]
) -> list[Taken]:
    """What became of each. All that was accepted is then on the disk; after an error, none of it is.

    `before_commit` gets the same within the transaction, unless there is nothing to store.
    """
    batch = [_read(delivery, fleet) for delivery in deliveries]
    if any(taken.records for taken in batch):
        with store.database.writing():
            before_commit(batch := [_keep(taken, store) for taken in batch])
    return batch
