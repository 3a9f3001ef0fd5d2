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
from windspread.models.conditions.norms import NO_NORMS, Norms
from windspread.models.conditions.repair import declared, repaired_actuals, repaired_forecasts
from windspread.models.conditions.repeats import find_repeats, repeats_by_habit
from windspread.models.conditions.scale import find_rescaled, ratio_norms
from windspread.models.conditions.shift import find_shifted, timing_norms
from windspread.models.conditions.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Review:
    history: FleetHistory  # repaired; as it was given where nothing is wrong
    norms: Norms
    faults: tuple[Fault, ...]  # those that have ended too
    conditions: tuple[Condition, ...]  # those that hold at the end of the history
    left_out: Counter[str]  # values made missing, by reason


def review(history: FleetHistory, fleet: Fleet, product: str, norms: Norms, answered: int | None = None) -> Review:
    """Search a history of the fleet's sites for faults of the meters and of the feeds behind one product.

    Plain faults are found first and erased, so that they mislead neither the later searches nor the norms. Those are
    measured on the way if `norms` is `NO_NORMS`. `answered` is the issue time of an update that is being answered.
    """
    names = fleet.products[product].follows or (product,)
    history = declared(history, fleet, names, answered)
    feeds = {name: history.product(name) for name in names if len(history.product(name))}
    timeline, known = Timeline.of(history, fleet, names), len(norms.peak) == len(fleet.sites)

    habits = (repeats_by_habit(rows, fleet, timeline) for rows in feeds.values())
    repeats = norms.repeats if known else np.logical_or.reduce([np.zeros(len(fleet.sites), bool), *habits])
    repeated = {name: find_repeats(rows, fleet, timeline, repeats) for name, rows in feeds.items()}
    runs = norms.runs if known else run_norms(timeline)
    faults = find_zero_forecasts(timeline, runs.zero_forecast) + find_zero_outputs(timeline, runs.zero_output)
    faults += find_stuck_meters(timeline)
    ratio = norms.ratio if known else ratio_norms(timeline)
    faults += find_rescaled(timeline, ratio)
    timing = norms.timing if known else timing_norms(timeline)
    faults += find_shifted(timeline, timing)
    wind = np.array([fleet.kinds.get(site, "wind") == "wind" for site in fleet.sites])
    peak, limit = (norms.peak, norms.limit) if known else peak_norms(timeline, wind)
    faults += find_outgrown(timeline, peak, limit, faults)

    left_out = Counter[str]()
    actuals = repaired_actuals(history.actuals, timeline, faults, left_out)
    forecasts = {
        name: repaired_forecasts(rows, fleet, timeline, repeated[name] + faults, left_out)
        for name, rows in feeds.items()
    }
    holding = [each for name, rows in feeds.items() for each in _holding(repeated[name] + faults, rows, fleet)]
    return Review(
        history=replace(history, actuals=actuals, forecasts={**history.forecasts, **forecasts}),
        norms=Norms(ratio, runs, timing, peak, limit, repeats),
        faults=(*(fault for each in repeated.values() for fault in each), *faults),
        conditions=tuple({(each.code, each.site): each for each in holding}.values()),
        left_out=left_out,
    )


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
    return review(history if clock else FleetHistory.empty(fleet.sites, fleet.step), fleet, product, NO_NORMS)


def conditions(
    history: FleetHistory, fleet: Fleet, product: str, moment: int, model: FittedModel | None
) -> tuple[Condition, ...]:
    """Return the conditions that hold by what was known at a moment: those that an update issued then would carry."""
    known = history.known_at(moment).since(moment - CONTEXT).for_sites(fleet.capacities)
    suits = model is not None and model.info.sites == fleet.sites
    return review(known, fleet, product, model.experience.norms if model and suits else NO_NORMS).conditions
