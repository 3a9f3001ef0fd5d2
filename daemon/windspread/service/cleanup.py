"""Removing what no longer holds: old history, and the owed answers and retained messages of earlier settings."""

from collections.abc import Callable
from functools import partial

from windspread.domain.fleet import Fleet
from windspread.messages.topics import Topics
from windspread.models.base import CONTEXT
from windspread.service.outputs.announcer import Announcer
from windspread.store.history import EVER
from windspread.store.queue import AnswerQueue
from windspread.store.store import Store


def apply_retention(fleet: Fleet, store: Store, retention: int) -> None:
    """By the data's clock, and never into what a refit or an answer that is owed still needs."""
    clocks = [clock for product in fleet.products if (clock := store.history.clock(product)) is not None]
    if not clocks:
        return
    needed = max(settings.window for settings in fleet.products.values()) + CONTEXT
    waiting = [owed for product in fleet.products if (owed := store.queue.next_owed(product))]
    moment = min([max(clocks) - max(retention, needed), *(owed.update.issued - needed for owed in waiting)])
    with store.database.writing():
        store.history.forget_before(moment)
        store.queue.forget_before(moment)


def drop_stale_answers(fleet: Fleet, store: Store, tell: Callable[[str, str], None]) -> None:
    for product, count in store.queue.owed_counts().items():
        if product not in fleet.products:
            store.queue.settle(product, EVER)
            tell("not_answered", f"{count} stored updates of {product} get no answer, as it is no longer configured")


def retained_topics(fleet: Fleet, topics: Topics) -> set[str]:
    """The topics on which the fleet, as now configured, may retain a message."""
    return {
        topic
        for product in fleet.products
        for topic in (topics.model(fleet.name, product), *answer_topics(fleet, product, topics))
    }


def answer_topics(fleet: Fleet, product: str, topics: Topics) -> list[str]:
    """The topics on which a product's answer may be retained."""
    scenarios = fleet.products[product].scenarios
    reduced = [topics.reduced(fleet.name, product)] if scenarios.count and scenarios.reduced else []
    return [*(topics.distribution(fleet.name, product, area) for area in fleet.areas), *reduced]


def clear_stale_topics(
    fleet: Fleet, queue: AnswerQueue, announcer: Announcer, later: Callable[[Callable[[], None]], None]
) -> None:
    """A topic stays on record until the broker has cleared it. `later` has the work loop call something."""
    topics, wanted = announcer.topics, retained_topics(fleet, announcer.topics)
    # A copy of a store may serve under another name or prefix while the original still does.
    own = {each for each in queue.retained_topics() if (address := topics.parse(each)) and address.fleet == fleet.name}
    stale = own - wanted
    queue.set_retained_topics(stale | wanted)
    strike_off = partial(later, lambda: queue.set_retained_topics(queue.retained_topics() - stale))
    for index, topic in enumerate(sorted(stale), 1):
        announcer.clear(topic, strike_off if index == len(stale) else lambda: None)
