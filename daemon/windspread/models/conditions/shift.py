"""Finds spans in which readings and forecasts are whole hours apart, as after a clock change that one feed missed.

Each hour's output is regressed on the hours before it and the forecasts around it. The evidence is how much better
that fits with the forecasts moved. Weather is often early or late by itself, so for wind it builds up slowly. Sites
share a clock, so the fleet's evidence is also pooled.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windspread.domain.records import Forecasts
from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.maths.series import strongest_run
from windspread.models.conditions.clocks import CHEAPEST, shift_costs
from windspread.models.conditions.condition import Fault
from windspread.models.conditions.norms import TimingNorms
from windspread.models.conditions.segments import RECOVERY_COST, likeliest_spans
from windspread.models.conditions.timeline import FleetTimeline, block_sums, median

# Hours by which readings may lag. The span that wins then gets its own exact shift.
_SHIFTS, _LONGEST_SHIFT, _ONE_HOUR_IS_LIKELIER = np.array([-7, -4, -2, -1, 1, 2, 4, 7]), 12, 8.0
# The regression's terms, in hours before the one that it explains.
_READING_LAGS, _FORECAST_LAGS = (1, 2), (-2, -1, 0, 1, 2, 3, 4)
_TERMS, _MARGIN = 1 + len(_READING_LAGS) + len(_FORECAST_LAGS), _LONGEST_SHIFT + max(_FORECAST_LAGS)
# Its errors have heavy tails, and a variance that is partly the usual one and partly that of the hours around.
_DEGREES, _USUAL_SHARE, _NEAR_SHARE = 4, 0.3, 0.5
_LEAST_DAYS, _MOST_IN_A_DAY, _MOST_IN_AN_HOUR = 14, 5.0, 6.0
# A forecast's timing wanders with the seasons, by up to about this much evidence a day.
_WANDER = 0.1


def _earlier(values: Floats, hours: int) -> Floats:
    """Return values [site, hour], without their margins, as they were so many hours before."""
    return values[:, _MARGIN - hours : values.shape[1] - _MARGIN - hours]


def _filtered(values: Floats, lags: tuple[int, ...], weights: Floats) -> Floats:
    """Return the sum [site, hour] of values at these lags, times weights [lag, site]."""
    total = _earlier(values, lags[0]) * weights[0, :, None]
    for lag, weight in zip(lags[1:], weights[1:, :, None], strict=True):
        total += _earlier(values, lag) * weight
    return total


def _roots(timeline: FleetTimeline) -> Floats:
    """Return the roots of hourly readings and forecasts [2, site, hour], with a margin of NaN at each end."""
    size, both = timeline.steps_in(HOUR), np.array([timeline.reading.T, timeline.forecast.T])
    hourly = np.maximum(block_sums(both, size) / size if size > 1 else both, 0)
    roots = np.full((*hourly.shape[:2], hourly.shape[2] + 2 * _MARGIN), np.nan, np.float32)
    np.sqrt(hourly, out=roots[..., _MARGIN:-_MARGIN])
    return roots


def _regression(roots: Floats) -> tuple[Floats, float]:
    """Return the weights [term] and the usual error of one site's roots [2, hour], by reweighted least squares."""
    output = _earlier(roots, 0)[0].astype(float)
    lagged = (_earlier(roots, lag)[side] for side, lags in enumerate((_READING_LAGS, _FORECAST_LAGS)) for lag in lags)
    terms = np.array([np.ones(len(output)), *lagged])
    # Nights, and hours in which nothing turns, say nothing of time.
    known = ~np.isnan(output + terms.sum(axis=0)) & (output + terms[1] > 0)
    if known.sum() < 4 * _TERMS:
        return np.zeros(_TERMS), 1
    output, terms, trust = output[known], terms[:, known], np.ones(known.sum())
    for _ in range(3):
        weighted = terms * trust
        weights = np.linalg.solve(weighted @ terms.T + 1e-4 * np.eye(_TERMS), weighted @ output)
        errors = output - weights @ terms
        spread = 1.3 * float(np.median(np.abs(errors))) + 1e-3
        trust = 1 / (_DEGREES + (errors / spread) ** 2)
    return weights, spread


@dataclass(frozen=True, eq=False)
class _Sides:
    """The two sides [site, hour] of the regression, which are equal but for its error."""

    output: Floats
    forecast: Floats  # with margins
    precision: Floats  # one over the error's variance
    bound: Floats  # on an hour's squared error, in variances; 0 where a side is unknown
    per_day: int

    @classmethod
    def of(cls, roots: Floats, weights: Floats, spread: Floats, timeline: FleetTimeline) -> Self:
        output, forecast = _earlier(roots[0], 0) - weights[0, :, None], np.full_like(roots[1], np.nan)
        output -= _filtered(roots[0], _READING_LAGS, weights[1 : 1 + len(_READING_LAGS)])
        _earlier(forecast, 0)[:] = _filtered(roots[1], _FORECAST_LAGS, weights[1 + len(_READING_LAGS) :])
        # Taken over the nearest shifts alike, so that it favours none of them. Then summed over nine hours.
        squares = sum((output - _earlier(forecast, shift)) ** 2 for shift in (-1, 0, 1))
        near, unknown = np.zeros((len(output), output.shape[1] + 8), np.float32), np.isnan(squares)
        np.fmax(squares, 0, out=near[:, 4:-4])
        near = near[:, :-2] + near[:, 1:-1] + near[:, 2:]
        variance = _NEAR_SHARE / 27 * (near[:, :-6] + near[:, 3:-3] + near[:, 6:]) + _USUAL_SHARE * spread[:, None] ** 2
        per_day = DAY // (timeline.steps_in(HOUR) * timeline.step)
        return cls(output, forecast, 1 / variance, ~unknown * np.float32(_MOST_IN_AN_HOUR), per_day)

    def shares(self) -> Floats:
        """Return the share [site, day] of the hours in which both sides are known."""
        return np.asarray(block_sums(self.bound, self.per_day) / (_MOST_IN_AN_HOUR * self.per_day))

    def gains(self, shifts: Ints) -> Floats:
        """Return the gain in log likelihood [shift, site, day] from moving the forecast so many hours later."""
        misfits, misfit = [], np.empty_like(self.output)
        for shift in (0, *shifts.tolist()):
            np.square(np.subtract(_earlier(self.forecast, shift), self.output, out=misfit), out=misfit)
            misfit *= self.precision
            misfits.append(block_sums(np.fmin(misfit, self.bound, out=misfit), self.per_day))
        return np.asarray((misfits[0] - np.array(misfits[1:])) / 2)


def _measure(gains: Floats, share: Floats) -> tuple[Floats, Floats]:
    """Return `worth` and `midpoint` for normal gains [shift, site, day], from those of days that are mostly sound.

    After a shift, the gain that undoes it is as high as the opposite shift's is low now.
    """
    days = np.moveaxis(np.where(share > 0.8, gains, np.nan), 2, 0)
    middle, count = median(days), np.maximum((share > 0.8).sum(axis=1), 1)
    reach = 6 * median(np.abs(days - middle))
    days = np.clip(days, middle - reach, middle + reach)
    mean = np.nansum(days, axis=0) / count
    variance = np.nansum((days - mean) ** 2, axis=0) / count + 1e-3
    # The regression has seen these days, so they suit it better than new ones will.
    error = np.sqrt(variance / count) + len(_FORECAST_LAGS) / 2 / count
    sound, shifted = mean + error, -mean[::-1] - error
    worth = np.where(count >= _LEAST_DAYS, np.maximum(shifted - sound, 0) / variance, 0)
    return worth, np.maximum((sound + shifted) / 2, 0)


def _evidence(gains: Floats, share: Floats, worth: Floats, midpoint: Floats) -> Floats:
    """Return log likelihood ratios [shift, site, day]."""
    ratios = worth[..., None] * (gains - share * midpoint[..., None])
    return np.asarray(np.minimum(np.maximum(ratios, -_MOST_IN_A_DAY), _MOST_IN_A_DAY))


def timing_norms(timeline: FleetTimeline) -> TimingNorms:
    roots = _roots(timeline)
    fits = [_regression(roots[:, site]) for site in range(roots.shape[1])]
    weights, spread = (np.array(each, np.float32).T for each in zip(*fits, strict=True))
    sides = _Sides.of(roots, weights, spread, timeline)
    gains, share = sides.gains(_SHIFTS), sides.shares()
    worth, midpoint = _measure(gains, share)
    # Sums of sites that are alike scatter more than those of strangers would.
    evidence = _evidence(gains, share, worth, midpoint)[..., share.any(axis=0) | ~share.any()]
    independence = np.minimum((evidence.var(axis=2).sum(axis=1) + 1e-6) / (evidence.sum(axis=1).var(axis=1) + 1e-6), 1)
    return TimingNorms(weights, spread, worth, midpoint, independence)


def _spans(evidence: Floats, cost: Floats) -> list[tuple[int, slice]]:
    """Return the state and the days of each shifted span, from evidence and the cost of beginning [shift, day]."""
    gathered = np.cumsum(evidence, axis=1)
    if (gathered <= np.minimum.accumulate(gathered - evidence + cost, axis=1)).all():
        return []
    sound = np.ones((1, evidence.shape[1]))
    spans = likeliest_spans(np.vstack([0 * sound, evidence]), np.vstack([RECOVERY_COST * sound, cost]), DAY)
    return [(state - 1, slice(first, end)) for state, first, end in spans]


def find_shifted(timeline: FleetTimeline, rows: Forecasts, norms: TimingNorms) -> list[Fault]:
    """Return the spans of `clock_shifted`: first of the fleet together, then of single sites."""
    sides, faults = _Sides.of(_roots(timeline), norms.weights, norms.spread, timeline), list[Fault]()
    gains, share, per_day = sides.gains(_SHIFTS), sides.shares(), DAY // timeline.step

    def found(shift: int, days: slice, sites: Bools) -> None:
        longer = np.sign(shift) * np.arange(1, _LONGEST_SHIFT + 1)
        gained = sides.gains(longer)[:, sites, days].sum(axis=(1, 2))
        gained[0] += _ONE_HOUR_IS_LIKELIER * (abs(shift) == 1)
        shift = longer[gained.argmax()]
        span = timeline.moment(days.start * per_day), timeline.moment(days.stop * per_day)
        hours = float(shift * timeline.steps_in(HOUR) * timeline.step / HOUR)
        faults.extend(Fault("clock_shifted", site, *span, hours, True) for site in np.flatnonzero(sites).tolist())
        own[:, sites, days] = 0

    own = _evidence(gains, share, norms.worth, norms.midpoint)
    together = np.minimum(own.sum(axis=1) * norms.independence[:, None], _MOST_IN_A_DAY) - _WANDER * share.max(axis=0)
    if strongest_run(together).max() > CHEAPEST:
        for state, days in _spans(together, shift_costs(timeline, rows, _SHIFTS, slice(None))):
            # Sites that plainly keep time are spared. Unless most of the rest agree, they are judged one by one.
            sums = own[state, :, days].sum(axis=1)
            if 2 * (sums > 0).sum() > (sums != 0).sum():
                found(_SHIFTS[state], days, (sums > -RECOVERY_COST) & share[:, days].any(axis=1))
    if (count := len(share)) > 1:
        among_many, own = 1.5 * np.log(count), own - _WANDER * share
        for site in np.flatnonzero(strongest_run(own).max(axis=0) > CHEAPEST + among_many):
            cost = shift_costs(timeline, rows, _SHIFTS, slice(site, site + 1)) + among_many
            for state, days in _spans(own[:, site], cost):
                found(_SHIFTS[state], days, np.arange(count) == site)
    return faults
