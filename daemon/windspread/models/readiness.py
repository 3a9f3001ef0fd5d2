"""Whether there is enough history for a model, and whether a model still suits its fleet."""

import hashlib

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.settings import LEAST_HISTORY
from windspread.domain.times import DAY
from windspread.models.base import CONTEXT, FittedModel
from windspread.models.frame import Frame, Past, site_forecasts


def training_frame(history: FleetHistory, fleet: Fleet, product: str) -> Frame:
    """Return the product's rows in its rolling window, which ends at the newest interval with an actual."""
    history = history.for_sites(fleet.capacities)
    clock = history.clock(product)
    if clock is None:
        history, clock = FleetHistory.empty(fleet.sites, fleet.step), 0
    first = clock - fleet.products[product].window
    history = history.known_at(clock).since(first - CONTEXT)
    rows = history.product(product)
    rows = rows[(rows.start >= first) & (rows.start < clock)]
    own, with_sums = (np.isfinite(site_forecasts(rows, fleet, fed)).sum(axis=0) for fed in (False, True))
    return Frame(Past(fleet, product, history, sum_fed=own < with_sums / 2), rows)


def frame_shortfall(frame: Frame) -> str | None:
    covered = int(frame.paired_time.max())
    # A window of the least length would otherwise fail for a single gap.
    needed = min(LEAST_HISTORY, int(0.8 * frame.past.fleet.products[frame.past.product].window))
    if covered >= needed:
        return None
    missing = -((covered - needed) // frame.past.fleet.step)
    return (
        f"{frame.past.product} has {covered / DAY:.1f} days with both a forecast and a usable actual, and a model "
        f"needs {needed / DAY:g}: {missing} more intervals ({(needed - covered) / DAY:.1f} days). "
        "Keep sending both, or add history with `windspread import`"
    )


def shortfall(history: FleetHistory, fleet: Fleet, product: str) -> str | None:
    """Return a message that says how much more history a first model needs, or None if there is enough."""
    return frame_shortfall(training_frame(history, fleet, product))


def recipe(fleet: Fleet, product: str) -> str:
    """A hash of the settings that shape a fit. Capacities are no part of it, as models work per unit."""
    settings = fleet.products[product]
    shape = (settings.components, settings.other_products) if settings.model == "joint" else ()
    regions = sorted((name, sorted(sites)) for name, sites in fleet.regions.items())
    parts = (settings.model, settings.window, shape, sorted(fleet.products), regions)
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def can_serve(model: FittedModel, fleet: Fleet) -> bool:
    return model.info.sites == fleet.sites and model.info.step == fleet.step and model.info.product in fleet.products


def is_current(model: FittedModel, fleet: Fleet) -> bool:
    return can_serve(model, fleet) and model.info.recipe == recipe(fleet, model.info.product)
