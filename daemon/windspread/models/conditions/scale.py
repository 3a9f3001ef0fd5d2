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
from windspread.models.conditions.segments import FAULT_COST, RECOVERY_COST, likeliest_spans, strongest_run
from windspread.models.conditions.timeline import Timeline, block_sums, earlier_half, median, weeks

BLOCK = 6 * HOUR
_LEVELS, _DEGREES = 24, 4
# Below this share of the top, ratios are noise. They can still show that a fault has ended.
_CALM = 0.08
_LEAST_SPREAD, _LEAST_DRIFT, _MOST_DRIFT = 0.03, 0.11, 0.36
# One series passing its top by this much, in logs, while the other stays under its own, counts so much against a state.
_TOP_MARGIN, _TOP_EVIDENCE = 0.06, 3.0
_SIZES = np.r_[np.arange(0.05, 1, 0.05), np.arange(1, 3, 0.15), np.arange(3, 7.5, 0.3)]
_LOG_FACTORS = np.r_[0, -_SIZES, _SIZES].astype(np.float32)
# Where the evidence is even, a smaller change than this is blamed on the forecast, and so is any rise.
_MILD, _UNLIKELY_COST = 0.4, 2.0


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
    wander = np.nan_to_num(median(np.abs(_weekly(miss, windy * trust / scale**2, per_day))))
    drift = np.clip(3 * wander, _LEAST_DRIFT, _MOST_DRIFT)
    return RatioNorms(centre, spread, independence * seen / (seen + 20), drift, top_forecast, top_output)


def _misses(norms: RatioNorms, sites: Ints, output: Floats, forecast: Floats) -> tuple[Floats, Floats]:
    """Return how far logs of output [..., site, block] lie from the usual, and the usual spread there."""
    cell = _level(forecast, norms.top_forecast[sites, None]) + _LEVELS * sites[:, None]
    centre, spread = (each.astype(np.float32).take(cell) for each in (norms.centre, norms.spread))
    return output - forecast - centre, spread


def _evidence(norms: RatioNorms, sites: Ints, means: _Means, on_output: Floats, on_forecast: Floats) -> Floats:
    """Return log likelihoods [state, site, block] against the first state. The log factors broadcast to that shape."""
    output, forecast = means.output[sites] - on_output, means.forecast[sites] + on_forecast
    miss, spread = _misses(norms, sites, output, forecast)
    fit = -(_DEGREES + 1) / 2 * np.log1p((miss / spread) ** 2 / _DEGREES) - np.log(spread)
    tops = np.log([norms.top_output[sites, None], norms.top_forecast[sites, None]], dtype=np.float32)
    over_output, over_forecast = output - tops[0], forecast - tops[1]
    alone = (np.maximum(over_output, over_forecast) > _TOP_MARGIN) & (np.minimum(over_output, over_forecast) < 0)
    fit = fit * norms.independence[sites, None].astype(np.float32) - np.float32(_TOP_EVIDENCE) * alone
    fit -= fit[0]
    calm = (means.forecast[sites] < tops[1] + np.log(_CALM)) & (means.output[sites] < tops[0] + np.log(4 * _CALM))
    return np.asarray(np.where(calm, np.minimum(fit, 0), fit) * means.share[sites])


def _suspects(norms: RatioNorms, means: _Means, cost: float) -> Ints:
    """Return the sites at which one of a few factors does clearly better than ordinary drift, for some time."""
    sites = np.flatnonzero(norms.independence > 0)
    edge = norms.drift[sites, None].astype(np.float32)
    factors = np.array([0 * edge, edge, edge + 0.15, edge + 0.7, edge + 2.2])
    evidence = _evidence(norms, sites, means, np.concatenate([factors, -factors[1:]]), np.float32(0))[1:]
    evidence = evidence.reshape(2, 4, *evidence.shape[1:])
    strongest = np.maximum(strongest_run(evidence[:, 0]) / 3, strongest_run(evidence[:, 1:]).max(axis=1))
    return np.asarray(sites[strongest.max(axis=0) > 0.6 * cost])


def find_rescaled(timeline: Timeline, norms: RatioNorms) -> list[Fault]:
    """Return the spans of `scale_changed`, and undo them on the timeline."""
    means, size, faults = _Means.of(timeline), timeline.steps_in(BLOCK), []
    # A large fleet has more chances of a false alarm.
    fault_cost = FAULT_COST + np.log(len(means.share))
    for site in _suspects(norms, means, fault_cost):
        in_forecast = np.repeat([False] if timeline.sum_fed[site] else [False, True], len(_LOG_FACTORS))
        factors, one = np.resize(_LOG_FACTORS, len(in_forecast)), np.array([site])
        on_output, on_forecast = (factors * [~in_forecast, in_forecast])[..., None, None]
        sound = np.abs(factors) <= norms.drift[site]
        cost = np.where(sound, RECOVERY_COST, fault_cost + _UNLIKELY_COST * (in_forecast != (factors > -_MILD)))
        evidence = _evidence(norms, one, means, on_output, on_forecast)[:, 0]
        for state, first, end in likeliest_spans(evidence, cost[:, None]):
            if not sound[state]:
                miss, spread = _misses(
                    norms, one, means.output[one] - on_output[state], means.forecast[one] + on_forecast[state]
                )
                weights = (means.share[one] / (_DEGREES * spread**2 + miss**2))[0, first:end]
                factor = float(f"{np.exp(factors[state] + np.average(miss[0, first:end], weights=weights)):.3g}")
                span = timeline.moment(first * size), timeline.moment(end * size)
                faults.append(Fault("scale_changed", int(site), *span, factor, bool(in_forecast[state])))
                if in_forecast[state]:
                    timeline.forecast[first * size : end * size, site] *= factor
                else:
                    timeline.reading[first * size : end * size, site] /= factor
    return faults
