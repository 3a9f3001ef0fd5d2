"""Finds spans in which output is a new multiple of the forecast: a rescaled meter, lost turbines, a biased feed.

The log of output over forecast, in means of six hours, follows a Student's t whose centre and spread depend on the
forecast. Each state multiplies either the readings or the forecasts by one factor. Some also weigh the `peaks`.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windspread.domain.marks import OPEN_END
from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Floats, Ints
from windspread.maths.series import strongest_run
from windspread.models.conditions import peaks
from windspread.models.conditions.condition import Fault
from windspread.models.conditions.norms import RatioNorms
from windspread.models.conditions.segments import RECOVERY_COST, fault_cost_in, likeliest_spans
from windspread.models.conditions.timeline import FleetTimeline, block_sums, earlier_half, median, weeks

BLOCK = 6 * HOUR
_LEVELS, _DEGREES = 24, 4
# Below this share of the top, ratios that scatter this much are noise, which can only end a fault.
_CALM, _NOISE = 0.08, 0.5
_LEAST_SPREAD, _LEAST_DRIFT, _MOST_DRIFT = 0.05, 0.11, 0.36
_DRIFT_IN_SPREADS = 0.6
# The sound states, in drifts.
_SOUND = np.array([0, -1, -0.5, 0.5, 1])
# A history shows how high a site goes only once it has this many days. Until then, capacity stands in for that.
_DAYS_TO_THE_TOP = 90
# One series passing its top by this much, in logs, while the other stays under its own, counts so much against a state.
_TOP_MARGIN, _TOP_EVIDENCE = 0.04, 3.5
# The share by which the nearest log factor that is tried may be off.
_ROUGH = 0.12
# Log factors that are tried, beyond a site's ordinary drift. The span that wins then gets its own exact factor.
_BEYOND = np.r_[0.05, 0.1, 0.17, 0.25, 0.35, 0.47, 0.6, 0.75, 0.95, 1.2:3.1:0.3, 3.4:7.5:0.55]
_SCREENED = np.array([0, 0.13, 0.5, 2.2], np.float32)
# A site that grows has other ratios at each level. That is no change of scale, and has a search of its own.
_GROWTH = np.log([1.2, 1.45, 1.75, 2.1, 2.6])
# Values that are higher than this, in logs, do not pass as possible, so there is nothing to find.
_HIGHEST_READING, _HIGHEST_FORECAST = 3.0, 0.8
# Where the evidence is even, a smaller change than this is blamed on the forecast, and so is any rise.
_MILD, _UNLIKELY_COST = 0.4, 2.0
# A forecast that is far too high soon passes its top. Until it does, each block counts this much for the meter.
_UNSEEN_EXCESS = 0.2
# Ice, snow and a stable sky can hold output this far down, in logs, for days. Such a factor needs more evidence.
# Cloud does twice as much to solar.
_WEATHER, _WEATHER_COST = 0.55, 4.0
# Weather and passing repairs end without notice, and a model follows them by itself. So a factor is wholly undone only
# on this much evidence beyond its cost. Between these sizes of its log, it becomes too large for weather.
_SURE, _GROSS = 20.0, (0.9, 1.8)
# As the newest evidence against a lasting factor goes from one to the other, it has more likely ended.
_DOUBT = (1.0, 4.0)
# A limit on exports levels output off too. So peaks set a factor only if the evidence of the ratios for it is
# within this much of their best.
_AGREEMENT = 2.0


@dataclass(frozen=True, eq=False)
class _Means:
    """Logs of block means [site, block], per unit."""

    output: Floats
    forecast: Floats
    share: Floats  # of the block that has both; 0 where they say nothing

    @classmethod
    def of(cls, timeline: FleetTimeline) -> Self:
        size, both = timeline.steps_in(BLOCK), np.array([timeline.reading.T, timeline.forecast.T])
        # A forecast that was cut to a capacity which the site has since outgrown no longer tells its ratio.
        unpaired = np.isnan(both[0] + both[1]) | ((both[1] == 1) & (both[0] > 1))
        np.copyto(both, 0, where=unpaired)
        count, sums = block_sums((~unpaired).astype(np.float32), size), block_sums(both, size)
        usable = np.minimum(sums[0], sums[1]) > 0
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


def ratio_norms(timeline: FleetTimeline) -> RatioNorms:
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
    crowding = peaks.crowding(peaks.highest(timeline, BLOCK), share)
    parts = centre, spread, degrees, independence * seen / (seen + 20), drift, top_forecast, top_output, crowding
    return RatioNorms(*(each.astype(np.float32) for each in parts))


def _misses(norms: RatioNorms, sites: Ints, output: Floats, forecast: Floats) -> tuple[Floats, Floats]:
    """Return how far logs of output [..., site, block] lie from the usual, and the usual spread there."""
    cell = _level(forecast, norms.top_forecast[sites, None]) + _LEVELS * sites[:, None]
    return output - forecast - norms.centre.take(cell), norms.spread.take(cell)


def _past_tops(norms: RatioNorms, sites: Ints, means: _Means) -> tuple[Floats, Floats]:
    """Return how far, in logs, output and forecast [site, block] lie above their tops."""
    output, forecast = np.log(norms.top_output[sites, None]), np.log(norms.top_forecast[sites, None])
    return means.output[sites] - output, means.forecast[sites] - forecast


def _over_the_top(
    past: tuple[Floats, Floats], on_output: Floats | float = 0, on_forecast: Floats | float = 0
) -> Floats:
    """Return the evidence [..., site, block] against a series that is past its top, unless both have been all along."""
    excess = np.maximum(
        past[0] - on_output - _ROUGH * np.abs(on_output), past[1] + on_forecast - _ROUGH * np.abs(on_forecast)
    )
    counts = (excess > _TOP_MARGIN) & (np.minimum(*past) < 0)
    return np.asarray(counts * np.minimum(1 + 4 * excess, 3) * np.float32(_TOP_EVIDENCE))


def _most_evidence(norms: RatioNorms, sites: Ints, output: Floats, forecast: Floats, spread: Floats) -> Floats:
    """Return the most [site, block] that can count for a fault: nothing in a calm where ratios are noise."""
    calm = (forecast < np.log(_CALM * norms.top_forecast[sites, None])) & (spread > _NOISE)
    return np.where(calm & (output < np.log(4 * _CALM * norms.top_output[sites, None])), np.float32(0), np.inf)


def _drift(norms: RatioNorms, sites: Ints, spread: Floats) -> Floats:
    """Return the ordinary drift [site, block]. Ratios that scatter little, as at full power, drift little."""
    return np.asarray(np.minimum(norms.drift[sites, None], np.maximum(_DRIFT_IN_SPREADS * spread, _LEAST_DRIFT)))


def _evidence(norms: RatioNorms, site: int, means: _Means, on_output: Floats, on_forecast: Floats) -> Floats:
    """Return log likelihoods [state, block] against the first state, of log factors [state] on both series."""
    sites, degrees = np.array([site]), norms.degrees[site]
    output, forecast = means.output[sites] - on_output[:, None], means.forecast[sites] + on_forecast[:, None]
    miss, spread = _misses(norms, sites, output, forecast)
    miss[: len(_SOUND)] = miss[0] - _SOUND[:, None] * _drift(norms, sites, spread[:1])
    fit = -(degrees + 1) / 2 * np.log1p((miss / spread) ** 2 / degrees) - np.log(spread)
    fit = fit * norms.independence[site] - _over_the_top(
        _past_tops(norms, sites, means), on_output[:, None], on_forecast[:, None]
    )
    most = _most_evidence(norms, sites, output[:1], forecast[:1], spread[:1])
    return np.asarray(np.minimum(fit - fit[0], most) * means.share[site])


def _peak_evidence(norms: RatioNorms, site: int, means: _Means, timeline: FleetTimeline) -> Floats:
    """Return what peaks add [factor, block] for each of `peaks.FACTORS`; no factors where peaks say nothing."""
    if norms.crowding is None or not timeline.wind[site]:
        return np.empty((0, means.share.shape[1]))
    return np.asarray(means.share[site] * peaks.evidence(norms.crowding[site], peaks.highest(timeline, BLOCK, site)))


def _suspects(norms: RatioNorms, means: _Means, timeline: FleetTimeline, cost: float) -> Ints:
    """Return the sites at which one of a few factors does clearly better than ordinary drift, for some time."""
    sites, degrees, drift = np.arange(len(norms.drift)), norms.degrees[:, None], norms.drift[:, None]
    miss, spread = _misses(norms, sites, means.output, means.forecast)
    beyond = np.array([miss, -miss])[:, None] - drift - _SCREENED[:, None, None]  # [direction, size, site, block]
    beyond[:, 0] += drift - _drift(norms, sites, spread)
    # The largest factor stands for all that are larger still.
    np.minimum(beyond[:, -1], 0, out=beyond[:, -1])
    # A t's likelihood is a power of this.
    distance = beyond**2 + (width := degrees * spread**2)
    sound = np.minimum(distance[:, :1], miss**2 + width)
    gain = np.log(sound / distance[:, 1:]) * ((degrees + 1) / 2 * norms.independence[:, None])
    gain += _over_the_top(_past_tops(norms, sites, means))
    gain = np.minimum(gain, _most_evidence(norms, sites, means.output, means.forecast, spread)) * means.share
    strongest, cost = strongest_run(gain).max(axis=1) * (norms.independence > 0), 0.75 * cost
    found = strongest.max(axis=0) > cost
    # Where low readings make a part of the case, the level at which they peak may make the rest.
    for site in np.flatnonzero(~found & (strongest[1] > cost / 3)).tolist():
        if len(by_peaks := _peak_evidence(norms, site, means, timeline)):
            size = np.where(peaks.FACTORS + drift[site] > -_SCREENED[1:3].mean(), 0, 1)
            found[site] = strongest_run(by_peaks + gain[1, size, site]).max() > cost + peaks.COST
    return np.flatnonzero(found)


def _exact_factor(norms: RatioNorms, site: int, means: _Means, blocks: slice, rough: float, in_forecast: bool) -> float:
    output, forecast, share = (each[site, blocks] for each in (means.output, means.forecast, means.share))
    for _ in range(3):
        moved = (output, forecast + rough) if in_forecast else (output - rough, forecast)
        miss, spread = _misses(norms, np.array([site]), *moved)
        rough += float(np.average(miss, weights=share / (_DEGREES * spread**2 + miss**2)))
    return float(f"{np.exp(rough):.3g}")


def _states(norms: RatioNorms, site: int, means: _Means, sum_fed: bool) -> tuple[Floats, Floats]:
    """Return the log factors [state] that undo each fault, off the output and onto the forecast."""
    sizes = norms.drift[site] + _BEYOND
    meter = np.concatenate([-sizes, sizes[sizes < _HIGHEST_READING]])
    feed = np.concatenate([-sizes[sizes < _HIGHEST_FORECAST], sizes])[: 0 if sum_fed else None]
    both_past = np.minimum(*_past_tops(norms, np.array([site]), means)) > _TOP_MARGIN
    growth = _GROWTH[: None if (both_past * means.share[site]).any() else 0]
    return np.concatenate([meter, 0 * feed, growth]), np.concatenate([0 * meter, feed, -growth])


def _share_undone(evidence: Floats, sound: Floats, cost: float, factor: float, lasts: bool) -> float:
    """Return the share of a factor's log to undo, from its evidence [block] and that of `sound` [state, block]."""
    lead = (evidence - sound)[:, ::-1].cumsum(axis=1).min(axis=0)
    share = np.clip((lead[-1] - cost) / _SURE, 0, 1) * (np.interp(-lead.min(), _DOUBT, [1, 0]) if lasts else 1)
    return float(min(share + np.interp(abs(np.log(factor)), _GROSS, [0, 1]), 1))


def _rescaled(timeline: FleetTimeline, norms: RatioNorms, means: _Means, site: int, fault_cost: float) -> list[Fault]:
    size, faults, sound = timeline.steps_in(BLOCK), [], norms.drift[site] * _SOUND
    on_output, on_forecast = _states(norms, site, means, timeline.sum_fed[site])
    from_peaks = _peak_evidence(norms, site, means, timeline)
    levelled = peaks.FACTORS[: len(from_peaks)]
    on_output = np.concatenate([sound, on_output, levelled])
    on_forecast = np.concatenate([0 * sound, on_forecast, 0 * levelled])
    factors, in_forecast = on_output + on_forecast, on_forecast != 0
    by_peaks = np.arange(len(factors)) >= len(factors) - len(levelled)
    cost = fault_cost + _UNLIKELY_COST * (in_forecast != (factors > -_MILD))
    weather = 2 if timeline.solar[site] else 1
    cost += weather * _WEATHER_COST * ((factors < 0) & (factors > -weather * _WEATHER))
    cost[: len(sound)] = RECOVERY_COST
    by_ratios = _evidence(norms, site, means, on_output.astype(np.float32), on_forecast.astype(np.float32))
    by_ratios[in_forecast & (factors < -_MILD)] -= _UNSEEN_EXCESS * means.share[site]
    evidence, entry = by_ratios.copy(), cost + peaks.COST * by_peaks
    evidence[by_peaks] += from_peaks
    for state, first, end in likeliest_spans(evidence, entry[:, None], size * timeline.step, len(sound)):
        if not factors[state]:
            continue
        blame, totals = bool(in_forecast[state]), by_ratios[:, first:end].sum(axis=1)
        if by_peaks[state] and totals[state] > totals[by_peaks].max() - _AGREEMENT:
            factor, own, paid = float(f"{np.exp(factors[state]):.2g}"), evidence[state], entry[state]
        else:
            factor = _exact_factor(norms, site, means, slice(first, end), factors[state], blame)
            own, paid = by_ratios[state], cost[state]
        span = timeline.moment(first * size), timeline.moment(end * size)
        share = _share_undone(own[first:end], by_ratios[: len(sound), first:end], paid, factor, span[1] == OPEN_END)
        faults.append(Fault("scale_changed", site, *span, factor**share, blame, measured=factor))
        if blame:
            timeline.forecast[first * size : end * size, site] *= factor
        else:
            timeline.reading[first * size : end * size, site] /= factor
    return faults


def find_rescaled(timeline: FleetTimeline, norms: RatioNorms) -> list[Fault]:
    """Return the spans of `scale_changed`, and undo them on the timeline."""
    means = _Means.of(timeline)
    cost = fault_cost_in(len(means.share))
    suspects = _suspects(norms, means, timeline, cost).tolist()
    return [fault for site in suspects for fault in _rescaled(timeline, norms, means, site, cost)]
