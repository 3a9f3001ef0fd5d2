"""One fleet's incoming messages on their way to its store, in order, through a spool while the store fails.

Acknowledgements leave in order, and a broker sends only so many messages ahead of them. So one message that cannot be
stored would soon stop every fleet of the connection.
"""

import logging
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from windspread.domain.fleet import Fleet
from windspread.messages.decoding import decode_actuals, decode_update
from windspread.messages.topics import Address, Topics
from windspread.service.inputs.mqtt_spool import Incoming, Spool
from windspread.service.ports import Delivery, Host, Records
from windspread.store.queue import digest_of

log = logging.getLogger(__name__)
KINDS = ("forecast", "actual")
# What Python spends on a message beside its payload.
_OVERHEAD_BYTES = 800
_OFFERED_FROM_SPOOL = 32
_RETRY_AFTER = 1.0


@dataclass
class _Offer:
    message: Incoming
    acknowledge: Callable[[], None] | None  # None for QoS 0, and for what was read from the spool
    stored: bool = False  # set by the work loop


def _decode(message: Incoming, address: Address, fleet: Fleet) -> Records:
    topic, payload, now = message.topic, message.payload, int(message.received)
    decoded = (
        decode_update(topic, payload, fleet, address.product, now)
        if address.kind == "forecast"
        else decode_actuals(topic, payload, fleet, now)
    )
    return [decoded.record], decoded.notices


class FleetSubscription:
    """Only the link's thread calls it. `wake` has that thread call `advance`."""

    def __init__(self, fleet: str, topics: Topics, spool: Spool, host: Host, wake: Callable[[], None]) -> None:
        self._fleet, self._topics, self._spool, self._host, self._wake = fleet, topics, spool, host, wake
        # With the host, oldest first. The first `_spooled` of them are also the first in the spool.
        self._offers: deque[_Offer] = deque()
        self._spooled = 0
        self._retry_at = 0.0
        self._spool_trouble = ""

    @property
    def idle(self) -> bool:
        return not (self._offers or self._spool)

    def has_room(self, shared: bool) -> bool:
        """Whether it is worth asking the broker again for what `take` has declined."""
        return self.idle or (self._should_spool(shared) and not self._spool_trouble)

    def take(self, message: Incoming, acknowledge: Callable[[], None] | None, shared: bool) -> bool:
        """Returns False if there is no room. `shared` says that other fleets use the same connection."""
        self.advance(shared)
        if not self._spool:
            return self._offer(_Offer(message, acknowledge), droppable=acknowledge is None)
        # Whatever is in the spool is read again after a kill, so nothing may overtake it.
        if self._spooled < len(self._offers) or not self._try(partial(self._spool.append, message)):
            return False
        if acknowledge:
            acknowledge()
        return True

    def advance(self, shared: bool) -> None:
        """Forget what is stored, spool what cannot be, and offer what waits in the spool."""
        while self._offers and self._offers[0].stored:
            if self._spooled and not self._try(self._spool.remove_oldest):
                return
            self._offers.popleft()
            self._spooled = max(0, self._spooled - 1)
        if time.monotonic() >= self._retry_at and (self._spool or (self._offers and self._should_spool(shared))):
            self._try(self._spool_offers)
            self._try(self._offer_from_spool)
        if self.idle:
            self._spool_trouble = ""

    def _should_spool(self, shared: bool) -> bool:
        return shared and self._host.store_failing(self._fleet)

    def _spool_offers(self) -> None:
        while self._spooled < len(self._offers):
            offer = self._offers[self._spooled]
            self._spool.append(offer.message)
            self._spooled, self._spool_trouble = self._spooled + 1, ""
            if offer.acknowledge:
                offer.acknowledge()

    def _offer_from_spool(self) -> None:
        while self._spooled < min(len(self._spool), _OFFERED_FROM_SPOOL):
            try:
                if not self._offer(_Offer(self._spool.read(self._spooled), None), droppable=False):
                    return
                self._spooled += 1
            except (ValueError, FileNotFoundError) as error:
                aside = self._spool.set_aside(self._spooled)
                text = f"the spooled message {aside} is damaged ({error}) and was skipped; send recent inputs again"
                self._host.notify(self._fleet, "store_failed", text)

    def _offer(self, offer: _Offer, *, droppable: bool) -> bool:
        message, address = offer.message, self._topics.parse(offer.message.topic)
        if address is None or address.kind not in KINDS:
            raise ValueError(f"{message.topic!r} is not an input")
        delivery = Delivery(
            fleet=self._fleet,
            kind=address.kind,
            source=message.topic,
            received=message.received,
            size=len(message.payload) + len(message.topic) + _OVERHEAD_BYTES,
            read=partial(_decode, message, address),
            on_stored=partial(self._stored, offer),
            digest=digest_of(message.topic, message.payload),
            replayed=message.retained,
            droppable=droppable,
        )
        if taken := self._host.offer(delivery):
            self._offers.append(offer)
        return taken

    def _stored(self, offer: _Offer) -> None:
        offer.stored = True
        if offer.acknowledge:
            offer.acknowledge()
        else:
            self._wake()

    def _try(self, use_spool: Callable[[], None]) -> bool:
        try:
            use_spool()
        except OSError as error:
            if not self._spool_trouble:
                text = "the spool %s cannot be used (%s), so this fleet's messages may hold up those of the others"
                log.error(text, self._spool.folder, error, extra={"fleet": self._fleet})
            self._spool_trouble, self._retry_at = str(error), time.monotonic() + _RETRY_AFTER
            return False
        return True
