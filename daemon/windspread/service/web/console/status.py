"""What the page says around the charts: the feed's state, conditions, scores, the model, notices and meters."""

from typing import Any

import numpy as np

from windspread.domain.areas import Area
from windspread.domain.fleet import Fleet
from windspread.domain.times import format_time
from windspread.models.base import ModelInfo
from windspread.models.conditions.condition import Condition
from windspread.outlook.parts import FleetOutlook
from windspread.service.live_state import FleetState, LiveState
from windspread.service.web.console.freshness import Freshness, cadence, freshness
from windspread.service.web.console.verdict import score_summary

SHOWN_SOURCES = 200


def status(state: FleetState, product: str, area: str, now: float) -> dict[str, Any]:
    fleet, shown, chosen = state.fleet, state.products[product], state.fleet.area(area)
    return {
        "step": fleet.step,
        "follows": fleet.products[product].follows,
        "siteCount": len(chosen.members),
        "scale": _scale_mw(fleet, chosen, shown.outlook),
        "load": chosen.load,
        "quantity": _quantity(fleet, chosen),
        "model": shown.model and _model(shown.model),
        "waiting": shown.waiting,
        "freshness": product_freshness(state, product, now),
        "conditions": _conditions(state, product, chosen),
        "trust": score_summary(shown.score(area)),
        "notices": state.notices[::-1],
    }


def _scale_mw(fleet: Fleet, area: Area, outlook: FleetOutlook | None) -> float:
    """The area's size, for its decimals and its axis. One that is out keeps its configured size."""
    stated = outlook.distributions[area.name].capacity_mw.max() if outlook else 0
    return float(stated or area.bounds(fleet.capacity_mw)[1] or 1)


def _quantity(fleet: Fleet, area: Area) -> str:
    if not area.load:
        return "output"
    return "demand" if fleet.demand[area.members].all() else "net load"


def _model(info: ModelInfo) -> dict[str, Any]:
    return {"id": info.id, "kind": info.kind, "fitted": info.fitted, "until": info.data_until, "days": info.report.days}


def product_freshness(state: FleetState, product: str, now: float) -> Freshness | None:
    """None before the first answer."""
    shown, step = state.products[product], state.fleet.step
    if shown.outlook is None:
        return None
    if state.fleet.products[product].follows:
        # Its updates are not stored, and come as often as the actuals do.
        every = max(cadence(np.array([answer.issued for answer in shown.answers])) or 0, step)
    else:
        every = cadence(state.history.product(product).issued) or 0
    return freshness(shown.answers, int(shown.outlook.update.starts[-1]) + step, every or None, now)


def _conditions(state: FleetState, product: str, area: Area) -> list[dict[str, Any]]:
    """Those of the product and of what it follows, each once. The area's own sites come first."""
    names = (*state.fleet.products[product].follows, product)
    found = {(each.code, each.site): each for name in names for each in state.products[name].conditions}
    own = {state.fleet.sites[site] for site in area.members}
    ordered = sorted(found.values(), key=lambda each: (each.site not in own, each.since))
    return [
        {"code": each.code, "site": each.site, "since": int(each.since), "text": _advice(each), "own": each.site in own}
        for each in ordered
    ]


def _advice(condition: Condition) -> str:
    """The message without its site and time, which the page sets apart."""
    return condition.message.removeprefix(f"{condition.site}: since {format_time(condition.since)}, ")


def meters(live: LiveState, fleet: Fleet, area: str) -> dict[str, Any]:
    """The sources of the area's meters, the silent ones first."""
    own, read = {fleet.sites[site] for site in fleet.area(area).members}, live.meters.get(fleet.name)
    sources = [source for source in (read() if read else ()) if source.site in own]
    sources.sort(key=lambda source: not source.silent)
    return {"sources": sources[:SHOWN_SOURCES], "count": len(sources), "silent": sum(each.silent for each in sources)}
