"""Simulated fleets of any size, fitted and ready to answer."""

from dataclasses import dataclass

from windspread.fleet.fleet import Fleet
from windspread.fleet.history import History
from windspread.fleet.records import Update
from windspread.fleet.simulation import Schedule, simulate
from windspread.fleet.times import DAY, HOUR
from windspread.models.base import Model
from windspread.models.fitting import fit
from windspread.outlook.chain import frame_for, outlook

PRODUCT = "day_ahead"


def simulated(sites, days, steps=24):
    return simulate(sites, days, products={PRODUCT: Schedule(horizon=steps * HOUR)})


@dataclass(frozen=True)
class Case:
    history: History
    fleet: Fleet
    model: Model
    update: Update

    @classmethod
    def of(cls, sites, steps, paths=1000, days=365, model="refined"):
        """The last update of a history, and a model that is a day old by then, as between daily refits."""
        history = simulated(sites, days, steps)
        fleet = Fleet.from_history(history, model=model, scenarios={"count": paths})
        *_, update = history.updates(PRODUCT)
        fitted = fit(history.known_at(update.issued - DAY), fleet, PRODUCT, fitted=0, jobs=-1)
        return cls(history, fleet, fitted, update)

    def frame(self):
        return frame_for(self.model, self.fleet, self.update, self.history)

    def outlook(self):
        return outlook(self.model, self.fleet, self.update, self.history)
