"""Fitting the dependence to the normal scores of past outcomes."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.special import ndtri

from windspread.domain.records import Forecasts
from windspread.domain.times import HOUR
from windspread.maths.arrays import Floats, Ints
from windspread.maths.autocorrelation import LEADS, Autoregression, step_correlations
from windspread.maths.censored import CensoredMixture
from windspread.maths.quantiles import normal_pdf
from windspread.models.moments import fleet_correlation
from windspread.models.refined.dependence import Dependence

_LAG_HOURS = np.array([0, 0.5, 1, 2, 3, 4, 6, 8, 12, 16, 20, 30, 42])
# The slow share, and the logs of both memories in hours: what is assumed where updates are too short to show them.
_USUAL = np.array([0.25, np.log(3), np.log(30)])
_BOUNDS = ([0.01, np.log(0.02), np.log(3)], [0.99, np.log(24), np.log(500)])
_USUAL_GUSTINESS = 1.0
_GUSTINESS = np.linspace(0, 2, 11)
_HASTES = np.geomspace(0.25, 64, 25)
# Rows of the usual change that each lead starts with.
_USUAL_ROWS = 30
_EDGE = 1e-4


def normal_scores(mixtures: CensoredMixture, actual: Floats) -> Floats:
    """Return normal scores [row, site] of unit variance. An outcome on a bound gets the mean score of that mass."""
    low, high = (np.clip(level, _EDGE, 1 - _EDGE) for level in mixtures.level_range(actual))
    on_bound = (normal_pdf(ndtri(low)) - normal_pdf(ndtri(high))) / np.maximum(high - low, _EDGE)
    scores = np.where(np.isnan(actual), np.nan, np.where(high - low > _EDGE, on_bound, ndtri(low)))
    spread = np.sqrt((np.nansum(scores**2, axis=0) + 1) / ((~np.isnan(scores)).sum(axis=0) + 1))
    return np.asarray(scores / spread)


def _changes(series: Floats, rows: Forecasts, lag: int, step: int) -> Floats:
    """Return the change [row, mode] of a series from each row to the one `lag` steps later in its update, or NaN."""
    together = (rows.issued[lag:] == rows.issued[:-lag]) & (rows.start[lag:] - rows.start[:-lag] == lag * step)
    return np.where(together[:, None], series[lag:] - series[:-lag], np.nan)


def _autoregression(parameters: Floats, step: int, gustiness: float) -> Autoregression:
    fast, slow = np.exp(-step / HOUR / np.exp(parameters[1:]))
    return Autoregression(
        float(parameters[0]),
        step_correlations(fast, gustiness),
        step_correlations(slow, gustiness),
        np.ones(len(LEADS)),
    )


def _fit_memories(lags: Ints, variogram: Floats, counts: Floats, step: int) -> Floats:
    """Return the slow share and both log memories that match the variogram in proportion, short lags included."""

    def misfit(parameters: Floats) -> Floats:
        fast, slow = np.exp(-lags * step / HOUR / np.exp(parameters[1:, None]))
        modelled = 1 - (1 - parameters[0]) * fast - parameters[0] * slow
        weights = np.sqrt(counts / (counts + 100)) * np.where(lags == 1, 2, 1)
        return np.concatenate([weights * np.log(modelled / variogram), 0.02 * (parameters - _USUAL)])

    return np.asarray(least_squares(misfit, _USUAL, bounds=_BOUNDS).x)


def _peakedness(process: Autoregression) -> float:
    """Mean absolute change over one step, relative to that of a normal change of the same variance."""
    variance = process.change()
    return float(np.sqrt(variance).mean() / np.sqrt(variance.mean()))


def _with_haste(process: Autoregression, changes: Floats, leads: Ints) -> Autoregression:
    """Return the process with its speed at each lead set to match the one-step changes [row, mode]."""
    known = ~np.isnan(changes).all(axis=1)
    sizes = np.nanmean(changes[known] ** 2, axis=1) + 1e-12
    nearness = np.array([np.interp(leads[known], LEADS, knot) for knot in np.eye(len(LEADS))])
    relative = (nearness @ sizes / sizes.mean() + _USUAL_ROWS) / (nearness.sum(axis=1) + _USUAL_ROWS)
    modelled = [process.change(haste).mean() for haste in _HASTES]
    return replace(process, haste=np.interp(relative * process.change().mean(), modelled, _HASTES))


def fit_autoregression(series: Floats, rows: Forecasts, step: int, lasting: float = 0) -> Autoregression:
    """Fit one process to all series [row, mode], plus a constant offset with a `lasting` share of the variance."""
    series = series / np.sqrt(np.nansum(series**2) / max((~np.isnan(series)).sum(), 1) + 1e-12)
    lags = np.unique(np.maximum(_LAG_HOURS * HOUR // step, 1)).astype(int)
    squares = (_changes(series, rows, lag, step) ** 2 for lag in lags)
    totals, counts = np.array([(np.nansum(each), np.isfinite(each).sum()) for each in squares]).T
    variogram = np.maximum(totals / 2 / np.maximum(counts, 1), 1e-4)
    parameters = _fit_memories(lags, (1 - lasting) * variogram, counts, step)
    if counts[0] < 100:
        return _autoregression(parameters, step, _USUAL_GUSTINESS)
    changes = _changes(series, rows, 1, step)
    seen = np.nanmean(np.abs(changes)) / np.sqrt(4 / np.pi * variogram[0])
    modelled = np.array([_peakedness(_autoregression(parameters, step, each)) for each in _GUSTINESS])
    process = _autoregression(parameters, step, float(np.interp(-seen, -modelled, _GUSTINESS)))
    return _with_haste(process, changes, (rows.start - rows.issued)[:-1] // step)


def _loadings(correlation: Floats, weights: Floats) -> Floats:
    """Return a root [site, mode] of the correlation whose first mode is the weighted sum of the scores."""
    common = correlation @ weights / np.sqrt(weights @ correlation @ weights)
    sizes, axes = np.linalg.eigh(correlation - np.outer(common, common))
    local = (axes * np.sqrt(np.maximum(sizes, 0)))[:, :0:-1]
    return np.ascontiguousarray(np.column_stack([common, local]), np.float32)


def fit_dependence(
    scores: Floats, weights: Floats, rows: Forecasts, step: int, kinds: NDArray[np.str_], offset: float
) -> Dependence:
    """Fit to scores [row, site] of whole updates. `weights` [site] are the sizes of the sites' errors in MW.

    `offset` is the share of the variance that is common to all steps of an update and all sites of a kind.
    """
    seen, weights = fleet_correlation(scores), weights / np.abs(weights).sum()
    correlation = (1 - offset) * seen + (bias := offset * (kinds == kinds[:, None]))
    # The common mode from the sites that have a score, and the local ones as what it leaves.
    first = seen @ weights / (weights @ seen @ weights)
    cover = ~np.isnan(scores) @ (weights * first)
    common = (np.nan_to_num(scores) @ weights / np.where(cover > 0.5, cover, np.nan))[:, None]
    shared = fit_autoregression(common, rows, step, weights @ bias @ weights / (weights @ correlation @ weights))
    local = fit_autoregression(scores - common * first, rows, step) if len(weights) > 1 else shared
    return Dependence(_loadings(correlation, weights), shared, local)
