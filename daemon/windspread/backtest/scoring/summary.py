"""What scores.json says of one product. Scores are per unit of capacity."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from windspread.backtest.plan import LEVELS, BacktestPlan
from windspread.backtest.scoring import groups, histograms, operations
from windspread.backtest.scoring.cards import Card, error_counts, own_band_cells, total_cells
from windspread.backtest.scoring.groups import interval, mean, means_by, number
from windspread.backtest.scoring.truth import Truth
from windspread.backtest.walk import MODEL, Course, WalkRecord
from windspread.domain.fleet import Fleet
from windspread.domain.times import HOUR, format_time
from windspread.maths.arrays import Floats, Ints

Scores = dict[str, Any]
_GROUPED = ("crps", "pinball", "coverage", "log_likelihood")
_COMPARED = ("crps", "pinball", "mae", "var", "energy_score", "variogram_score", "energy_crps")


def _overall(card: Card, truth: Truth) -> Scores:
    each = {name: mean(values) for name, values in (card.cells | card.updates).items() if not name.startswith("own_")}
    tallies = {name: card.tallies[name] / truth.scored.sum() for name in ("below", "pinball")}
    by_level = {f"{name}_by_level": [number(value) for value in values] for name, values in tallies.items()}
    return each | {"coverage_interval": interval(truth.start, card.cells["coverage"])} | by_level


def _gain(moments: Ints, model: Floats, other: Floats) -> Scores:
    """By what share the model's score is lower than another's."""
    total = np.nansum(other, dtype=float)
    gain = number(np.nansum(other - model, dtype=float) / total) if total > 0 else None
    return {"gain": gain, "interval": interval(moments, other - model, other) if total > 0 else None}


def _gains(model: Card, other: Card, truth: Truth) -> Scores:
    gains = {
        name: _gain(truth.start, model.cells[name], other.cells[name]) for name in _COMPARED if name in model.cells
    }
    for name in (name for name in _COMPARED if name in model.updates):
        gains[name] = _gain(truth.issued[truth.firsts], model.updates[name], other.updates[name])
    more = model.cells["log_likelihood"] - other.cells["log_likelihood"]
    return gains | {"log_likelihood": {"difference": mean(more), "interval": interval(truth.start, more)}}


def _by(
    cards: Mapping[str, Card], keys: Ints, labels: Sequence[Scores], names: Sequence[str] = _GROUPED
) -> list[Scores]:
    """`labels` name the distinct keys [row], in ascending order. A group with nothing to score is left out."""
    counts = groups.sums_by(keys, cards[MODEL].cells["crps"])[1]
    means = {method: {name: means_by(keys, card.cells[name]) for name in names} for method, card in cards.items()}
    return [
        label | {"values": int(count)} | {method: {name: means[method][name][at] for name in names} for method in cards}
        for at, (label, count) in enumerate(zip(labels, counts, strict=True))
        if count
    ]


def _by_site(cards: Mapping[str, Card], truth: Truth, sites: Sequence[str]) -> list[Scores]:
    return [
        {"site": site, "values": int(truth.scored[:, at].sum())}
        | {method: {name: mean(card.cells[name][:, at]) for name in _GROUPED} for method, card in cards.items()}
        for at, site in enumerate(sites)
    ]


def _breakdowns(cards: Mapping[str, Card], truth: Truth, fleet: Fleet) -> Scores:
    leads, months = groups.leads(truth, fleet.step), groups.months(truth)
    return {
        "by_site": _by_site(cards, truth, fleet.sites),
        "by_lead": _by(cards, leads, [{"lead_hours": number(lead / HOUR)} for lead in np.unique(leads)]),
        "by_month": _by(cards, months, [{"month": str(month)} for month in np.unique(months).astype("datetime64[M]")]),
    }


def _total(record: WalkRecord) -> Scores | None:
    """A band can be right for each site and wrong for their sum, on which reserves are held."""
    truth, cells = record.truth, total_cells(record.totals.quantiles, record.truth)
    if truth.measured.shape[1] == 1 or not (values := int(np.isfinite(truth.total_mw).sum())):
        return None
    means = {name: mean(each) for name, each in cells.items()}
    return {"values": values} | means | {"coverage_interval": interval(truth.start, cells["coverage"])}


def _own_band(model: Card, truth: Truth) -> Scores | None:
    """The user's band beside the model's quantiles at the same levels, on the values that have that band."""
    if not truth.own_band or np.isnan(model.cells["own_pinball"]).all():
        return None
    own = own_band_cells(np.stack(list(truth.own_band.values()), axis=-1), truth)
    sides = {
        method: {"pinball": mean(cells["own_pinball"]), "coverage": mean(cells["own_coverage"])}
        for method, cells in ((MODEL, model.cells), ("own", own))
    }
    gain = _gain(truth.start, model.cells["own_pinball"], own["own_pinball"])
    return {"levels": list(truth.own_band), "values": int(np.isfinite(own["own_pinball"]).sum())} | sides | gain


def _density_fit(cards: Mapping[str, Card], observed: Floats, view: str) -> list[Scores]:
    """Eq 26 in each forecast bin."""
    errors = {method: histograms.rmse(card.tallies[view], observed) for method, card in cards.items()}
    return [
        {"forecast": float(centre), "values": round(observed[at].sum())}
        | {method: number(errors[method][at]) for method in cards}
        for at, centre in enumerate(histograms.FORECAST_CENTRES)
    ]


def _comparisons(record: WalkRecord, fleet: Fleet) -> Scores:
    cards, truth, weeks = record.cards, record.truth, groups.weeks(record.truth)
    observed = error_counts(truth.actual[None], truth, fleet)
    return {
        "gains": {name: _gains(cards[MODEL], card, truth) for name, card in cards.items() if name != MODEL},
        "by_week": _by(cards, weeks, [{"week": format_time(week)[:10]} for week in np.unique(weeks)], ("mae", "var")),
        "density_rmse": {view: _density_fit(cards, observed[view], view) for view in observed if view != "pair_errors"},
        "ramps": operations.ramps(record.totals, truth, fleet.step),
    }


def summarise(plan: BacktestPlan, product: str, course: Course, record: WalkRecord | None) -> Scores:
    """A product with no answer, or no actual to score one against, has only its counts."""
    counts: Scores = {
        "updates": course.due,
        "answered": len(course.answered),
        "why_unanswered": course.why_unanswered,
        "values": int(record.truth.scored.sum()) if record else 0,
        "refits": course.refits,
        "warnings": dict(sorted(record.warnings.items())) if record else {},
    }
    if record is None or not counts["values"]:
        return counts
    cards, truth = record.cards, record.truth
    scores = {
        "first_start": format_time(truth.start.min()),
        "last_start": format_time(truth.start.max()),
        "levels": list(LEVELS),
        "overall": {method: _overall(card, truth) for method, card in cards.items()},
        "total": _total(record),
        "own_band": _own_band(cards[MODEL], truth),
        "reserves": operations.reserves(record.totals, truth, plan.fleet.products[product].reserve.confidence),
    }
    return (
        counts
        | scores
        | _breakdowns(cards, truth, plan.fleet)
        | (_comparisons(record, plan.fleet) if plan.report else {})
    )
