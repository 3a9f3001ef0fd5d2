"""Whether there is enough history for a model, and whether a model still suits its fleet."""

import hashlib
import math

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.following import following_rows, horizon_steps, with_followed
from windspread.domain.history import FleetHistory
from windspread.domain.settings import LEAST_HISTORY
from windspread.domain.times import DAY
from windspread.models.base import CONTEXT, FittedModel
from windspread.models.frame import Frame, Past, site_forecasts

# About how many rows of a following product are made for each interval, unless that gives fewer in all than the limit.
_ROWS_PER_INTERVAL, _LEAST_ROW_LIMIT = 2, 20_000


def _window(history: FleetHistory, fleet: Fleet, product: str) -> Frame:
    """Return the product's rows in its rolling window; for a following product, those of the followed ones."""
    history = with_followed(history.for_sites(fleet.capacities), fleet, product)
    clock = history.clock(product)
    if clock is None:
        history, clock = FleetHistory.empty(fleet.sites, fleet.step), 0
    first = clock - fleet.products[product].window
    history = history.known_at(clock, since=first - CONTEXT)
    rows = history.product(product)
    rows = rows[(rows.start >= first) & (rows.start < clock)]
    own, with_sums = (np.isfinite(site_forecasts(rows, fleet, fed)).sum(axis=0) for fed in (False, True))
    return Frame(Past(fleet, product, history, sum_fed=own < with_sums / 2), rows)


def training_frame(history: FleetHistory, fleet: Fleet, product: str) -> Frame:
    """Return the product's rows in its rolling window, which ends at the newest interval with an actual.

    For a following product these are its updates at every few steps, so that memory does not grow with the horizon.
    """
    window = _window(history, fleet, product)
    if not (window.past.follows and len(window)):
        return window
    start, step, steps = window.rows.start, fleet.step, horizon_steps(fleet, product)
    issued = np.arange(start.min(), start.max() + step, step)
    most = max(1, min(-(-steps // _ROWS_PER_INTERVAL), len(issued) * steps // _LEAST_ROW_LIMIT))
    # With no factor in common with the day, updates are issued at every time of day in turn.
    every = next(each for each in range(most, 0, -1) if math.gcd(each, DAY // step) == 1)
    issued = issued[(issued // step % every == 0) | (issued == issued[0])]
    rows = following_rows(window.past.history.product(product), fleet, product, issued)
    return Frame(window.past, rows[rows.start <= start.max()])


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
    parts: tuple[object, ...] = (settings.model, settings.window, shape, sorted(fleet.feeds), regions)
    # Added only where they are set, so that stored models of wind keep their recipe.
    if settings.follows:
        parts += (settings.follows, settings.horizon)
    if kinds := sorted(fleet.kinds.items()):
        parts += (kinds,)
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def can_serve(model: FittedModel, fleet: Fleet) -> bool:
    return model.info.sites == fleet.sites and model.info.step == fleet.step and model.info.product in fleet.products


def is_current(model: FittedModel, fleet: Fleet) -> bool:
    return can_serve(model, fleet) and model.info.recipe == recipe(fleet, model.info.product)
