"""A history as the messages that a live feed would have sent, in the order it would have sent them."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.limits import MAX_STEPS
from windspread.domain.records import Actuals, Update
from windspread.domain.times import format_time
from windspread.maths.arrays import Floats
from windspread.messages.message import Message, to_json
from windspread.messages.topics import Topics
from windspread.mqtt.connection import MqttSettings

# The most that one actual takes in JSON, with its capacity and its flag.
_BYTES_PER_ACTUAL = 56


@dataclass(frozen=True)
class TimedMessage:
    moment: int  # when it would have been sent
    message: Message
    update: Update | None = None  # None for actuals


def posts(
    history: FleetHistory, fleet: Fleet, mqtt: MqttSettings, span: range, *, bundle: bool
) -> Iterator[TimedMessage]:
    """Messages for the updates issued, and the intervals ended, within `span`. `history` has the fleet's sites.

    With `bundle`, the actuals between two updates share a message. No answer can tell the difference.
    """
    topics = Topics(mqtt.prefix)
    ends = history.actuals.start + history.step
    actuals = history.actuals[(ends >= span.start) & (ends < span.stop)]
    actuals = actuals[~np.isnan(actuals.mw).all(axis=1) | (actuals.curtailed == 1).any(axis=1)]
    most = int(np.clip(mqtt.max_message_bytes // (_BYTES_PER_ACTUAL * len(fleet.sites)), 1, MAX_STEPS)) if bundle else 1
    for update in _updates(history, fleet, span):
        known = actuals.start.searchsorted(update.issued - history.step, "right")
        yield from _actuals_posts(actuals[:known], fleet, topics, most)
        actuals = actuals[known:]
        yield TimedMessage(update.issued, update_message(update, fleet, topics), update)
    yield from _actuals_posts(actuals, fleet, topics, most)


def extent(history: FleetHistory) -> range:
    """Unix seconds from the first moment at which anything would be sent, to just past the last."""
    moments = np.concatenate([history.actuals.start + history.step, *(f.issued for f in history.forecasts.values())])
    return range(moments.min(), moments.max() + 1) if len(moments) else range(0)


def update_id(update: Update) -> str:
    return f"{update.product}@{format_time(update.issued)}"


def _updates(history: FleetHistory, fleet: Fleet, span: range) -> Iterator[Update]:
    tables = {name: history.product(name).issued_between(span.start, span.stop - 1) for name in fleet.products}
    return heapq.merge(*(rows.updates(name, history.step) for name, rows in tables.items()), key=lambda u: u.issued)


def update_message(update: Update, fleet: Fleet, topics: Topics) -> Message:
    fields = {"id": update_id(update), "issued": format_time(update.issued), "start": format_time(update.start)}
    values = _values(fleet, update.mw, update.capacity_mw)
    values["mw"] |= {area: mw.tolist() for area, mw in update.sums.items()}
    if update.inputs:
        values["inputs"] = {name: _by_site(fleet, table) for name, table in update.inputs.items()}
    return Message(topics.forecast(fleet.name, update.product), to_json(fields | values))


def _actuals_posts(actuals: Actuals, fleet: Fleet, topics: Topics, most_steps: int) -> Iterator[TimedMessage]:
    while len(actuals):
        rows = actuals[: actuals.start.searchsorted(actuals.start[0] + most_steps * fleet.step)]
        # A message holds consecutive intervals, so it ends at a gap.
        rows = rows[: int((rows.start == rows.start[0] + fleet.step * np.arange(len(rows))).sum())]
        fields = {"start": format_time(rows.start[0])} | _values(fleet, rows.mw, rows.capacity_mw)
        flags = zip(fleet.sites, (rows.curtailed == 1).T.tolist(), strict=True)
        if curtailed := {site: each for site, each in flags if any(each)}:
            fields["curtailed"] = curtailed
        yield TimedMessage(int(rows.start[-1]) + fleet.step, Message(topics.actual(fleet.name), to_json(fields)))
        actuals = actuals[len(rows) :]


def _by_site(fleet: Fleet, values: Floats) -> dict[str, list[float]]:
    return dict(zip(fleet.sites, values.T.tolist(), strict=True))


def _values(fleet: Fleet, mw: Floats, capacity_mw: Floats) -> dict[str, Any]:
    fields: dict[str, Any] = {"mw": _by_site(fleet, mw)}
    columns = zip(fleet.capacities.items(), capacity_mw.T.tolist(), strict=True)
    stated = {site: each if len(set(each)) > 1 else each[0] for (site, rated), each in columns if set(each) != {rated}}
    return fields | ({"capacity_mw": stated} if stated else {})
