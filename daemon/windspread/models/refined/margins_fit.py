"""Fitting the margins. The fleet is fitted first, and each site departs from it as far as its own history supports.

Penalties are fixed and each hour of history adds weight, so their pull falls as the history grows.
"""

from dataclasses import dataclass, replace
from functools import partial
from operator import call

import numpy as np
from joblib import Parallel, delayed, wrap_non_picklable_objects

from windspread.maths.arrays import Bools, Floats, Ints
from windspread.maths.experts import ExpertSample
from windspread.maths.regression import fit_experts, ridge, robust_moments
from windspread.models.refined.features import PRESENCE, RISK, SIGNAL, Features
from windspread.models.refined.margins import KNOTS, Margins, Scaling, correction_inputs, expert_inputs
from windspread.models.refined.recent import error_scale
from windspread.models.refined.sources import site_means

# Penalties, in hours of history.
_CORRECTION_LEVEL = 10.0
_EXPERT_LEVEL, _EXPERT_PRESENCE, _EXPERT_FEATURE = 2.0, 100.0, 1400.0
# A signal is slow to move a spread, and a sign of risk slow to move a mean.
_OFF_ROLE = 3.0
_SITE_TO_FLEET = 2.5
# A feature that barely varied in training is not blown up to the size of the others.
_LEAST_SPREAD = 0.002
# Six standard deviations of a normal feature.
_MOST_SWINGS = 3.5
# A signal's penalty falls once its effect passes this share of the mean absolute error: strong ones stay whole.
_CLEAR_EFFECT = 0.04


@dataclass(frozen=True, eq=False)
class TrainingSet:
    scaled: Floats  # [feature, row, site]
    forecast: Floats  # [row, site]
    actual: Floats  # [row, site]; NaN where there is no pair
    hours: float  # of history that one row stands for
    signal_penalty: float

    def only(self, cells: Bools) -> "TrainingSet":
        """Return the set with the outcomes of these cells [row, site] alone. The features are not copied."""
        return replace(self, actual=np.where(cells, self.actual, np.nan))

    def of_site(self, site: int) -> tuple[Floats, Floats, Floats]:
        """Return one site's scaled features [feature, row], forecasts and actuals, in the rows that have both."""
        paired = np.flatnonzero(~np.isnan(self.actual[:, site]))
        return self.scaled[:, :, site].take(paired, axis=1), self.forecast[paired, site], self.actual[paired, site]


def _extent(values: Floats) -> tuple[float, ...]:
    """Lowest, highest, mean, standard deviation, and the size of a typical swing for one that is mostly at rest."""
    squares = (values - values.mean()) ** 2
    swing = np.sqrt(squares @ squares / (squares.sum() + 1e-20))
    return values.min(), values.max(), values.mean(), np.sqrt(squares.mean()), swing


def fit_scaling(features: Features, actual: Floats) -> Scaling:
    paired = np.flatnonzero(~np.isnan(actual))
    seen = (each.ravel()[paired].astype(np.float32, copy=False) for each in features.values)
    low, high, centre, spread, swing = np.array([_extent(each) for each in seen], np.float32).T
    reach = np.where(features.roles == PRESENCE, np.inf, _MOST_SWINGS * swing).astype(np.float32)
    spread = np.maximum(spread, np.where(features.roles == SIGNAL, _LEAST_SPREAD, 0.02)).astype(np.float32)
    lowest, highest = np.maximum(low, centre - reach), np.minimum(high, centre + reach)
    return Scaling(features.names, features.roles, lowest, highest, centre, spread)


def _fit_correction(data: TrainingSet, roles: Ints) -> tuple[Floats, Floats]:
    """Return coefficients [site, input], and the corrected forecasts [row, site] where there is an actual."""
    sites = data.actual.shape[1]
    penalty = np.r_[np.full(KNOTS, _CORRECTION_LEVEL), np.full((roles == SIGNAL).sum(), data.signal_penalty)]
    moments = []
    for scaled, forecast, actual in map(data.of_site, range(sites)):
        error = (actual - forecast).astype(np.float32)
        moments.append(robust_moments(correction_inputs(scaled, roles, forecast), error, data.hours, penalty))
    # Sites share their weather, so n of them count as the root of n.
    gram, moment = (np.sum(parts, axis=0) / np.sqrt(sites) for parts in zip(*moments, strict=True))
    clear = _CLEAR_EFFECT * (np.nanmean(np.abs(data.actual - data.forecast)) + 1e-6)
    for _ in range(6):
        fleet = ridge(gram, moment, penalty, np.zeros(len(penalty)))
        penalty[KNOTS:] = data.signal_penalty / np.hypot(1, fleet[KNOTS:] / clear)
    own = np.array([ridge(*each, _SITE_TO_FLEET * penalty, fleet) if sites > 1 else fleet for each in moments])
    corrected = np.full(data.actual.shape, np.nan)
    for site, (scaled, forecast, _) in enumerate(map(data.of_site, range(sites))):
        shift = own[site].astype(np.float32) @ correction_inputs(scaled, roles, forecast)
        corrected[~np.isnan(data.actual[:, site]), site] = np.clip(forecast + shift, 0, 1)
    return own, corrected


def _expert_penalty(roles: Ints) -> Floats:
    """Return the penalties [3, 1, input] of gates, means and log spreads."""
    roles = np.r_[roles, SIGNAL, RISK]
    off_role = np.array([np.zeros(len(roles), bool), roles != SIGNAL, roles == SIGNAL])
    features = _EXPERT_FEATURE * np.where(off_role, _OFF_ROLE, 1)
    features[2, roles == PRESENCE] = _EXPERT_PRESENCE
    return np.hstack([np.full((3, KNOTS), _EXPERT_LEVEL), features])[:, None]


def _first_experts(width: int) -> Floats:
    """Return prior coefficients: a narrow expert between two wide ones, all narrower at calm and at full power."""
    experts = np.zeros((3, 3, width))
    experts[1, :, :KNOTS] = np.array([[-0.7], [0], [0.7]])
    experts[2, :, :KNOTS] = np.array([[0], [-0.7], [0]]) + np.log(
        error_scale(np.sin(np.linspace(0, np.pi / 2, KNOTS)) ** 2)
    )
    return experts


def _sample(data: TrainingSet, corrected: Floats, size: Floats, rows: Ints, sites: Ints, weight: float) -> ExpertSample:
    forecast, actual, centre = (values[rows, sites] for values in (data.forecast, data.actual, corrected))
    inputs = expert_inputs(np.ascontiguousarray(data.scaled[:, rows, sites]), forecast, centre, size[sites])
    outcome = ((actual - centre) / size[sites]).astype(np.float32)
    return ExpertSample(inputs, outcome, (actual <= 0).astype(np.int8) - (actual >= 1), weight)


def _fleet_sample(data: TrainingSet, corrected: Floats, size: Floats) -> ExpertSample:
    """Return a pooled sample in which the sites take turns to give a row, so it is no larger than one site's."""
    rows, sites = np.nonzero(~np.isnan(data.actual))
    turns = max(1, round(len(rows) / len(np.unique(rows))))
    mine = (rows + sites) % turns == 0
    return _sample(data, corrected, size, rows[mine], sites[mine], data.hours * np.sqrt(turns))


def fit_margins(data: TrainingSet, scaling: Scaling, start: Margins | None, jobs: int) -> tuple[Margins, bool]:
    """Return the margins, and whether every fit converged. `start` must have the same sites and features."""
    correction, corrected = _fit_correction(data, scaling.roles)
    size, penalty = site_means(np.abs(data.actual - corrected)), _expert_penalty(scaling.roles)
    first, sites = _first_experts(penalty.shape[-1]), len(size)
    pooled = _fleet_sample(data, corrected, size)
    fleet, converged = fit_experts(pooled, penalty, first, start.fleet_experts if start else first)
    if sites == 1:
        return Margins(scaling, correction, size, fleet[None], fleet), converged

    def sample(site: int) -> ExpertSample:
        rows = np.flatnonzero(~np.isnan(data.actual[:, site]))
        return _sample(data, corrected, size, rows, np.full(len(rows), site), data.hours)

    starts = start.experts - start.fleet_experts + fleet if start else [fleet] * sites
    tasks = (partial(fit_experts, sample(site), _SITE_TO_FLEET * penalty, fleet, starts[site]) for site in range(sites))
    # Each goes as one pickle. Dask would hand over bare arrays unaligned, and NumPy rounds differently on those.
    whole = (wrap_non_picklable_objects(task) for task in tasks)
    fits = Parallel(jobs, prefer="threads")(map(delayed(call), whole))
    experts, settled = zip(*fits, strict=True)
    return Margins(scaling, correction, size, np.array(experts), fleet), converged and all(settled)
