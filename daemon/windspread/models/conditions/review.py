"""From a history to its faults, the conditions that hold now, and the repaired history. All of it is pure."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.records import Actuals, Forecasts
from windspread.models.base import CONTEXT, FittedModel
from windspread.models.conditions.condition import Condition, Fault, describe
from windspread.models.conditions.incremental import search_by, search_start
from windspread.models.conditions.norms import Norms
from windspread.models.conditions.repair import declared, repaired_forecasts
from windspread.models.conditions.search import search


@dataclass(frozen=True, eq=False)
class Review:
    history: FleetHistory  # repaired; with the same values where nothing is wrong
    norms: tuple[Norms, ...]  # for each feed: the product itself, or those that it follows
    faults: tuple[Fault, ...]  # those that have ended too
    conditions: tuple[Condition, ...]  # those that hold at the end of the history
    left_out: Counter[str]  # values made missing, by reason


def review(
    history: FleetHistory, fleet: Fleet, product: str, norms: tuple[Norms, ...] = (), moment: int | None = None
) -> Review:
    """Search a history of the fleet's sites for faults of the meters and of the feeds behind one product.

    Without `norms`, they are measured on this history. For an answer, `moment` is its issue time.
    """
    feeds = fleet.products[product].follows or (product,)
    history, known = declared(history, fleet, feeds, moment), {each.feed: each for each in norms}
    measured, faults, holding, left_out = list[Norms](), list[Fault](), list[Condition](), Counter[str]()
    for feed in feeds:
        usual = known.get(feed)
        part = history.since(search_start(usual, moment)) if usual and moment else history
        if not len(rows := part.product(feed)):
            continue
        if usual:
            found = search_by(usual, part.actuals, rows, fleet, product)
        else:
            found, usual = search(part.actuals, rows, fleet, feed, None)
        measured.append(usual)
        faults += found.faults
        holding += _holding(found.faults, rows, fleet)
        left_out.update(found.left_out)
        if found.actuals is not None:
            history = replace(history, actuals=_ending_with(found.actuals, history.actuals))
        if any(fault.in_forecast for fault in found.faults):
            rows = repaired_forecasts(history.product(feed), fleet, found.timeline, found.faults, left_out)
            history = replace(history, forecasts={**history.forecasts, feed: rows})
    distinct = {(each.code, each.site): each for each in reversed(holding)}
    return Review(history, tuple(measured), tuple(faults), tuple(reversed(distinct.values())), left_out)


def _ending_with(last: Actuals, actuals: Actuals) -> Actuals:
    """Return the actuals with these in place of their last rows."""
    first = actuals[: len(actuals) - len(last)]
    mw, capacity = np.concatenate([first.mw, last.mw]), np.concatenate([first.capacity_mw, last.capacity_mw])
    return replace(actuals, mw=mw, capacity_mw=capacity)


def _holding(faults: tuple[Fault, ...], rows: Forecasts, fleet: Fleet) -> list[Condition]:
    """Return the faults that last, or that concern a feed's newest update. Each dates from the first of its series."""
    issued = int(rows.issued[-1])
    first, found = rows.start[np.searchsorted(rows.issued, issued)], []
    since, ends = dict[tuple[str, int], int](), dict[tuple[str, int], int]()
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
        history = history.known_at(clock, since=clock - fleet.products[product].window - CONTEXT)
    return review(history if clock else FleetHistory.empty(fleet.sites, fleet.step), fleet, product)


def conditions(
    history: FleetHistory, fleet: Fleet, product: str, moment: int, model: FittedModel | None
) -> tuple[Condition, ...]:
    """Return the conditions that hold by what was known at a moment: those that an update issued then would carry."""
    known = history.known_at(moment, since=moment - CONTEXT).for_sites(fleet.capacities)
    suits = model is not None and model.info.sites == fleet.sites
    return review(known, fleet, product, model.experience.norms if model and suits else (), moment).conditions
