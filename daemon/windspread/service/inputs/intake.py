"""From messages to the store: a batch of them is decoded, and then stored in one transaction."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

from windspread.domain.fleet import Fleet
from windspread.domain.records import Actuals, Update
from windspread.messages.decoding import decode_actuals, decode_update
from windspread.messages.notices import Notice, NoticeError
from windspread.service.inputs.queue import Incoming
from windspread.store.queue import digest_of
from windspread.store.store import Store

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Taken:
    message: Incoming
    outcome: str  # accepted, refused or replayed
    record: Update | Actuals | None = None
    notices: Sequence[Notice] = ()


def _decode(message: Incoming, fleet: Fleet) -> Taken:
    topic, payload, now = message.topic, message.payload, int(message.received)
    try:
        decoded = (
            decode_update(topic, payload, fleet, message.address.product, now)
            if message.address.kind == "forecast"
            else decode_actuals(topic, payload, fleet, now)
        )
    except NoticeError as error:
        return Taken(message, "refused", notices=[error.notice])
    except Exception as error:
        # Left unacknowledged, it would come again for ever and stop the fleet.
        log.exception("a message could not be decoded", extra={"fleet": fleet.name})
        text = f"the message could not be read ({error!r}); please report this with the daemon's log"
        return Taken(message, "refused", notices=[Notice("bad_json", text, topic)])
    return Taken(message, "accepted", decoded.record, decoded.notices)


def _keep(taken: Taken, store: Store) -> Taken:
    message, record = taken.message, taken.record
    if record is None or (isinstance(record, Actuals) and not len(record)):
        return taken
    digest = digest_of(message.topic, message.payload)
    if message.retained and store.queue.has_seen(digest):
        return replace(taken, outcome="replayed", record=None, notices=())
    if isinstance(record, Update):
        store.queue.accept(record, message.received)
    else:
        store.history.put_actuals(record)
    store.queue.note_seen(digest, record.issued if isinstance(record, Update) else int(record.start[-1]))
    return taken


def take_in(messages: Sequence[Incoming], fleet: Fleet, store: Store) -> list[Taken]:
    """Once this returns, all that was accepted is on the disk. If it raises `StoreError`, none of it is."""
    decoded = [_decode(message, fleet) for message in messages]
    if all(taken.record is None for taken in decoded):
        return decoded
    with store.database.writing():
        return [_keep(taken, store) for taken in decoded]
