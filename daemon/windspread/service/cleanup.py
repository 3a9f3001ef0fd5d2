"""Removing what no longer holds: old history, and the debts and retained messages of earlier settings."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from windspread.domain.fleet import Fleet
from windspread.messages.topics import Topics
from windspread.models.base import CONTEXT
from windspread.service.shared import Shared
from windspread.store.history import EVER
from windspread.store.store import Store


def apply_retention(fleet: Fleet, store: Store, retention: int) -> None:
    """By the data's clock, and never into what a refit or an answer that is owed still needs."""
    clocks = [clock for product in fleet.products if (clock := store.history.clock(product)) is not None]
    if not clocks:
        return
    needed = max(settings.window for settings in fleet.products.values()) + CONTEXT
    debts = [debt for product in fleet.products if (debt := store.queue.next_owed(product))]
    moment = min([max(clocks) - max(retention, needed), *(debt.update.issued - needed for debt in debts)])
    with store.database.writing():
        store.history.forget_before(moment)
        store.queue.forget_before(moment)


def drop_stale_debts(fleet: Fleet, store: Store, tell: Callable[[str, str], None]) -> None:
    for product, count in store.queue.owed_counts().items():
        if product not in fleet.products:
            store.queue.settle(product, EVER)
            tell("not_answered", f"{count} stored updates of {product} get no answer, as it is no longer configured")


def retained_topics(fleet: Fleet, topics: Topics) -> set[str]:
    found = set()
    for product, settings in fleet.products.items():
        found |= {topics.model(fleet.name, product)}
        found |= {topics.distribution(fleet.name, product, area) for area in fleet.areas}
        if settings.scenarios.count and settings.scenarios.reduced:
            found |= {topics.reduced(fleet.name, product)}
    return found


def clear_stale_topics(
    fleet: Fleet, store: Store, shared: Shared, guarded: Callable[[], AbstractContextManager[None]]
) -> None:
    """A topic stays on record until the broker has cleared it."""
    ledger, topics = store.queue, shared.herald.topics
    wanted = retained_topics(fleet, topics)
    # A copy of a store may serve under another name or prefix while the original still does.
    own = {each for each in ledger.retained_topics() if (address := topics.parse(each)) and address.fleet == fleet.name}
    stale = own - wanted
    ledger.set_retained_topics(stale | wanted)

    def strike_off() -> None:
        with guarded():
            ledger.set_retained_topics(ledger.retained_topics() - stale)

    for index, topic in enumerate(sorted(stale), 1):
        then = (lambda: shared.post(strike_off)) if index == len(stale) else lambda: None
        shared.herald.clear(topic, then)
