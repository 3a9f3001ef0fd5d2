"""Simulated fleets of any size, fitted and ready to answer."""

from dataclasses import dataclass

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.records import Update
from windspread.domain.simulation import Schedule, simulate
from windspread.domain.times import DAY, HOUR
from windspread.models.base import FittedModel
from windspread.models.fitting import fit
from windspread.outlook.chain import frame_for, outlook

PRODUCT = "day_ahead"


def simulated(sites, days, steps=24):
    return simulate(sites, days, products={PRODUCT: Schedule(horizon=steps * HOUR)})


@dataclass(frozen=True)
class Case:
    history: FleetHistory
    fleet: Fleet
    model: FittedModel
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
