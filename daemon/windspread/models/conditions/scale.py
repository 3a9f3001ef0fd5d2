"""Finds spans in which output is a new multiple of the forecast: a rescaled meter, lost turbines, a biased feed.

Each state multiplies either the readings or the forecasts by one factor, and is weighed by the `ratios`. Some also
weigh the `peaks`.
"""

import numpy as np

from windspread.domain.marks import OPEN_END
from windspread.maths.arrays import Floats
from windspread.maths.series import strongest_run
from windspread.models.conditions import peaks, ratios
from windspread.models.conditions.blocks import BLOCK, Blocks
from windspread.models.conditions.condition import Fault
from windspread.models.conditions.norms import RatioNorms
from windspread.models.conditions.ratios import DEGREES, MILD, SCREENED, SOUND
from windspread.models.conditions.segments import RECOVERY_COST, fault_cost_in, likeliest_spans
from windspread.models.conditions.timeline import FleetTimeline

# Log factors that are tried, beyond a site's ordinary drift. The span that wins then gets its own exact factor.
_BEYOND = np.r_[0.05, 0.1, 0.17, 0.25, 0.35, 0.47, 0.6, 0.75, 0.95, 1.2:3.1:0.3, 3.4:7.5:0.55]
# A site that grows has other ratios at each level. That is no change of scale, and has a search of its own.
# It is tried once both series have passed their tops by the margin, in logs. `kernels/ratios.c` states the same.
_GROWTH, _GROWTH_MARGIN = np.log([1.2, 1.45, 1.75, 2.1, 2.6]), 0.04
# Values that are higher than this, in logs, do not pass as possible, so there is nothing to find.
_HIGHEST_READING, _HIGHEST_FORECAST = 3.0, 0.8
# Where the evidence is even, a mild change is blamed on the forecast, and so is any rise.
_UNLIKELY_COST = 2.0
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
_BETWEEN_SCREENED = float(SCREENED[:2].mean())


def _peak_evidence(norms: RatioNorms, site: int, means: Blocks, timeline: FleetTimeline) -> Floats:
    """Return what peaks add [factor, block] for each of `peaks.FACTORS`; no factors where peaks say nothing."""
    if norms.crowding is None or not timeline.wind[site]:
        return np.empty((0, means.share.shape[1]))
    return peaks.evidence(norms.crowding[site], means.peak[site], means.share[site])


def _suspects(norms: RatioNorms, means: Blocks, timeline: FleetTimeline, cost: float) -> list[int]:
    """Return the sites at which one of a few factors does clearly better than ordinary drift, for some time."""
    gain, cost, found = ratios.rough_evidence(norms, means), 0.75 * cost, []
    for site, (higher, lower) in enumerate(strongest_run(gain).max(axis=1).T.tolist()):
        if not norms.independence[site] > 0:
            continue
        if max(higher, lower) > cost:
            found.append(site)
        # Where low readings make a part of the case, the level at which they peak may make the rest.
        elif lower > cost / 3 and len(by_peaks := _peak_evidence(norms, site, means, timeline)):
            by_peaks += gain[1, :, site].take(-_BETWEEN_SCREENED - norms.drift[site] >= peaks.FACTORS, axis=0)
            found += [site] if strongest_run(by_peaks).max() > cost + peaks.COST else []
    return found


def _exact_factor(norms: RatioNorms, site: int, means: Blocks, blocks: slice, rough: float, in_forecast: bool) -> float:
    output, forecast, share = (each[site, blocks] for each in (means.output, means.forecast, means.share))
    for _ in range(3):
        moved = (output, forecast + rough) if in_forecast else (output - rough, forecast)
        miss, spread = ratios.misses(norms, site, *moved)
        rough += float(np.average(miss, weights=share / (DEGREES * spread**2 + miss**2)))
    return float(f"{np.exp(rough):.3g}")


def _states(norms: RatioNorms, site: int, means: Blocks, sum_fed: bool) -> tuple[Floats, Floats]:
    """Return the log factors [state] that undo each fault, off the output and onto the forecast."""
    sizes = norms.drift[site] + _BEYOND
    meter = np.concatenate([-sizes, sizes[sizes < _HIGHEST_READING]])
    feed = np.concatenate([-sizes[sizes < _HIGHEST_FORECAST], sizes])[: 0 if sum_fed else None]
    past = means.output[site] - np.log(norms.top_output[site]), means.forecast[site] - np.log(norms.top_forecast[site])
    both_past = np.minimum(*past) > _GROWTH_MARGIN
    growth = _GROWTH[: None if (both_past * means.share[site]).any() else 0]
    return np.concatenate([meter, 0 * feed, growth]), np.concatenate([0 * meter, feed, -growth])


def _share_undone(evidence: Floats, sound: Floats, cost: float, factor: float, lasts: bool) -> float:
    """Return the share of a factor's log to undo, from its evidence [block] and that of `sound` [state, block]."""
    lead = (evidence - sound)[:, ::-1].cumsum(axis=1).min(axis=0)
    share = np.clip((lead[-1] - cost) / _SURE, 0, 1) * (np.interp(-lead.min(), _DOUBT, [1, 0]) if lasts else 1)
    return float(min(share + np.interp(abs(np.log(factor)), _GROSS, [0, 1]), 1))


def _rescaled(timeline: FleetTimeline, norms: RatioNorms, means: Blocks, site: int, fault_cost: float) -> list[Fault]:
    size, faults, sound = timeline.steps_in(BLOCK), [], norms.drift[site] * SOUND
    on_output, on_forecast = _states(norms, site, means, timeline.sum_fed[site])
    from_peaks = _peak_evidence(norms, site, means, timeline)
    levelled = peaks.FACTORS[: len(from_peaks)]
    on_output = np.concatenate([sound, on_output, levelled])
    on_forecast = np.concatenate([0 * sound, on_forecast, 0 * levelled])
    factors, in_forecast = on_output + on_forecast, on_forecast != 0
    by_peaks = np.arange(len(factors)) >= len(factors) - len(levelled)
    cost = fault_cost + _UNLIKELY_COST * (in_forecast != (factors > -MILD))
    weather = 2 if timeline.solar[site] else 1
    cost += weather * _WEATHER_COST * ((factors < 0) & (factors > -weather * _WEATHER))
    cost[: len(sound)] = RECOVERY_COST
    by_ratios = ratios.evidence(norms, means, site, on_output, on_forecast)
    by_ratios[in_forecast & (factors < -MILD)] -= _UNSEEN_EXCESS * means.share[site]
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
    means = Blocks.of(timeline)
    cost = fault_cost_in(len(means.share))
    suspects = _suspects(norms, means, timeline, cost)
    return [fault for site in suspects for fault in _rescaled(timeline, norms, means, site, cost)]
