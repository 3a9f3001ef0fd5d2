"""Past errors in bins of the forecast, joined across sites and steps by a Gaussian copula."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtr

from windspread.backtest.baselines.base import Pairs, Question, Tabulated, correlation, normal_scores
from windspread.maths.arrays import Floats, Ints
from windspread.maths.quantile_tables import SCORES, look_up

_BINS = 10


def _fit_site(actual: Floats, forecast: Floats) -> tuple[Floats, Floats]:
    edges = np.quantile(forecast, np.arange(1, _BINS) / _BINS)
    bins, errors = np.searchsorted(edges, forecast, "right"), actual - forecast
    samples = [errors[bins == index] if index in bins else errors for index in range(_BINS)]
    return edges, np.array([np.quantile(sample, ndtr(SCORES)) for sample in [*samples, actual]])


def _bins(edges: Floats, forecast: Floats) -> Ints:
    return np.asarray(np.where(np.isnan(forecast), _BINS, (forecast[..., None] >= edges).sum(axis=-1)))


@dataclass(frozen=True, eq=False)
class Binned:
    edges: Floats  # [site, edge], which share the past forecasts out evenly
    # [site, bin, score]: quantiles of the error. A last bin, for a missing forecast, holds those of the output.
    tables: Floats
    root: Floats  # [site, site]: the Cholesky factor of the correlation between sites
    carry: float  # the correlation from one step to the next

    @classmethod
    def fit(cls, pairs: Pairs) -> Self:
        fits = [_fit_site(*pairs.of_site(site)) for site in range(pairs.actual.shape[1])]
        edges, tables = (np.array(part) for part in zip(*fits, strict=True))
        bins, errors = _bins(edges, pairs.forecast), pairs.actual - pairs.forecast
        scores = np.full(errors.shape, np.nan)
        for index in range(_BINS):
            scores = np.where(bins == index, normal_scores(np.where(bins == index, errors, np.nan)), scores)
        follows = np.flatnonzero(np.diff(pairs.interval) == 1)
        neighbours = np.column_stack([scores[follows].ravel(), scores[follows + 1].ravel()])
        return cls(edges, tables, np.linalg.cholesky(correlation(scores)), float(correlation(neighbours)[0, 1]))

    def marginals(self, question: Question) -> Tabulated:
        errors = self.tables[np.arange(len(self.tables)), _bins(self.edges, question.forecast)]
        return Tabulated(np.nan_to_num(question.forecast)[..., None] + errors)

    def draw(self, question: Question, count: int, rng: np.random.Generator) -> Floats:
        steps, sites = question.forecast.shape
        scores = (self.root @ rng.standard_normal((steps, sites, count))).astype(np.float32)
        for step in range(1, steps):
            scores[step] = self.carry * scores[step - 1] + np.sqrt(1 - self.carry**2) * scores[step]
        return look_up(self.marginals(question).table.reshape(steps * sites, -1), scores).transpose(2, 0, 1)
