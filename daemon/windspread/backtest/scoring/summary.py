"""What scores.json says of one product. Scores are per unit of capacity."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from windspread.backtest.baselines.reserve_rule import binned_reserves
from windspread.backtest.plan import LEVELS, BacktestPlan
from windspread.backtest.scoring import groups, histograms, operations
from windspread.backtest.scoring.episodes import episodes
from windspread.backtest.scoring.groups import interval, mean, means_by, number
from windspread.backtest.scoring.outcomes import Outcomes
from windspread.backtest.scoring.row_scores import RowScores, error_counts, own_band_cells, total_cells
from windspread.backtest.walk import MODEL, ProductResult, ProductRun
from windspread.domain.areas import Area
from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.limits import NET_LOAD, TOTAL
from windspread.domain.times import HOUR, format_time
from windspread.maths.arrays import Floats, Ints
from windspread.models.base import FittedModel

Scores = dict[str, Any]
_GROUPED = ("crps", "pinball", "coverage", "log_likelihood")
_COMPARED = ("crps", "pinball", "mae", "var", "energy_score", "variogram_score", "energy_crps")


def _overall(scored: RowScores, outcomes: Outcomes) -> Scores:
    each = {
        name: mean(values) for name, values in (scored.cells | scored.updates).items() if not name.startswith("own_")
    }
    sums = {name: scored.sums[name] / outcomes.scored.sum() for name in ("below", "pinball")}
    by_level = {f"{name}_by_level": [number(value) for value in values] for name, values in sums.items()}
    return each | {"coverage_interval": interval(outcomes.start, scored.cells["coverage"])} | by_level


def _gain(moments: Ints, model: Floats, other: Floats) -> Scores:
    """By what share the model's score is lower than another's."""
    total = np.nansum(other, dtype=float)
    gain = number(np.nansum(other - model, dtype=float) / total) if total > 0 else None
    return {"gain": gain, "interval": interval(moments, other - model, other) if total > 0 else None}


def _gains(model: RowScores, other: RowScores, outcomes: Outcomes) -> Scores:
    gains = {
        name: _gain(outcomes.start, model.cells[name], other.cells[name]) for name in _COMPARED if name in model.cells
    }
    for name in (name for name in _COMPARED if name in model.updates):
        gains[name] = _gain(outcomes.issued[outcomes.firsts], model.updates[name], other.updates[name])
    more = model.cells["log_likelihood"] - other.cells["log_likelihood"]
    return gains | {"log_likelihood": {"difference": mean(more), "interval": interval(outcomes.start, more)}}


def _by(
    methods: Mapping[str, RowScores], keys: Ints, labels: Sequence[Scores], names: Sequence[str] = _GROUPED
) -> list[Scores]:
    """`labels` name the distinct keys [row], in ascending order. A group with nothing to score is left out."""
    counts = groups.sums_by(keys, methods[MODEL].cells["crps"])[1]
    means = {method: {name: means_by(keys, scored.cells[name]) for name in names} for method, scored in methods.items()}
    return [
        label
        | {"values": int(count)}
        | {method: {name: means[method][name][at] for name in names} for method in methods}
        for at, (label, count) in enumerate(zip(labels, counts, strict=True))
        if count
    ]


def _by_site(methods: Mapping[str, RowScores], outcomes: Outcomes, fleet: Fleet) -> list[Scores]:
    return [
        {"site": site, "kind": fleet.kinds.get(site, "wind"), "values": int(outcomes.scored[:, at].sum())}
        | {method: {name: mean(scored.cells[name][:, at]) for name in _GROUPED} for method, scored in methods.items()}
        for at, site in enumerate(fleet.sites)
    ]


def _breakdowns(methods: Mapping[str, RowScores], outcomes: Outcomes, fleet: Fleet) -> Scores:
    leads, months = groups.leads(outcomes, fleet.step), groups.months(outcomes)
    return {
        "by_site": _by_site(methods, outcomes, fleet),
        "by_lead": _by(methods, leads, [{"lead_hours": number(lead / HOUR)} for lead in np.unique(leads)]),
        "by_month": _by(
            methods, months, [{"month": str(month)} for month in np.unique(months).astype("datetime64[M]")]
        ),
    }


def _area(record: ProductResult, area: Area) -> Scores | None:
    """The scores of a sum of sites. A band can be right for each site and wrong for their sum."""
    outcomes = record.outcomes.of_area(area)
    if not (values := int(np.isfinite(outcomes.total_mw).sum())):
        return None
    cells = total_cells(record.sums[area.name].quantiles, outcomes)
    means = {name: mean(each) for name, each in cells.items()} | {
        "crps_mw": mean(cells["crps"] * outcomes.unit_mw[:, 0])
    }
    return (
        {"area": area.name, "values": values}
        | means
        | {"coverage_interval": interval(outcomes.start, cells["coverage"])}
    )


def _sums(record: ProductResult, fleet: Fleet) -> Scores:
    found = {name: _area(record, area) for name, area in fleet.sums.items() if len(area.members) > 1}
    return {"total": found.get(TOTAL), "net_load": found.get(NET_LOAD)}


def _operations(plan: BacktestPlan, history: FleetHistory, run: ProductRun, record: ProductResult) -> Scores:
    """Reserves and ramps: of the net load if there is one, and otherwise of the total."""
    area, periods = plan.fleet.sums.get(NET_LOAD, plan.fleet.sums[TOTAL]), run.refit_plan.periods
    outcomes, totals = record.outcomes.of_area(area), record.sums[area.name]
    binned = binned_reserves(plan, history, periods, area, outcomes, totals.forecast) if plan.report else None
    confidence = plan.fleet.products[periods[0].product].reserve.confidence
    found = {
        "reserve_area": area.name,
        "reserves": operations.reserves(totals, outcomes, confidence, area.load, binned),
    }
    return found | ({"ramps": operations.ramps(totals, outcomes, plan.fleet.step)} if plan.report else {})


def _inputs(model: FittedModel | None) -> list[Scores]:
    """What the last model that was accepted found each input to be worth."""
    return [
        {"product": report.product, "used": report.used, "together": report.together}
        | {"each": [{"name": name, "worth": worth} for name, worth in zip(report.names, report.worth, strict=True)]}
        for report in (model.info.report.inputs if model else ())
    ]


def _own_band(model: RowScores, outcomes: Outcomes) -> Scores | None:
    """The user's band beside the model's quantiles at the same levels, on the values that have that band."""
    if not outcomes.own_band or np.isnan(model.cells["own_pinball"]).all():
        return None
    own = own_band_cells(np.stack(list(outcomes.own_band.values()), axis=-1), outcomes)
    sides = {
        method: {"pinball": mean(cells["own_pinball"]), "coverage": mean(cells["own_coverage"])}
        for method, cells in ((MODEL, model.cells), ("own", own))
    }
    gain = _gain(outcomes.start, model.cells["own_pinball"], own["own_pinball"])
    return {"levels": list(outcomes.own_band), "values": int(np.isfinite(own["own_pinball"]).sum())} | sides | gain


def _density_fit(methods: Mapping[str, RowScores], observed: Floats, view: str) -> list[Scores]:
    """Eq 26 in each forecast bin."""
    errors = {method: histograms.rmse(scored.sums[view], observed) for method, scored in methods.items()}
    return [
        {"forecast": float(centre), "values": round(observed[at].sum())}
        | {method: number(errors[method][at]) for method in methods}
        for at, centre in enumerate(histograms.FORECAST_CENTRES)
    ]


def _comparisons(record: ProductResult, fleet: Fleet) -> Scores:
    methods, outcomes, weeks = record.methods, record.outcomes, groups.weeks(record.outcomes)
    observed = error_counts(outcomes.actual[None], outcomes, fleet)
    return {
        "gains": {name: _gains(methods[MODEL], scored, outcomes) for name, scored in methods.items() if name != MODEL},
        "by_week": _by(methods, weeks, [{"week": format_time(week)[:10]} for week in np.unique(weeks)], ("mae", "var")),
        "density_rmse": {
            view: _density_fit(methods, observed[view], view) for view in observed if view != "pair_errors"
        },
    }


def summarise(plan: BacktestPlan, history: FleetHistory, run: ProductRun, record: ProductResult | None) -> Scores:
    """A product with no answer, or no actual to score one against, has only its counts."""
    counts: Scores = {
        "updates": run.due,
        "answered": len(run.answered),
        "why_unanswered": run.why_unanswered,
        "values": int(record.outcomes.scored.sum()) if record else 0,
        "refits": run.refits,
        "warnings": dict(sorted(record.warnings.items())) if record else {},
        "conditions": episodes(record.conditions) if record else [],
        "inputs": _inputs(run.model),
    }
    if record is None or not counts["values"]:
        return counts
    methods, outcomes = record.methods, record.outcomes
    scores = {
        "first_start": format_time(outcomes.start.min()),
        "last_start": format_time(outcomes.start.max()),
        "levels": list(LEVELS),
        "overall": {method: _overall(scored, outcomes) for method, scored in methods.items()},
        **_sums(record, plan.fleet),
        "own_band": _own_band(methods[MODEL], outcomes),
        **_operations(plan, history, run, record),
    }
    return (
        counts
        | scores
        | _breakdowns(methods, outcomes, plan.fleet)
        | (_comparisons(record, plan.fleet) if plan.report else {})
    )
