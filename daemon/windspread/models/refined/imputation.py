"""Imputing missing forecasts from the other sites' forecasts and from any sums."""

from dataclasses import dataclass, replace

import numpy as np

from windspread.maths.arrays import Floats, Ints
from windspread.maths.mixture import Conditioner, JointMixture
from windspread.models.frame import Frame
from windspread.models.observations import observed_sums, patterns


@dataclass(frozen=True, eq=False)
class Gap:
    """Steps that lack the same forecasts."""

    steps: Ints
    covariance: Floats  # [site, site]: of the imputed values, and zero for a real forecast


def impute(frame: Frame, forecasts: JointMixture) -> tuple[Frame, list[Gap]]:
    """Return one update's frame with its gaps imputed, and those gaps. `forecasts` is a Gaussian over the sites."""
    if not np.isnan(frame.forecast).any():
        return frame, []
    forecast, gaps, sites = frame.forecast.copy(), [], forecasts.width
    for observed, steps, values in patterns(frame.forecast, observed_sums(frame)):
        missing = np.flatnonzero(np.isnan(forecast[steps[0]]))
        if len(missing):
            both = forecasts.marginal(np.r_[missing, np.arange(sites)])
            conditioner = Conditioner.of(observed.appended_to(both, len(missing)), len(missing))
            forecast[np.ix_(steps, missing)] = np.clip(conditioner(values)[1][:, 0], 0, 1)
            gaps.append(Gap(steps, np.zeros((sites, sites))))
            gaps[-1].covariance[np.ix_(missing, missing)] = conditioner.roots[0] @ conditioner.roots[0].T
    past, rows = frame.past, replace(frame.rows, mw=forecast * frame.rows.capacity_mw)
    history = past.history.with_update(next(rows.updates(past.product, past.fleet.step)))
    return Frame(replace(past, history=history), rows), gaps
