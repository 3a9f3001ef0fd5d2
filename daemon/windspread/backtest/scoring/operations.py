"""How the fleet's reserves and ramp warnings would have done."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from windspread.backtest.answering import Totals
from windspread.backtest.scoring.groups import interval, mean, number
from windspread.backtest.scoring.outcomes import Outcomes
from windspread.domain.times import format_duration
from windspread.maths.arrays import Floats
from windspread.maths.ramps import ramp_chances

_PROBABILITY_EDGES = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8])
_ROUNDING = 1e-6  # of capacity


def _scaled_to_match(rule: Floats, needed: Floats, failures: int) -> float | None:
    """The mean MW of a rule [row], times the least factor at which it is exceeded no more than so many times."""
    factors = np.sort(needed / rule)[::-1]
    return mean(max(0.0, factors[min(failures, len(factors) - 1)]) * rule)


def _reserve(needed: Floats, held: Floats, binned: Floats | None, outcomes: Outcomes) -> dict[str, Any]:
    """How a reserve did, beside rules that are scaled in hindsight to fail no more often. All are MW [row]."""
    known, capacity = ~np.isnan(needed), outcomes.unit_mw.sum(axis=1)
    exceeded = np.where(known, needed > held + _ROUNDING * capacity, np.nan)
    rules = {"fixed_margin_mw": capacity} | ({} if binned is None else {"binned_mw": binned})
    return {
        "exceeded": mean(exceeded),
        "exceeded_interval": interval(outcomes.start, exceeded),
        "held_mw": mean(held[known]),
        **{name: _scaled_to_match(mw[known], needed[known], int(np.nansum(exceeded))) for name, mw in rules.items()},
    }


def reserves(
    totals: Totals, outcomes: Outcomes, confidences: Sequence[float], load: bool = False, binned: Floats | None = None
) -> list[dict[str, Any]]:
    """An entry for each direction and confidence, over the intervals in which every site was measured.

    `load` says that the area holds demand. `binned` is the binned rule's MW [direction, row, confidence].
    """
    shortfall = (outcomes.total_mw - totals.forecast) * (1 if load else -1)
    if np.isnan(shortfall).all():
        return []
    sides = (("up", shortfall, totals.up), ("down", -shortfall, totals.down))
    return [
        {"direction": direction, "confidence": confidence}
        | _reserve(needed, held[:, index], None if binned is None else binned[side, :, index], outcomes)
        for side, (direction, needed, held) in enumerate(sides)
        for index, confidence in enumerate(confidences)
    ]


def _happened(outcomes: Outcomes, size: float, steps: int, up: bool) -> Floats:
    """[row]: 1 if the actuals ramped from there, by the rule that counts paths. NaN if the window has a gap."""
    capacity, total = outcomes.capacity_mw.sum(axis=1), outcomes.total_mw
    happened = np.full(len(total), np.nan)
    for rows in outcomes.updates():
        mw = np.array([[size * capacity[rows].max()]])
        happened[rows] = ramp_chances([total[rows, None, None]], mw, [(steps, up)]).ravel()
    gaps = np.convolve(np.isnan(total), np.ones(steps + 1))[steps:]
    return np.where(gaps > 0, np.nan, happened)


def _rates(stated: Floats, happened: Floats) -> dict[str, Any]:
    return {"windows": len(stated), "stated": mean(stated), "happened": mean(happened)}


def _reliability(stated: Floats, happened: Floats) -> dict[str, Any]:
    brier, rate = np.mean((stated - happened) ** 2), happened.mean()
    bins = np.searchsorted(_PROBABILITY_EDGES, stated, "right") - 1
    return {
        **_rates(stated, happened),
        "brier": number(brier),
        # Against always stating the true rate, which is known only in hindsight.
        "skill": number(1 - brier / (rate * (1 - rate))) if 0 < rate < 1 else None,
        "bins": [
            {"from": float(_PROBABILITY_EDGES[index]), **_rates(stated[bins == index], happened[bins == index])}
            for index in np.unique(bins)
        ],
    }


def ramps(totals: Totals, outcomes: Outcomes, step: int) -> list[dict[str, Any]]:
    """One entry for each rule and direction that fits inside the updates."""
    found = []
    for (size, within, direction), stated in totals.ramps.items():
        if np.isnan(stated).all():
            continue
        happened = _happened(outcomes, size, within // step, direction == "up")
        if (known := ~np.isnan(stated + happened)).any():
            rule = {"size": size, "within": format_duration(within), "direction": direction}
            found.append(rule | _reliability(stated[known], happened[known]))
    return found
