"""A `LiveState`, fed with real answers about a simulated fleet, on a clock that the test sets."""

from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
from prometheus_client import CollectorRegistry

from windspread.config.http import HttpSettings
from windspread.domain.fleet import Fleet
from windspread.domain.following import following_update
from windspread.models.fitting import fit
from windspread.outlook.chain import outlook
from windspread.service.live_state import LiveState
from windspread.service.scoring.comparison import as_published
from windspread.service.web.server import WebServer
from windspread.store.database import Database
from windspread.store.published import ANSWERS_MIGRATIONS, AnswerRecord, answers_path
from windspread.store.store import open_store


class FittedFleet:
    """A fleet with a model for each product. Slow to make and never changed, so tests share it."""

    def __init__(self, history, name="north", regions=None, **keys):
        self.history = history
        # The sites are put in afterwards, so that the page also meets names that a configuration would refuse.
        numbered = replace(history, sites=tuple(map(str, range(len(history.sites)))), kinds={})
        fleet = Fleet.from_history(numbered, name, **{"model": "joint", "components": 2, **keys})
        capacities = dict(zip(history.sites, fleet.capacities.values(), strict=True))
        self.fleet = replace(fleet, capacities=capacities, regions=regions or {}, kinds=history.kinds)
        self.updates = {product: list(history.updates(product)) for product in self.fleet.feeds}
        # A following product is issued in each of the six steps that end one day before the history does.
        moments = (history.actuals.start[-30:-24] + history.step).tolist()
        for product in self.fleet.products.keys() - self.fleet.feeds:
            self.updates[product] = [following_update(history, self.fleet, product, moment) for moment in moments]
        self.models = {
            product: fit(history, self.fleet, product, fitted=updates[-1].issued - 7200)
            for product, updates in self.updates.items()
        }

    def answer(self, update):
        return outlook(self.models[update.product], self.fleet, update, self.history)


class FakeDaemon:
    """Posts to a `LiveState` what the daemon would."""

    def __init__(self, state_dir, *fleets):
        self.fitted, self.now, self.trouble, self.unready = fleets[0], 0, None, None
        self.live = LiveState(lambda: self.now, state_dir=state_dir)
        self.live.set_fleets(fitted.fleet for fitted in fleets)
        self.live.set_connected(True)

    def store(self):
        return open_store(self.live.state_dir, self.fitted.fleet, create=True)

    @contextmanager
    def _record(self):
        path = answers_path(self.live.state_dir, self.fitted.fleet.name)
        path.parent.mkdir(exist_ok=True)
        with closing(Database(path, ANSWERS_MIGRATIONS)) as database:
            yield AnswerRecord(database)

    def record(self, answer, revision=0):
        """Put an answer on record, as the scoring thread does."""
        with self._record() as record:
            record.add(as_published(answer.update, answer.distributions, revision, 0))
        return answer

    def record_exits(self, product, *exits):
        """They must be of one step."""
        with self._record() as record:
            record.scores.put(product, np.array([exits[0].start]), np.array([0]), np.ones((1, 1)), exits)

    def play(self, product="day_ahead", index=-1, *, fitted=None, at=None):
        """Answer an update when it is issued, or else `at` another moment."""
        fitted = fitted or self.fitted
        answer = fitted.answer(fitted.updates[product][index])
        self.now = at or answer.update.issued
        self.live.set_model(fitted.fleet.name, product, answer.model)
        self.live.set_history(fitted.fleet.name, fitted.history.known_at(answer.update.issued))
        self.live.set_outlook(answer)
        return answer

    @contextmanager
    def served(self, port=0):
        checks = lambda: self.trouble, lambda: self.unready
        server = WebServer(HttpSettings(port=port), self.live, CollectorRegistry(), *checks)
        server.start()
        try:
            yield server
        finally:
            server.stop()
