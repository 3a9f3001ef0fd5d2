"""What the ratio of output to forecast usually is, and the evidence that it has changed.

Its log, in means of six hours, follows a Student's t whose centre and spread depend on the forecast.
"""

import numpy as np

from windspread.domain.times import DAY
from windspread.kernels.calling import Kernel, contiguous
from windspread.maths.arrays import Floats, Ints
from windspread.models.conditions import peaks
from windspread.models.conditions.blocks import BLOCK, Blocks
from windspread.models.conditions.norms import LEAST_DRIFT, RatioNorms
from windspread.models.conditions.timeline import FleetTimeline, earlier_half, median, weeks

# Levels of forecast, and the share of the top under which it is calm. `kernels/ratios.c` states the same.
_LEVELS, _CALM = 24, 0.08
DEGREES = 4
_LEAST_SPREAD, _MOST_DRIFT = 0.05, 0.36
# A change of the log that is smaller than this may well be the forecast's doing.
MILD = 0.4
# A history shows how high a site goes only once it has this many days. Until then, capacity stands in for that.
_DAYS_TO_THE_TOP = 90
# The sound states, in drifts.
SOUND = np.array([0, -1, -0.5, 0.5, 1], np.float32)
# Log factors beyond a site's ordinary drift, by which all sites are screened.
SCREENED = np.array([0.13, 0.5, 2.2], np.float32)
_weigh = Kernel(
    "weigh_states",
    *("float32[54]", *["float32[block]"] * 3, "float32[sound]", "float32[state]", "float32[state]"),
    *("float32[4, block]", "float32[state, block]"),
)
_screen = Kernel(
    "screen_factors",
    "float32[site, 54]",
    *["float32[site, block]"] * 3,
    "float32[size]",
    "float64[2, size, site, block]",
)


def _level(forecast: Floats, top: Floats) -> Ints:
    """Return the column of the norms for the log of a forecast."""
    return (np.exp(np.minimum(forecast - np.log(top), 0) / 2) * (_LEVELS - 0.01)).astype(np.intp)


def _smoothed(values: Floats, weights: Floats, level: Ints, prior: Floats) -> Floats:
    """Return weighted means [site, level] of values [site, block] near each level, drawn toward `prior`."""
    cells = (level + _LEVELS * np.arange(len(level))[:, None]).ravel()
    near = np.exp(-0.5 * (np.subtract.outer(np.arange(_LEVELS), np.arange(_LEVELS)) / 1.5) ** 2)
    total, count = (
        np.bincount(cells, each.ravel(), len(level) * _LEVELS).reshape(-1, _LEVELS) @ near
        for each in (values * weights, weights)
    )
    return np.asarray((total + 5 * prior) / (count + 5))


def _weekly(values: Floats, weights: Floats, per_day: int) -> Floats:
    """Return weighted means [week, site] of values [site, block]; NaN for a week with little weight."""
    total, weight = (np.nansum(weeks(each.T, per_day), axis=1) for each in (values * weights, weights))
    return np.asarray(total / np.where(weight > 0.1 * weight.mean(axis=0), weight, np.nan))


def ratio_norms(timeline: FleetTimeline) -> RatioNorms:
    """Measure the usual ratios, on the weeks that agree with most others."""
    means, per_day = Blocks.of(timeline), DAY // (timeline.steps_in(BLOCK) * timeline.step)
    ratio = means.output - means.forecast
    gains = _weekly(ratio, means.share * np.exp(means.forecast + np.minimum(means.output, means.forecast)), per_day)
    # However long a gross fault lasts, weeks in which output matched the forecast remain the norm.
    matched = np.where(np.abs(gains) < MILD, gains, np.nan)
    usual = np.nan_to_num(median(np.where((~np.isnan(matched)).sum(axis=0) >= 2, matched, gains)))
    off = np.abs(gains - usual)
    odd = off > np.clip(5 * median(np.where(off < MILD, off, np.nan)), LEAST_DRIFT, 1.5 * MILD)
    share = np.where(np.repeat(odd, 7 * per_day, axis=0)[-ratio.shape[1] :].T, 0, means.share)
    days = timeline.paired_days()
    highs = [
        np.fmax.reduce(earlier_half(np.where(share > 0, each, np.nan).T)) for each in (means.forecast, means.output)
    ]
    highest, shown = np.nan_to_num(highs), np.minimum(days / _DAYS_TO_THE_TOP, 1)
    top_forecast, top_output = np.exp(np.maximum(highest, shown * highest))
    top_forecast = np.maximum(top_forecast, top_output)
    level = _level(means.forecast, top_forecast[:, None])
    # Errors grow about as the root of the forecast, so ratios scatter most in a calm.
    shape = _LEVELS / (np.arange(_LEVELS) + 0.5)
    size = np.nan_to_num(median(np.where(share > 0, np.abs(ratio - usual[:, None]) / shape[level], np.nan).T))
    prior = (1.35 * size[:, None] * shape) ** 2 + _LEAST_SPREAD**2
    centre, spread = usual[:, None] + 0 * shape, np.sqrt(prior)
    for _ in range(4):
        miss, scale = ratio - np.take_along_axis(centre, level, 1), np.take_along_axis(spread, level, 1)
        trust = (DEGREES + 1) / (DEGREES + (miss / scale) ** 2)
        centre = _smoothed(ratio, share * trust, level, usual[:, None])
        spread = np.maximum(np.sqrt(_smoothed(trust * miss**2, share, level, prior)), _LEAST_SPREAD)
    windy = share * (means.forecast > np.log(_CALM * top_forecast[:, None]))
    scores, seen = windy * trust * miss / scale, windy.sum(axis=1)
    carried = sum((scores[:, lag:] * scores[:, :-lag]).sum(axis=1) for lag in (1, 2))
    independence = 1 / np.clip(1 + 2 * carried / ((scores**2).sum(axis=1) + 1e-9), 1, 2)
    far = ((windy * (np.abs(miss) > 4 * scale)).sum(axis=1) + 1.6) / (seen + 100)
    degrees = np.interp(far, [0.004, 0.016, 0.04], [8, 4, 2])
    wander = np.nan_to_num(median(np.abs(_weekly(miss, windy * trust / scale**2, per_day))))
    drift = np.clip(3 * wander, LEAST_DRIFT, _MOST_DRIFT)
    crowding = peaks.crowding(means.peak, share)
    parts = centre, spread, degrees, independence * seen / (seen + 20), drift, top_forecast, top_output, crowding
    return RatioNorms(*(each.astype(np.float32) for each in parts))


def misses(norms: RatioNorms, site: int, output: Floats, forecast: Floats) -> tuple[Floats, Floats]:
    """Return how far a site's logs of output [block] lie from the usual, and the usual spread there."""
    level = _level(forecast, norms.top_forecast[site])
    return output - forecast - norms.centre[site, level], norms.spread[site, level]


def evidence(norms: RatioNorms, blocks: Blocks, site: int, on_output: Floats, on_forecast: Floats) -> Floats:
    """Return log likelihoods [state, block] against the first state, of log factors [state] on both series.

    The first states are the `SOUND` ones.
    """
    own = blocks.output[site], blocks.forecast[site], blocks.share[site]
    spare, found = (np.empty((count, len(own[0])), np.float32) for count in (4, len(on_output)))
    _weigh(norms.table[site], *own, SOUND, *contiguous(np.float32, on_output, on_forecast), spare, found)
    return found


def rough_evidence(norms: RatioNorms, blocks: Blocks) -> Floats:
    """Return log likelihoods [higher or lower output, size, site, block] of the `SCREENED` factors against drift."""
    found = np.empty((2, len(SCREENED), *blocks.share.shape))
    _screen(norms.table, blocks.output, blocks.forecast, blocks.share, SCREENED, found)
    return found
