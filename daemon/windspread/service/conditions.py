"""Turns the conditions of a fleet's meters and feeds into notices, a metric and lines on the console."""

import json
from collections.abc import Mapping

from prometheus_client import Gauge

from windspread.domain.fleet import Fleet
from windspread.domain.times import format_time
from windspread.models.base import FittedModel
from windspread.models.conditions.review import conditions
from windspread.service.answers.history_cache import HistoryCache
from windspread.service.live_state import LiveState
from windspread.service.outputs.notifier import Notifier
from windspread.store.store import Store

# The store's note of what has been announced, so that a restart repeats no notice.
_ANNOUNCED = "conditions announced"


class ConditionMonitor:
    def __init__(
        self, fleet: Fleet, store: Store, history: HistoryCache, notifier: Notifier, gauge: Gauge, live: LiveState
    ) -> None:
        self._fleet, self._store, self._history = fleet, store, history
        self._notifier, self._gauge, self._live = notifier, gauge, live

    def review(self, models: Mapping[str, FittedModel | None]) -> None:
        """Give one notice for each condition that has begun or ended, by the data's present moment."""
        moment, fleet = self._store.history.present(), self._fleet
        history, holding = self._history.peek(moment), dict[tuple[str, str], str]()
        self._live.set_history(fleet.name, history)
        for product in fleet.feeds:
            found = conditions(history, fleet, product, moment, models[product])
            self._live.set_conditions(fleet.name, product, found)
            holding |= {(each.code, each.site): each.message for each in found}
        before = {(code, site) for code, site in json.loads(self._store.database.fact(_ANNOUNCED) or "[]")}
        if before != holding.keys():
            self._store.database.set_fact(_ANNOUNCED, json.dumps(sorted(holding)))
        for code, site in sorted(before | holding.keys()):
            self._gauge.labels(fleet.name, site, code).set((code, site) in holding)
            if (code, site) not in before:
                self._notifier.tell(code, holding[code, site])
            elif (code, site) not in holding:
                self._notifier.tell("condition_ended", f"{site}: {code} no longer holds at {format_time(moment)}")
