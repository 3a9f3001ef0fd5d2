"""Each site's error as an ARMA(1,1) series with Gaussian shocks that are correlated between sites."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from windspread.backtest.baselines.base import FEWEST_PAIRS, Pairs, Question, Tabulated, correlation
from windspread.maths.arrays import Floats
from windspread.maths.quantile_tables import SCORES

_LIMIT = 0.995  # of both coefficients, so that the series is stationary and invertible


def _shocks(coefficients: Floats, errors: Floats) -> Floats:
    """The shocks [time - 1] behind errors [time]; NaN in a gap, and at the first step after one."""
    ar, ma = coefficients
    fresh = errors[1:] - ar * errors[:-1]
    return np.where(np.isnan(fresh), np.nan, lfilter([1], [1, ma], np.nan_to_num(fresh)))


def _fit_site(errors: Floats) -> Floats:
    """The AR and MA coefficients, by least squares. A series with hardly any neighbouring values is white noise."""
    if np.isfinite(np.diff(errors)).sum() < FEWEST_PAIRS:
        return np.zeros(2)
    found = least_squares(lambda both: np.nan_to_num(_shocks(both, errors)), [0.8, 0], bounds=(-_LIMIT, _LIMIT))
    return np.asarray(found.x)


def _growth(pairs: Pairs, errors: Floats, series: Floats) -> tuple[Floats, Floats]:
    """Leads, and the size of errors at each over that of the series. It is 1 unless updates overlap."""
    leads, place = np.unique(pairs.lead, return_inverse=True)
    newest = series[pairs.interval - pairs.interval.min()]
    both = ~np.isnan(errors + newest)
    own, usual = (np.bincount(place, (np.where(both, each, 0) ** 2).sum(axis=1)) + 1e-9 for each in (errors, newest))
    return leads.astype(float), np.sqrt(own / usual)


@dataclass(frozen=True, eq=False)
class Arma:
    """error - bias = ar * (the last one) + shock + ma * (the last shock). The parameters are [site]."""

    bias: Floats
    ar: Floats
    ma: Floats
    size: Floats  # the shocks' standard deviation
    root: Floats  # [site, site]: the Cholesky factor of their correlation
    usual_forecast: Floats  # stands in for a missing one
    leads: Floats
    growth: Floats  # [lead]

    @classmethod
    def fit(cls, pairs: Pairs) -> Self:
        samples = [pairs.of_site(site) for site in range(pairs.actual.shape[1])]
        bias, spread, usual = np.array([((x - y).mean(), (x - y).std(), y.mean()) for x, y in samples]).T
        errors = pairs.actual - pairs.forecast - bias
        series = pairs.series(errors)
        coefficients = np.array([_fit_site(column) for column in series.T])
        shocks = np.column_stack([_shocks(both, column) for both, column in zip(coefficients, series.T, strict=True)])
        counts = np.isfinite(shocks).sum(axis=0)
        size = np.where(counts < FEWEST_PAIRS, spread, np.sqrt(np.nansum(shocks**2, axis=0) / np.maximum(counts, 1)))
        root = np.linalg.cholesky(correlation(shocks))
        ar, ma = coefficients.T
        return cls(bias, ar, ma, np.maximum(size, 1e-4), root, usual, *_growth(pairs, errors, series))

    def _state(self, recent_errors: Floats) -> tuple[Floats, Floats]:
        """[site]: what the past adds to the next error, and its variance in squared shocks, by a Kalman filter."""
        gain = self.ar + self.ma
        state, state_variance = np.zeros_like(gain), gain**2 / (1 - self.ar**2)
        for error in recent_errors - self.bias:
            weight = np.where(np.isnan(error), 0, (self.ar * state_variance + gain) / (state_variance + 1))
            state = self.ar * state + weight * np.where(np.isnan(error), 0, error - state)
            state_variance = self.ar**2 * state_variance + gain**2 - weight**2 * (state_variance + 1)
        return state, np.maximum(state_variance, 0)

    def _centre_and_scale(self, question: Question, state: Floats) -> tuple[Floats, Floats]:
        """[step, site]: expected output, and the size of one shock."""
        steps = np.arange(len(question.forecast))[:, None]
        forecast = np.where(np.isnan(question.forecast), self.usual_forecast, question.forecast)
        growth = np.interp(question.lead + steps, self.leads, self.growth)
        return forecast + self.bias + state * self.ar**steps, growth * self.size

    def marginals(self, question: Question) -> Tabulated:
        state, state_variance = self._state(question.recent_errors)
        centre, scale = self._centre_and_scale(question, state)
        fading = self.ar ** (2 * np.arange(len(centre))[:, None])
        variance = 1 + fading * state_variance + (1 - fading) * (self.ar + self.ma) ** 2 / (1 - self.ar**2)
        return Tabulated(centre[..., None] + (scale * np.sqrt(variance))[..., None] * SCORES)

    def draw(self, question: Question, count: int, rng: np.random.Generator) -> Floats:
        state, state_variance = self._state(question.recent_errors)
        centre, scale = self._centre_and_scale(question, state)
        normals = rng.standard_normal(((len(centre) + 1) * count, len(state)))
        first, *shocks = (normals @ self.root.T).reshape(-1, count, len(state))
        carried, paths = first * np.sqrt(state_variance), np.empty((count, *centre.shape))
        for step, shock in enumerate(shocks):
            paths[:, step] = centre[step] + scale[step] * (carried + shock)
            carried = self.ar * carried + (self.ar + self.ma) * shock
        return np.clip(paths, 0, 1, out=paths)
