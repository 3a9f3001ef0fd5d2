"""From deliveries to the store: a batch of them is read, and then stored in one transaction."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from windspread.domain.fleet import Fleet
from windspread.domain.records import Actuals, Update
from windspread.messages.notices import Notice, NoticeError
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
    delivery, moments = taken.delivery, []
    if delivery.replayed and delivery.digest is not None and store.queue.has_seen(delivery.digest):
        return Taken(delivery, "replayed")
    for record in taken.records:
        if isinstance(record, Update):
            store.queue.accept(record, delivery.received)
            moments.append(record.issued)
        elif len(record):
            store.history.put_actuals(record)
            moments.append(int(record.start[-1]))
    if moments and delivery.digest is not None:
        store.queue.note_seen(delivery.digest, max(moments))
    return taken


def take_in(deliveries: Sequence[Delivery], fleet: Fleet, store: Store) -> list[Taken]:
    """What became of each. All that was accepted is then on the disk; after a `StoreError`, none of it is."""
    batch = [_read(delivery, fleet) for delivery in deliveries]
    if not any(taken.records for taken in batch):
        return batch
    with store.database.writing():
        return [_keep(taken, store) for taken in batch]
