"""What a fleet's state on disk says of it, whether or not its daemon runs."""

import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from windspread.domain.fleet import Fleet
from windspread.domain.times import format_time
from windspread.models.base import CONTEXT
from windspread.models.conditions.review import conditions
from windspread.models.readiness import can_serve
from windspread.service.inputs.meters.status import meter_status
from windspread.service.live_state import MeterStatus
from windspread.store.lock import holder
from windspread.store.store import Store, open_store, store_path


def _time(moment: int | None) -> str | None:
    return None if moment is None else format_time(moment)


def fleet_report(state_dir: Path, fleet: Fleet) -> dict[str, Any]:
    report: dict[str, Any] = {"process": holder(state_dir, fleet.name), "store": None, "products": {}}
    report |= {"conditions": [], "meters": [_meter_report(each) for each in meter_status(state_dir, fleet.name)]}
    if (path := store_path(state_dir, fleet.name)).exists():
        with open_store(state_dir, fleet) as store:
            measured = _time(store.history.measured_until())
            report["store"] = {"path": str(path), "bytes": store.database.size(), "measured_until": measured}
            report["products"] = {product: _product_report(store, fleet, product) for product in fleet.products}
            report["conditions"] = _conditions(store, fleet)
    return report


def _meter_report(meter: MeterStatus) -> dict[str, Any]:
    sampled, age = (None, None) if meter.moment is None else (int(meter.moment), round(time.time() - meter.moment))
    facts = {"site": meter.site, "source": meter.source, "mw": meter.mw, "silent": meter.silent}
    return facts | {"sampled": _time(sampled), "age_seconds": age}


def _conditions(store: Store, fleet: Fleet) -> list[dict[str, Any]]:
    """The faults of meters and feeds that hold at the data's present moment."""
    moment = store.history.present()
    history = store.history.read(moment - CONTEXT, moment)
    holding = {
        (each.site, each.code): asdict(each) | {"since": _time(each.since)}
        for product in fleet.feeds
        for each in conditions(history, fleet, product, moment, store.models.in_service(product).model)
    }
    return [holding[key] for key in sorted(holding)]


def _product_report(store: Store, fleet: Fleet, product: str) -> dict[str, Any]:
    found, attempt = store.models.in_service(product), store.models.last_attempt(product)
    serving = found.model.info.id if found.model and can_serve(found.model, fleet) else None
    follows = fleet.products[product].follows
    return {
        "follows": list(follows),
        "first_issue": _time(store.history.first_issue(product)),
        "latest_issue": _time(store.queue.newest_issue(product) if follows else store.history.latest_issue(product)),
        "unanswered": store.queue.owed_counts().get(product, 0),
        "model": serving,
        "held": found.held and serving is not None,
        "damaged": list(found.damaged),
        "last_fit": attempt and {"began": _time(attempt.began), "outcome": attempt.outcome, "message": attempt.message},
        "models": [
            {"id": saved.id, "kind": saved.kind, "fitted": _time(saved.fitted), "data_until": _time(saved.data_until)}
            for saved in store.models.saved(product)
        ],
    }
