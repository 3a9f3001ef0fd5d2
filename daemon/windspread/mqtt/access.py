"""The topics that a daemon reads and writes."""

from collections.abc import Sequence
from dataclasses import dataclass

from windspread.messages.topics import Topics

OUTPUT_KINDS = ("distribution", "scenarios", "reduced", "model", "notice")
# In place of a product or an area in what `check --broker` publishes. No product can have this name.
CHECK = "_check"


def output_filters(topics: Topics, fleet: str) -> list[str]:
    """Filters for a fleet's answers, models and notices."""
    by_product = (topics.scenarios, topics.reduced, topics.model)
    return [topics.distribution(fleet, "+", "+"), *(topic(fleet, "+") for topic in by_product), topics.notice(fleet)]


@dataclass(frozen=True)
class FleetAccess:
    """Filters that a fleet needs beyond those that every fleet does."""

    name: str
    reads: Sequence[str] = ()
    writes: Sequence[str] = ()  # under the prefix
    commands: Sequence[str] = ()  # written to other systems, and so never tried


def acl_lines(topics: Topics, username: str | None, fleets: Sequence[FleetAccess]) -> list[str]:
    """All that a daemon needs, as lines of Mosquitto's `acl_file`."""
    rules = [("readwrite", topics.status("+"))]
    for fleet in fleets:
        own = [*output_filters(topics, fleet.name), topics.progress(fleet.name, "+")]
        rules += [("read", each) for each in [*topics.inputs(fleet.name), *fleet.reads]]
        rules += [("readwrite", each) for each in own]
        rules += [("write", each) for each in [topics.forecast(fleet.name, CHECK), *fleet.writes, *fleet.commands]]
    return [f"user {username}"] * bool(username) + [f"topic {way} {each}" for way, each in dict.fromkeys(rules)]
