"""Finds spans in which output is a new multiple of the forecast: a rescaled meter, lost turbines, a biased feed.

The log of output over forecast, in means of six hours, follows a Student's t whose centre and spread depend on the
forecast. Each state multiplies either the readings or the forecasts by one factor.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Floats, Ints
from windspread.models.conditions.condition import Fault
from windspread.models.conditions.norms import RatioNorms
from windspread.models.conditions.segments import RECOVERY_COST, fault_cost_in, likeliest_spans, strongest_run
from windspread.models.conditions.timeline import Timeline, block_sums, earlier_half, median, weeks

BLOCK = 6 * HOUR
_LEVELS, _DEGREES = 24, 4
# Below this share of the top, ratios that scatter this much are noise, which can only end a fault.
_CALM, _NOISE = 0.08, 0.5
_LEAST_SPREAD, _LEAST_DRIFT, _MOST_DRIFT = 0.05, 0.11, 0.36
# One series passing its top by this much, in logs, while the other stays under its own, counts so much against a state.
_TOP_MARGIN, _TOP_EVIDENCE = 0.04, 3.5
# Log factors that are tried, beyond a site's ordinary drift. The span that wins then gets its own exact factor.
_BEYOND = np.r_[0.05, 0.1, 0.17, 0.25, 0.35, 0.47, 0.6, 0.75, 0.95, 1.2, 1.5, 1.8, 2.1, 2.4, 2.8, 3.5, 4.4, 5.6, 6.8]
_SCREENED = np.float32([0, 0.13, 0.5, 2.2])
# Values that are higher than this, in logs, do not pass as possible, so there is nothing to find.
_HIGHEST_READING, _HIGHEST_FORECAST = 3.0, 0.8
# Where the evidence is even, a smaller change than this is blamed on the forecast, and so is any rise.
_MILD, _UNLIKELY_COST = 0.4, 2.0
# Ice, snow and a stable sky can hold output this far off, in logs, for days. Such a factor needs more evidence.
_WEATHER, _WEATHER_COST = 0.55, 3.0


@dataclass(frozen=True, eq=False)
class _Means:
    """Logs of block means [site, block], per unit."""

    output: Floats
    forecast: Floats
    share: Floats  # of the block that has both; 0 where they say nothing

    @classmethod
    def of(cls, timeline: Timeline) -> Self:
        size, paired = timeline.steps_in(BLOCK), ~np.isnan(timeline.reading + timeline.forecast)
        count = block_sums(paired.astype(np.float32), size).T
        sums = np.array(
            [block_sums(np.where(paired, each, 0), size).T for each in (timeline.reading, timeline.forecast)]
        )
        usable = (sums > 0).all(axis=0)
        output, forecast = np.log(np.where(usable, sums / np.maximum(count, 1), 1))
        return cls(output, forecast, usable * count / size)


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


def ratio_norms(timeline: Timeline) -> RatioNorms:
    """Measure the usual ratios, on the weeks that agree with most others."""
    means, per_day = _Means.of(timeline), DAY // (timeline.steps_in(BLOCK) * timeline.step)
    ratio = means.output - means.forecast
    gains = _weekly(ratio, means.share * np.exp(means.forecast + np.minimum(means.output, means.forecast)), per_day)
    # However long a gross fault lasts, weeks in which output matched the forecast remain the norm.
    matched = np.where(np.abs(gains) < _MILD, gains, np.nan)
    usual = np.nan_to_num(median(np.where((~np.isnan(matched)).sum(axis=0) >= 2, matched, gains)))
    off = np.abs(gains - usual)
    odd = off > np.clip(5 * median(np.where(off < _MILD, off, np.nan)), _LEAST_DRIFT, 1.5 * _MILD)
    share = np.where(np.repeat(odd, 7 * per_day, axis=0)[-ratio.shape[1] :].T, 0, means.share)
    top_forecast, top_output = (
        np.exp(np.nan_to_num(np.fmax.reduce(earlier_half(np.where(share > 0, each, np.nan).T))))
        for each in (means.forecast, means.output)
    )
    top_forecast = np.maximum(top_forecast, top_output)
    level = _level(means.forecast, top_forecast[:, None])
    # Errors grow about as the root of the forecast, so ratios scatter most in a calm.
    shape = _LEVELS / (np.arange(_LEVELS) + 0.5)
    size = np.nan_to_num(median(np.where(share > 0, np.abs(ratio - usual[:, None]) / shape[level], np.nan).T))
    prior = (1.35 * size[:, None] * shape) ** 2 + _LEAST_SPREAD**2
    centre, spread = usual[:, None] + 0 * shape, np.sqrt(prior)
    for _ in range(4):
        miss, scale = ratio - np.take_along_axis(centre, level, 1), np.take_along_axis(spread, level, 1)
        trust = (_DEGREES + 1) / (_DEGREES + (miss / scale) ** 2)
        centre = _smoothed(ratio, share * trust, level, usual[:, None])
        spread = np.maximum(np.sqrt(_smoothed(trust * miss**2, share, level, prior)), _LEAST_SPREAD)
    windy = share * (means.forecast > np.log(_CALM * top_forecast[:, None]))
    scores, seen = windy * trust * miss / scale, windy.sum(axis=1)
    carried = sum((scores[:, lag:] * scores[:, :-lag]).sum(axis=1) for lag in (1, 2))
    independence = 1 / np.clip(1 + 2 * carried / ((scores**2).sum(axis=1) + 1e-9), 1, 2)
    far = ((windy * (np.abs(miss) > 4 * scale)).sum(axis=1) + 1.6) / (seen + 100)
    degrees = np.interp(far, [0.004, 0.016, 0.04], [8, 4, 2])
    wander = np.nan_to_num(median(np.abs(_weekly(miss, windy * trust / scale**2, per_day))))
    drift = np.clip(3 * wander, _LEAST_DRIFT, _MOST_DRIFT)
    parts = centre, spread, degrees, independence * seen / (seen + 20), drift, top_forecast, top_output
    return RatioNorms(*(each.astype(np.float32) for each in parts))


def _misses(norms: RatioNorms, sites: Ints, output: Floats, forecast: Floats) -> tuple[Floats, Floats]:
    """Return how far logs of output [..., site, block] lie from the usual, and the usual spread there."""
    cell = _level(forecast, norms.top_forecast[sites, None]) + _LEVELS * sites[:, None]
    return output - forecast - norms.centre.take(cell), norms.spread.take(cell)


def _over_the_top(norms: RatioNorms, sites: Ints, output: Floats, forecast: Floats) -> Floats:
    """Return the evidence [..., site, block] against logs of which one is past its top and the other is not."""
    over = output - np.log(norms.top_output[sites, None]), forecast - np.log(norms.top_forecast[sites, None])
    excess = np.maximum(*over)
    return np.asarray(
        ((excess > _TOP_MARGIN) & (np.minimum(*over) < 0)) * np.minimum(1 + 4 * excess, 3) * np.float32(_TOP_EVIDENCE)
    )


def _most_evidence(norms: RatioNorms, sites: Ints, output: Floats, forecast: Floats, spread: Floats) -> Floats:
    """Return the most [site, block] that can count for a fault: nothing in a calm where ratios are noise."""
    calm = (forecast < np.log(_CALM * norms.top_forecast[sites, None])) & (spread > _NOISE)
    return np.where(calm & (output < np.log(4 * _CALM * norms.top_output[sites, None])), np.float32(0), np.inf)


def _evidence(norms: RatioNorms, site: int, means: _Means, on_output: Floats, on_forecast: Floats) -> Floats:
    """Return log likelihoods [state, block] against the first state, of log factors [state] on both series."""
    sites, degrees = np.array([site]), norms.degrees[site]
    output, forecast = means.output[sites] - on_output[:, None], means.forecast[sites] + on_forecast[:, None]
    miss, spread = _misses(norms, sites, output, forecast)
    fit = -(degrees + 1) / 2 * np.log1p((miss / spread) ** 2 / degrees) - np.log(spread)
    fit = fit * norms.independence[site] - _over_the_top(norms, sites, output, forecast)
    most = _most_evidence(norms, sites, output[:1], forecast[:1], spread[:1])
    return np.asarray(np.minimum(fit - fit[0], most) * means.share[site])


def _suspects(norms: RatioNorms, means: _Means, cost: float) -> Ints:
    """Return the sites at which one of a few factors does clearly better than ordinary drift, for some time."""
    sites, degrees, drift = np.arange(len(norms.drift)), norms.degrees[:, None], norms.drift[:, None]
    miss, spread = _misses(norms, sites, means.output, means.forecast)
    # [direction, size, site, block]. A t's likelihood is a power of this.
    distance = (np.array([miss, -miss])[:, None] - drift - _SCREENED[:, None, None]) ** 2 + degrees * spread**2
    sound = np.minimum(distance[:, :1], miss**2 + degrees * spread**2)
    gain = np.log(sound / distance[:, 1:]) * ((degrees + 1) / 2 * norms.independence[:, None])
    gain += _over_the_top(norms, sites, means.output, means.forecast)
    gain = np.minimum(gain, _most_evidence(norms, sites, means.output, means.forecast, spread)) * means.share
    return np.flatnonzero((strongest_run(gain.mT).max(axis=(0, 1)) > 0.75 * cost) & (norms.independence > 0))


def _exact_factor(norms: RatioNorms, site: int, means: _Means, blocks: slice, rough: float, in_forecast: bool) -> float:
    output, forecast, share = (each[site, blocks] for each in (means.output, means.forecast, means.share))
    for _ in range(3):
        moved = (output, forecast + rough) if in_forecast else (output - rough, forecast)
        miss, spread = _misses(norms, np.array([site]), *moved)
        rough += np.average(miss, weights=share / (_DEGREES * spread**2 + miss**2))
    return float(f"{np.exp(rough):.3g}")


def find_rescaled(timeline: Timeline, norms: RatioNorms) -> list[Fault]:
    """Return the spans of `scale_changed`, and undo them on the timeline."""
    means, size, faults = _Means.of(timeline), timeline.steps_in(BLOCK), []
    fault_cost = fault_cost_in(len(means.share))
    for site in _suspects(norms, means, fault_cost).tolist():
        sound, sizes = norms.drift[site] * np.array([0, -1, -0.5, 0.5, 1]), norms.drift[site] + _BEYOND
        on_output = np.r_[sound, -sizes, sizes[sizes < _HIGHEST_READING]]
        on_forecast = np.r_[-sizes[sizes < _HIGHEST_FORECAST], sizes][: 0 if timeline.sum_fed[site] else None]
        factors = np.r_[on_output, on_forecast]
        in_forecast = np.arange(len(factors)) >= len(on_output)
        cost = fault_cost + _UNLIKELY_COST * (in_forecast != (factors > -_MILD))
        cost += _WEATHER_COST * (np.abs(factors) < _WEATHER)
        cost[: len(sound)] = RECOVERY_COST
        evidence = _evidence(norms, site, means, *np.float32(factors * [~in_forecast, in_forecast]))
        for state, first, end in likeliest_spans(evidence, cost[:, None], size * timeline.step, len(sound)):
            blame = bool(in_forecast[state])
            factor = _exact_factor(norms, site, means, slice(first, end), factors[state], blame)
            span = timeline.moment(first * size), timeline.moment(end * size)
            faults.append(Fault("scale_changed", site, *span, factor, blame))
            if blame:
                timeline.forecast[first * size : end * size, site] *= factor
            else:
                timeline.reading[first * size : end * size, site] /= factor
    return faults
