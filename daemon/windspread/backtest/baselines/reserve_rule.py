"""Reserves as operators commonly size them: a quantile of the last half year's errors in the same bin.

Net load is binned by the hour of the day, and generation by the level of its forecast.
"""

from collections.abc import Sequence

import numpy as np

from windspread.backtest.plan import BacktestPlan, RefitPeriod, for_fit
from windspread.backtest.scoring.outcomes import Outcomes, unit_mw
from windspread.domain.areas import Area
from windspread.domain.history import FleetHistory
from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.models.readiness import training_frame

_MEMORY = 180 * DAY
_BINS, _FEWEST_ERRORS = 10, 30
# Of capacity. A rule that held nothing in some bin could not be scaled to cover it.
_LEAST_RESERVE = 0.002


def _past_errors(
    history: FleetHistory, plan: BacktestPlan, period: RefitPeriod, area: Area
) -> tuple[Ints, Floats, Floats]:
    """The starts, forecasts and errors [row] of the area before a refit, per unit of its upper bound."""
    frame = training_frame(for_fit(history, plan.fleet, period.product, period.refit_at), plan.fleet, period.product)
    capacity, start = frame.rows.capacity_mw, frame.rows.start
    unit = unit_mw(area.bounds(capacity)[1])
    forecast, actual = (
        area.sum(np.where(capacity > 0, each * capacity, 0)) / unit for each in (frame.forecast, frame.actual)
    )
    kept = ~np.isnan(actual - forecast) & (start >= start.max(initial=0) - _MEMORY)
    return start[kept], forecast[kept], (actual - forecast)[kept]


def _bins(past: tuple[Ints, Floats], start: Ints, forecast: Floats, by_hour: bool) -> tuple[Ints, Bools]:
    """The bin of each new row, and which past rows [bin, past row] inform each bin."""
    if by_hour:
        return start % DAY // HOUR, (past[0] // HOUR - np.arange(24)[:, None] + 1) % 24 <= 2
    edges = np.quantile(past[1], np.arange(1, _BINS) / _BINS)
    return np.searchsorted(edges, forecast), np.searchsorted(edges, past[1]) == np.arange(_BINS)[:, None]


def binned_reserves(
    plan: BacktestPlan,
    history: FleetHistory,
    periods: Sequence[RefitPeriod],
    area: Area,
    outcomes: Outcomes,
    forecast_mw: Floats,
) -> Floats | None:
    """MW [direction, row, confidence], up first, refitted with the model; None if there were too few past errors.

    `outcomes` and `forecast_mw` [row] are the area's.
    """
    confidence = np.array(plan.fleet.products[periods[0].product].reserve.confidence)
    unit, held, past = outcomes.unit_mw[:, 0], np.zeros((2, len(forecast_mw), len(confidence))), None
    for period in periods:
        found = _past_errors(history, plan, period, area)
        past = found if len(found[0]) >= _FEWEST_ERRORS else past
        if past is not None:
            rows = slice(*np.searchsorted(outcomes.issued, [period.updates[0].issued, period.updates[-1].issued + 1]))
            shortfall = past[2] if area.load else -past[2]
            bins, members = _bins(past[:2], outcomes.start[rows], (forecast_mw / unit)[rows], area.load)
            samples = [shortfall[each] if each.sum() >= _FEWEST_ERRORS else shortfall for each in members]
            table = np.array([[np.quantile(sign * each, confidence) for each in samples] for sign in (1, -1)])
            held[:, rows] = np.maximum(table[:, bins], _LEAST_RESERVE) * unit[rows, None]
    return held if held.all() else None
