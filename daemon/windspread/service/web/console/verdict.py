"""A binomial test of whether the bands have held as often as they should."""

from typing import Any, Literal, get_args

from scipy.special import betainc

from windspread.domain.times import DAY, HOUR
from windspread.service.scoring.summary import Score

Verdict = Literal["narrow", "leaning_narrow", "wide", "holding", "early"]  # the most pressing first

# Reserves rest on the tails, which can fail while the 90% band holds.
_JUDGED_BANDS = (0.9, 0.98)
_LEAST_TO_JUDGE = 2 * DAY
# Wind errors persist for hours, so a stretch this long counts as one independent trial however many steps it has.
_ONE_TRIAL = 6 * HOUR
# However long the record, misses within this share of the number due are as good as right.
_HARMLESS = 0.3
# How seldom a sound band would do as badly. One that is too narrow costs more, so less evidence earns a caution.
_FINDING, _CAUTION = 0.025, 0.25


def _chance_of_at_least(count: float, trials: float, each: float) -> float:
    """The binomial tail, for counts that need not be whole."""
    return float(betainc(count, trials - count + 1, each))


def verdict(band: float, held: float, seconds: int) -> Verdict:
    if seconds < _LEAST_TO_JUDGE:
        return "early"
    trials, excess = seconds / _ONE_TRIAL, (1 - held) / (1 - band) - 1
    if excess > _HARMLESS:
        chance = _chance_of_at_least((1 - held) * trials, trials, 1 - band)
        return "narrow" if chance < _FINDING else "leaning_narrow" if chance < _CAUTION else "holding"
    return "wide" if excess < -_HARMLESS and _chance_of_at_least(held * trials, trials, band) < _FINDING else "holding"


def _overall(score: Score) -> str:
    if not score.coverage:
        return "no_band"
    bands = {min(score.coverage, key=lambda band: abs(band - wanted)) for wanted in _JUDGED_BANDS}
    return min((verdict(band, score.coverage[band], score.seconds) for band in bands), key=get_args(Verdict).index)


def score_summary(score: Score | None) -> dict[str, Any] | None:
    if score is None or not score.values:
        return None
    return {
        "verdict": _overall(score),
        "coverage": [{"inside": band, "held": held} for band, held in score.coverage.items()],
        "seconds": score.seconds,
        "crps": score.crps_mw,
        "bias": score.bias_mw,
        "forecastError": score.forecast_error_mw,
    }
