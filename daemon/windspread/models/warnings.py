"""The warning codes on answers: what each means, and when it applies."""

import numpy as np

from windspread.domain.settings import LEAST_HISTORY
from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Bools, Floats
from windspread.models.base import Experience, FittedModel
from windspread.models.conditions.condition import CONDITION_MEANINGS
from windspread.models.frame import Frame, sums_per_unit
from windspread.models.inputs.answering import INPUT_FAULTS

MEANINGS = {
    "forecast_missing": "A site has no forecast at some step. Its band rests on the rest of the fleet, and is wider.",
    "forecast_unusual": "A forecast lies far outside those the model learned from. Its band is an extrapolation.",
    "lead_unusual": "The update reaches much further ahead than those the model learned from.",
    "level_unsupported": "The history is too short for the outermost level or reserve confidence.",
    "site_new": "A site has under a week of history, so its band is borrowed from the fleet.",
    "actuals_stale": "A site has no recent usable actual. The bands are widened to what is still known.",
    "product_missing": "Another product that usually informs this one is silent. The bands are widened.",
    "model_old": "The newest data in the model is over 45 days older than the update.",
    **INPUT_FAULTS,
    **CONDITION_MEANINGS,
}
# A level is supported once about this many hours of history should have fallen beyond it.
_HOURS_BEYOND = 5
_FAR_OUTSIDE = 0.15
_MODEL_OLD_AFTER = 45 * DAY


def _far_outside(forecast: Floats, lowest: Floats, highest: Floats) -> bool:
    return bool(((forecast < lowest - _FAR_OUTSIDE) | (forecast > highest + _FAR_OUTSIDE)).any())


def _sum_is_unusual(seen: Experience, frame: Frame) -> bool:
    sums = frame.past.fleet.sums
    return any(
        _far_outside(values, seen.lowest[sums[area].members].min(), seen.highest[sums[area].members].max())
        for area, values in sums_per_unit(frame.rows, frame.past.fleet).items()
    )


def warnings_for(model: FittedModel, frame: Frame, out: Bools) -> tuple[str, ...]:
    """The codes for an update's frame, under any kind of model. Sites that are `out` [step, site] need no forecast."""
    seen, rows, forecast = model.experience, frame.rows, frame.forecast
    settings = frame.past.fleet.products[frame.past.product]
    tail = min(min(level, 1 - level) for level in (*settings.levels, *settings.reserve.confidence))
    holds = {
        "forecast_missing": (np.isnan(forecast) & ~out).any(),
        "forecast_unusual": _far_outside(forecast, seen.lowest, seen.highest) or _sum_is_unusual(seen, frame),
        "lead_unusual": (rows.start - rows.issued).max() > 1.25 * seen.longest_lead + 3 * HOUR,
        "level_unsupported": tail * seen.seconds.max() < _HOURS_BEYOND * HOUR,
        "site_new": seen.seconds.min() < min(LEAST_HISTORY, seen.seconds.max() / 2),
        "model_old": rows.issued[0] - model.info.data_until > _MODEL_OLD_AFTER,
    }
    return tuple(code for code, held in holds.items() if held)
