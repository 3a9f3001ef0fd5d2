"""The numbers behind those charts that scores.json cannot draw: fans and histograms."""

from typing import Any

import numpy as np

from windspread.backtest.plan import LEVELS
from windspread.backtest.scoring import groups, histograms
from windspread.backtest.scoring.row_scores import error_counts, largest_pair
from windspread.backtest.walk import MODEL, ProductResult
from windspread.domain.fleet import Fleet
from windspread.domain.limits import NET_LOAD, TOTAL
from windspread.maths.arrays import Floats, Ints
from windspread.maths.scores import quantile_crps

_FAN_LEVELS = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_FAN_COLUMNS = [LEVELS.index(level) for level in _FAN_LEVELS]
MOST_FAN_SITES = 8


def _listed(values: Floats, decimals: int = 3) -> Any:
    return np.round(values.astype(float), decimals).tolist()


def _shown_weeks(weeks: Ints, losses: Floats) -> dict[str, int]:
    """The median, the worst and the last of the weeks that are at least half as full as the fullest."""
    sums, counts = groups.sums_by(weeks, losses)
    full = counts >= counts.max() / 2
    candidates = np.unique(weeks)[full]
    ranked = candidates[np.argsort(sums[full] / np.maximum(counts[full], 1), kind="stable")]
    return {"Typical week": ranked[(len(ranked) - 1) // 2], "Worst week": ranked[-1], "Last week": candidates[-1]}


def _fan(
    area: str, record: ProductResult, step: int, quantiles: Floats, forecast: Floats, actual: Floats
) -> dict[str, Any]:
    """Some weeks of one area, in MW. Where updates overlap, each interval shows its newest."""
    outcomes, weeks, shown = record.outcomes, groups.weeks(record.outcomes), []
    table = np.column_stack([forecast, actual, quantiles])
    for label, week in _shown_weeks(weeks, quantile_crps(quantiles, np.array(_FAN_LEVELS), actual)).items():
        rows = np.flatnonzero(weeks == week)[::-1]
        starts, newest = np.unique(outcomes.start[rows], return_index=True)
        grid = np.full((np.ptp(starts) // step + 1, table.shape[1]), np.nan)
        grid[(starts - starts[0]) // step] = table[rows[newest]]
        first, second, *bands = _listed(grid.T)
        shown.append({"label": label, "first": int(starts[0]), "forecast": first, "actual": second, "bands": bands})
    return {"area": area, "weeks": shown}


def _fans(record: ProductResult, fleet: Fleet) -> list[dict[str, Any]]:
    """The net load, the total, and the sites with the highest CRPS."""
    outcomes, fans = record.outcomes, []
    for name in (name for name in (NET_LOAD, TOTAL) if name in fleet.sums and len(fleet.sums[name].members) > 1):
        totals, actual = record.sums[name], outcomes.of_area(fleet.sums[name]).total_mw
        fans.append(_fan(name, record, fleet.step, totals.quantiles[:, _FAN_COLUMNS], totals.forecast, actual))
    crps = np.array([groups.mean(column) or 0 for column in record.methods[MODEL].cells["crps"].T])
    for site in np.sort(np.argsort(-crps, kind="stable")[:MOST_FAN_SITES]):
        quantiles = np.concatenate([part[:, site, _FAN_COLUMNS] for part in record.quantiles_mw])
        forecast, actual = (
            values[:, site] * outcomes.unit_mw[:, site] for values in (outcomes.forecast, outcomes.measured)
        )
        fans.append(_fan(fleet.sites[site], record, fleet.step, quantiles, forecast, actual))
    return fans


def chart_data(record: ProductResult, fleet: Fleet) -> dict[str, Any]:
    observed = error_counts(record.outcomes.actual[None], record.outcomes, fleet)
    counts = {"observed": observed} | {method: scored.sums for method, scored in record.methods.items()}
    data: dict[str, Any] = {
        "step": fleet.step,
        "fans": _fans(record, fleet),
        "error_centres": _listed(histograms.ERROR_CENTRES),
        "densities": {
            view: {source: _listed(histograms.densities(each[view])) for source, each in counts.items()}
            for view in sorted(observed.keys() - {"pair_errors"})
        },
    }
    if "pair_errors" in observed and observed["pair_errors"].any():
        sides = {source: _listed(counts[source]["pair_errors"]) for source in ("observed", MODEL)}
        data["pair"] = {"sites": [fleet.sites[site] for site in largest_pair(fleet)], **sides}
    return data
