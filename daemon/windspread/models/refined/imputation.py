"""Imputing missing forecasts from the other sites' forecasts and from any sums."""

from dataclasses import dataclass, replace

import numpy as np

from windspread.maths.arrays import Floats, Ints
from windspread.maths.mixture import Conditioner, JointMixture
from windspread.models.frame import Frame
from windspread.models.moments import fleet_moments
from windspread.models.observations import ObservedSum, observed_sums, patterns
from windspread.models.refined.periodic import usual_output


@dataclass(frozen=True, eq=False)
class Gap:
    """Steps that lack the same forecasts."""

    steps: Ints
    covariance: Floats  # [site, site]: of the imputed values, and zero for a real forecast
    unit: Floats  # [step, site]: of the covariance, as a share of capacity


def _pattern(frame: Frame) -> tuple[Floats, Floats]:
    """Return a centre and a unit [row, site] that make forecasts alike at every time of day; for wind, 0 and 1."""
    past, centre, unit = frame.past, np.zeros_like(frame.forecast), np.ones_like(frame.forecast)
    if past.fleet.kinds:
        centre = usual_output(past.series, frame.rows.start)
        centre = np.where(past.fleet.wind, 0, np.where((centre > 0) | frame.dark, centre, 0.5))
    if past.daylight:
        unit = past.daylight.unit(centre, past.series.index(frame.rows.start))
    return centre, unit


def fit_forecasts(frame: Frame) -> JointMixture:
    """Return the one Gaussian over the sites' forecasts that `impute` conditions."""
    centre, unit = _pattern(frame)
    mean, covariance = fleet_moments(np.where(frame.dark, np.nan, (frame.forecast - centre) / unit)[:, None])
    return JointMixture(np.ones(1), mean[None], covariance[None])


def impute(frame: Frame, forecasts: JointMixture) -> tuple[Frame, list[Gap]]:
    """Return one update's frame with its gaps imputed, and those gaps. `forecasts` is from `fit_forecasts`."""
    if not np.isnan(frame.forecast).any():
        return frame, []
    forecast, gaps, sites = frame.forecast.copy(), [], forecasts.width
    centre, unit = _pattern(frame)
    sums = [ObservedSum(value - (shares * centre).sum(axis=1), shares * unit) for value, shares in observed_sums(frame)]
    for observed, steps, values in patterns((forecast - centre) / unit, sums):
        missing = np.flatnonzero(np.isnan(forecast[steps[0]]))
        if len(missing):
            both = forecasts.marginal(np.r_[missing, np.arange(sites)])
            conditioner = Conditioner.of(observed.appended_to(both, len(missing)), len(missing))
            cells = np.ix_(steps, missing)
            imputed = np.clip(centre[cells] + unit[cells] * conditioner(values)[1][:, 0], 0, 1)
            forecast[cells] = np.where(frame.dark[cells], 0, imputed)
            gaps.append(Gap(steps, np.zeros((sites, sites)), unit[steps]))
            gaps[-1].covariance[np.ix_(missing, missing)] = conditioner.roots[0] @ conditioner.roots[0].T
    past, rows = frame.past, replace(frame.rows, mw=forecast * frame.rows.capacity_mw)
    history = past.history.with_update(next(rows.updates(past.product, past.fleet.step)))
    return Frame(replace(past, history=history), rows), gaps
