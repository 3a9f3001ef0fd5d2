"""Gaussian and t copulas over the actuals and forecasts of all sites, conditioned on the forecasts.

As in the paper, each step is drawn on its own. Marginals are empirical, and are inverted by table, not by search.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln, ndtr, stdtrit
from sklearn.covariance import ledoit_wolf_shrinkage

from windspread.backtest.baselines.base import Pairs, Question, Tabulated, correlation, normal_scores
from windspread.maths.arrays import Floats, Ints
from windspread.maths.covariance import fill_gaps
from windspread.maths.mixture import Conditioner, JointMixture
from windspread.maths.quantile_tables import SCORES

_FREEDOMS = (3.0, 4.0, 6.0, 9.0, 14.0, 22.0, 35.0, 60.0)
_REWEIGHTINGS = 5


def _t_scores(freedom: float) -> Floats:
    """[score]: the quantiles of Student's t at the levels of `SCORES`."""
    return SCORES if np.isinf(freedom) else np.asarray(stdtrit(freedom, ndtr(SCORES)))


def _log_density(distances: Floats, width: int, freedom: float) -> Floats:
    """Log density of a standard t distribution of `width` variables, at these squared distances from its centre."""
    if np.isinf(freedom):
        return np.asarray(-0.5 * (distances + width * np.log(2 * np.pi)))
    scale = gammaln((freedom + width) / 2) - gammaln(freedom / 2) - width / 2 * np.log(freedom * np.pi)
    return np.asarray(scale - (freedom + width) / 2 * np.log1p(distances / freedom))


def _shrunk(matrix: Floats, share: float) -> Floats:
    """Weaken the correlations between sites, on which a wide fleet would overfit.

    That of a site's actual with its own forecast stays: it is so near 1 that a small cut would widen every band.
    """
    same_site = np.tile(np.eye(len(matrix) // 2, dtype=bool), (2, 2))
    return np.where(same_site, matrix, (1 - share) * matrix)


@dataclass(frozen=True, eq=False)
class ScoreDependence:
    """A t copula. With infinite freedom it is the Gaussian one."""

    matrix: Floats  # [variable, variable]: correlations
    freedom: float

    @classmethod
    def gaussian(cls, scores: Floats) -> Self:
        """The Gaussian copula of normal scores [row, variable] of [actuals; forecasts]."""
        return cls(_shrunk(correlation(scores), ledoit_wolf_shrinkage(scores, assume_centered=True)), np.inf)

    @classmethod
    def student(cls, scores: Floats) -> "ScoreDependence":
        """The most likely among a grid of freedoms, each with correlations fitted by EM."""
        start, shrinkage = cls.gaussian(scores).matrix, ledoit_wolf_shrinkage(scores, assume_centered=True)
        candidates = []
        for freedom in _FREEDOMS:
            copula = ScoreDependence(start, freedom)
            latent = copula.latent(scores)
            for _ in range(_REWEIGHTINGS):
                weights = 1 / (freedom + copula._distances(latent))
                matrix = correlation(latent * np.sqrt(weights)[:, None])
                copula = ScoreDependence(_shrunk(matrix, shrinkage), freedom)
            candidates.append(copula)
        return max(candidates, key=lambda copula: float(copula.log_density(scores).sum()))

    @cached_property
    def grid(self) -> Floats:
        return _t_scores(self.freedom)

    @cached_property
    def shape(self) -> JointMixture:
        return JointMixture(np.ones(1), np.zeros((1, len(self.matrix))), self.matrix[None])

    def latent(self, scores: Floats) -> Floats:
        """The t values at the same levels as these normal scores."""
        return np.asarray(np.interp(scores, SCORES, self.grid))

    def _distances(self, latent: Floats) -> Floats:
        return np.asarray((self.shape.whiten(latent)[0] ** 2).sum(axis=1))

    def log_density(self, scores: Floats) -> Floats:
        """The copula's log density [row] at the levels of normal scores [row, variable]."""
        latent, log_volume = self.latent(scores), np.log(self.shape.roots[0].diagonal()).sum()
        joint = _log_density(self._distances(latent), len(self.matrix), self.freedom) - log_volume
        return np.asarray(joint - _log_density(latent**2, 1, self.freedom).sum(axis=1))


@dataclass(frozen=True, eq=False)
class _Given:
    """The latent distribution of the actuals, for some steps that have forecasts at the same sites."""

    steps: Ints
    centre: Floats  # [step, site]
    size: Floats  # [step, 1]: scales `conditioner`'s covariance
    freedom: float
    conditioner: Conditioner


@dataclass(frozen=True, eq=False)
class Copula:
    dependence: ScoreDependence  # over [actuals; forecasts]
    outputs: Floats  # [site, score]: quantiles of the actuals at `SCORES`
    forecasts: Floats  # [site, score]

    @classmethod
    def gaussian(cls, pairs: Pairs) -> Self:
        return cls(ScoreDependence.gaussian(_whole_scores(pairs)), *_marginals(pairs))

    @classmethod
    def student(cls, pairs: Pairs) -> Self:
        return cls(ScoreDependence.student(_whole_scores(pairs)), *_marginals(pairs))

    @cached_property
    def _given_all(self) -> Conditioner:
        return Conditioner.of(self.dependence.shape, len(self.outputs))

    def _forecast_scores(self, forecast: Floats) -> Floats:
        """Normal scores [step, site]. A value that ties with many past forecasts takes the middle of their levels."""
        below, above = (Tabulated(self.forecasts[None]).uncensored_cdf(forecast + side) for side in (-1e-6, 1e-6))
        level = (below + np.where(forecast < 1, above, 1)) / 2
        return np.asarray(np.interp(level, ndtr(SCORES), SCORES))

    def _conditioned(self, forecast: Floats) -> list[_Given]:
        sites, freedom = len(self.outputs), self.dependence.freedom
        latent, stated, groups = self.dependence.latent(self._forecast_scores(forecast)), ~np.isnan(forecast), []
        for known in stated[:1] if stated.all() else np.unique(stated, axis=0):
            steps, kept = np.flatnonzero((stated == known).all(axis=1)), np.flatnonzero(np.r_[np.ones(sites), known])
            conditioner = (
                self._given_all if known.all() else Conditioner.of(self.dependence.shape.marginal(kept), sites)
            )
            whitened = conditioner.known.whiten(latent[steps][:, known])[0]
            surprise = (whitened**2).sum(axis=1, keepdims=True) - known.sum()
            size = np.sqrt(1 + surprise / (freedom + known.sum()))
            groups.append(_Given(steps, whitened @ conditioner.gains[0], size, freedom + known.sum(), conditioner))
        return groups

    def _output(self, latent: Floats) -> Floats:
        """Output [..., site], per unit, at latent values of that shape."""
        grid = self.dependence.grid
        return np.stack([np.interp(latent[..., site], grid, table) for site, table in enumerate(self.outputs)], axis=-1)

    def marginals(self, question: Question) -> Tabulated:
        latent = np.empty((len(SCORES), *question.forecast.shape))
        for given in self._conditioned(question.forecast):
            spread = given.size * given.conditioner.stds[0]
            latent[:, given.steps] = given.centre + spread * _t_scores(given.freedom)[:, None, None]
        return Tabulated(np.moveaxis(self._output(latent), 0, -1))

    def draw(self, question: Question, count: int, rng: np.random.Generator) -> Floats:
        latent = np.empty((count, *question.forecast.shape))
        for given in self._conditioned(question.forecast):
            normals = rng.standard_normal((count * len(given.steps), len(self.outputs)))
            noise = (normals @ given.conditioner.roots[0].T).reshape(count, *given.centre.shape)
            if np.isfinite(given.freedom):
                noise *= np.sqrt(given.freedom / rng.chisquare(given.freedom, (count, len(given.steps), 1)))
            latent[:, given.steps] = given.centre + given.size * noise
        return self._output(latent)


def _marginals(pairs: Pairs) -> tuple[Floats, Floats]:
    tables = np.array([np.quantile(pairs.of_site(site), ndtr(SCORES), axis=1) for site in range(pairs.actual.shape[1])])
    return tables[..., 0], tables[..., 1]


def _whole_scores(pairs: Pairs) -> Floats:
    """Normal scores [row, variable], with each gap drawn given the rest of its row."""
    unpaired = np.isnan(pairs.actual + pairs.forecast)
    values = np.where(np.tile(unpaired, 2), np.nan, np.hstack([pairs.actual, pairs.forecast]))
    scores = normal_scores(values[~unpaired.all(axis=1)])
    return fill_gaps(scores, np.zeros(scores.shape[1]), correlation(scores), np.random.default_rng(0))
