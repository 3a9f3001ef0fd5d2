"""Whether the bands have held lately, as far as so few days can tell."""

import math
from typing import Any, Literal

from windspread.fleet.times import DAY, HOUR
from windspread.service.web.board import Score

Verdict = Literal["early", "holding", "leaning_narrow", "narrow", "wide", "no_band"]

_JUDGED_BAND = 0.9
_LEAST_TO_JUDGE = 2 * DAY
# Wind errors persist for hours, so a stretch this long counts as one independent trial however many steps it has.
_ONE_TRIAL = 6 * HOUR
# However long the record, a band that is off by less than this is as good as right.
_HARMLESS = 0.03


def verdict(band: float, held: float, seconds: int) -> Verdict:
    """Two standard errors make a finding. A band that is too narrow costs more, so one already earns a caution."""
    if seconds < _LEAST_TO_JUDGE:
        return "early"
    error = math.sqrt(band * (1 - band) * _ONE_TRIAL / seconds)
    if abs(held - band) > max(2 * error, _HARMLESS):
        return "narrow" if held < band else "wide"
    return "leaning_narrow" if band - held > max(error, _HARMLESS) else "holding"


def trust(score: Score | None) -> dict[str, Any] | None:
    if score is None or not score.values:
        return None
    band = min(score.coverage, key=lambda each: abs(each - _JUDGED_BAND), default=None)
    return {
        "verdict": "no_band" if band is None else verdict(band, score.coverage[band], score.seconds),
        "coverage": [{"inside": each, "held": held} for each, held in score.coverage.items()],
        "seconds": score.seconds,
        "crps": score.crps_mw,
        "bias": score.bias_mw,
        "forecastError": score.forecast_error_mw,
    }
