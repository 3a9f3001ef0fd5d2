"""What a fleet's state on disk says of it, whether or not its daemon runs."""

from pathlib import Path
from typing import Any

from windspread.domain.fleet import Fleet
from windspread.domain.times import format_time
from windspread.models.readiness import can_serve
from windspread.store.lock import holder
from windspread.store.store import Store, open_store, store_path


def _time(moment: int | None) -> str | None:
    return None if moment is None else format_time(moment)


def fleet_report(state_dir: Path, fleet: Fleet) -> dict[str, Any]:
    report: dict[str, Any] = {"process": holder(state_dir, fleet.name), "store": None, "products": {}}
    if (path := store_path(state_dir, fleet.name)).exists():
        with open_store(state_dir, fleet) as store:
            measured = _time(store.history.measured_until())
            report["store"] = {"path": str(path), "bytes": store.database.size(), "measured_until": measured}
            report["products"] = {product: _product_report(store, fleet, product) for product in fleet.products}
    return report


def _product_report(store: Store, fleet: Fleet, product: str) -> dict[str, Any]:
    found, attempt = store.models.in_service(product), store.models.last_attempt(product)
    serving = found.model.info.id if found.model and can_serve(found.model, fleet) else None
    latest = store.history.latest_update(product)
    return {
        "first_issue": _time(store.history.first_issue(product)),
        "latest_issue": _time(latest.issued if latest else None),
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
