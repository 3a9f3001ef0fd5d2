"""Standing in for missing forecasts with what the other sites' forecasts, and any sums, imply."""

from dataclasses import dataclass

import numpy as np

from windspread.maths.arrays import Floats, Ints
from windspread.maths.mixture import Conditioner, Mixture
from windspread.models.frame import Frame
from windspread.models.observations import observed_sums, patterns


@dataclass(frozen=True, eq=False)
class Filled:
    forecast: Floats  # [row, site], per unit, without gaps
    variance: Floats  # [row, site]: of each stand-in, and zero for a real forecast
    doubts: list[
        tuple[Ints, Floats]
    ]  # rows that have the same gaps, and the covariance [site, site] of their stand-ins


def fill(frame: Frame, forecasts: Mixture) -> Filled:
    """`forecasts` is a single Gaussian over the sites' forecasts."""
    forecast, variance, doubts = frame.forecast.copy(), np.zeros(frame.forecast.shape), []
    sites = forecast.shape[1]
    for observed, rows, values in patterns(frame.forecast, observed_sums(frame)) if np.isnan(forecast).any() else ():
        gaps = np.flatnonzero(np.isnan(forecast[rows[0]]))
        if len(gaps):
            both = forecasts.marginal(np.r_[gaps, np.arange(sites)])
            conditioner = Conditioner.of(observed.appended_to(both, len(gaps)), len(gaps))
            forecast[np.ix_(rows, gaps)] = np.clip(conditioner(values)[1][:, 0], 0, 1)
            covariance = np.zeros((sites, sites))
            covariance[np.ix_(gaps, gaps)] = conditioner.roots[0] @ conditioner.roots[0].T
            variance[rows] = covariance.diagonal()
            doubts.append((rows, covariance))
    return Filled(forecast, variance, doubts)
