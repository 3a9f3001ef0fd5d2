"""From a history to its faults, the conditions that hold now, and the repaired history. All of it is pure."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.records import Forecasts
from windspread.models.base import CONTEXT, FittedModel
from windspread.models.conditions.condition import Condition, Fault, describe
from windspread.models.conditions.flat import find_stuck_meters, find_zero_forecasts, find_zero_outputs, run_norms
from windspread.models.conditions.growth import find_outgrown, peak_norms
from windspread.models.conditions.norms import Norms
from windspread.models.conditions.repair import declared, repaired_actuals, repaired_forecasts
from windspread.models.conditions.repeats import find_repeats, repeats_by_habit
from windspread.models.conditions.scale import find_rescaled, ratio_norms
from windspread.models.conditions.shift import find_shifted, timing_norms
from windspread.models.conditions.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Review:
    history: FleetHistory  # repaired; with the same values where nothing is wrong
    norms: tuple[Norms, ...]  # for each feed: the product itself, or those that it follows
    faults: tuple[Fault, ...]  # those that have ended too
    conditions: tuple[Condition, ...]  # those that hold at the end of the history
    left_out: Counter[str]  # values made missing, by reason


def _search(
    timeline: Timeline, feed: str, rows: Forecasts, fleet: Fleet, norms: Norms | None
) -> tuple[list[Fault], Norms]:
    """Return the faults of the meters and of one feed, and the norms: those given, or else measured on the way.

    Plain faults are found first and erased, so that they mislead neither the later searches nor the norms.
    """
    repeats = norms.repeats if norms else repeats_by_habit(rows, fleet, timeline)
    faults = find_repeats(rows, fleet, timeline, repeats)
    runs = norms.runs if norms else run_norms(timeline)
    faults += find_zero_forecasts(timeline, runs.zero_forecast)
    faults += find_zero_outputs(timeline, runs.zero_output)
    faults += find_stuck_meters(timeline)
    ratio = norms.ratio if norms else ratio_norms(timeline)
    faults += find_rescaled(timeline, ratio)
    timing = (norms.timing, norms.fleet_timing) if norms else timing_norms(timeline)
    faults += find_shifted(timeline, rows, *timing)
    peak, limit = (norms.peak, norms.limit) if norms else peak_norms(timeline)
    faults += find_outgrown(timeline, peak, limit, faults)
    return faults, Norms(feed, ratio, runs, *timing, peak, limit, repeats)


def review(
    history: FleetHistory, fleet: Fleet, product: str, norms: tuple[Norms, ...] = (), answered: int | None = None
) -> Review:
    """Search a history of the fleet's sites for faults of the meters and of the feeds behind one product.

    Without `norms`, they are measured on this history. `answered` is the issue time of an update being answered.
    """
    feeds = fleet.products[product].follows or (product,)
    history, known = declared(history, fleet, feeds, answered), {each.feed: each for each in norms}
    measured, faults, holding, left_out = list[Norms](), list[Fault](), list[Condition](), Counter[str]()
    for feed in feeds:
        if len(rows := history.product(feed)):
            timeline = Timeline.of(history.actuals, rows, fleet)
            found, usual = _search(timeline, feed, rows, fleet, known.get(feed))
            measured, faults, holding = [*measured, usual], faults + found, holding + _holding(found, rows, fleet)
            actuals = repaired_actuals(history.actuals, timeline, found, left_out)
            rows = repaired_forecasts(rows, fleet, timeline, found, left_out)
            history = replace(history, actuals=actuals, forecasts={**history.forecasts, feed: rows})
    distinct = {(each.code, each.site): each for each in reversed(holding)}
    return Review(history, tuple(measured), tuple(faults), tuple(reversed(distinct.values())), left_out)


def _holding(faults: list[Fault], rows: Forecasts, fleet: Fleet) -> list[Condition]:
    """Return the faults that last, or that concern a feed's newest update. Each dates from the first of its series."""
    issued = int(rows.issued[-1])
    first, since, ends, found = rows.start[np.searchsorted(rows.issued, issued)], {}, {}, []
    for fault in faults:
        key = fault.code, fault.site
        if fault.start > ends.get(key, fault.start - 1):
            since[key] = fault.start
        ends[key] = fault.end
        if fault.end > first if fault.code == "forecast_zeros" else fault.lasts or fault.issued == issued:
            found.append(describe(fault, fleet.sites[fault.site], since[key]))
    return found


def sound_history(history: FleetHistory, fleet: Fleet, product: str) -> Review:
    """Review all that a fit of this product reads, by norms that are measured on it."""
    history = history.for_sites(fleet.capacities)
    clocks = [history.clock(name) for name in fleet.products[product].follows or (product,)]
    if clock := max(filter(None, clocks), default=None):
        history = history.known_at(clock).since(clock - fleet.products[product].window - CONTEXT)
    return review(history if clock else FleetHistory.empty(fleet.sites, fleet.step), fleet, product)


def conditions(
    history: FleetHistory, fleet: Fleet, product: str, moment: int, model: FittedModel | None
) -> tuple[Condition, ...]:
    """Return the conditions that hold by what was known at a moment: those that an update issued then would carry."""
    known = history.known_at(moment).since(moment - CONTEXT).for_sites(fleet.capacities)
    suits = model is not None and model.info.sites == fleet.sites
    return review(known, fleet, product, model.experience.norms if model and suits else ()).conditions
