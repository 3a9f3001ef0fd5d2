"""What every baseline is fitted on, is asked, and answers. All per unit."""

from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np
from scipy.special import ndtr, ndtri

from windspread.maths.arrays import Floats, Ints
from windspread.maths.covariance import pairwise_products, positive_definite
from windspread.maths.quantile_tables import REACH, SCORES, SPACING, positions

# A site with fewer pairs than this borrows those of the whole fleet.
FEWEST_PAIRS = 50


@dataclass(frozen=True, eq=False)
class Pairs:
    """Past forecasts beside their actuals, in order of issue and then of start. NaN is a missing value."""

    actual: Floats  # [row, site]
    forecast: Floats  # [row, site]
    interval: Ints  # [row]: the start, counted in steps
    lead: Ints  # [row], in steps

    @classmethod
    def consecutive(cls, actual: Floats, forecast: Floats) -> Self:
        """Pairs with one forecast of each interval, all at the same lead."""
        return cls(actual, forecast, np.arange(len(actual)), np.zeros(len(actual), int))

    def series(self, values: Floats) -> Floats:
        """[time, site]: values [row, site] on an even grid, from the newest forecast of each interval."""
        grid = np.full((np.ptp(self.interval) + 1, values.shape[1]), np.nan)
        intervals, from_end = np.unique(self.interval[::-1], return_index=True)
        grid[intervals - intervals[0]] = values[::-1][from_end]
        return grid

    def of_site(self, site: int) -> tuple[Floats, Floats]:
        """A site's actuals and forecasts, where it has both."""
        paired = ~np.isnan(self.actual + self.forecast)
        if paired[:, site].sum() >= FEWEST_PAIRS:
            paired = paired & (np.arange(paired.shape[1]) == site)
        return self.actual[paired], self.forecast[paired]


@dataclass(frozen=True, eq=False)
class Question:
    forecast: Floats  # [step, site]; NaN where there is none
    lead: int = 0  # of the first step, in steps
    # [time, site], up to the first step; NaN where the error was not yet known.
    recent_errors: Floats = field(default_factory=lambda: np.empty((0, 1)))


@dataclass(frozen=True, eq=False)
class Tabulated:
    """Distributions, each held as its quantiles at the normal scores `SCORES`. Censored to [0, 1] when read."""

    table: Floats  # [..., score]

    def quantiles(self, levels: Floats) -> Floats:
        """Quantiles [..., level], per unit."""
        share, column = np.modf(positions(ndtri(levels)))
        left = column.astype(int)
        return np.asarray(np.clip(self.table[..., left] * (1 - share) + self.table[..., left + 1] * share, 0, 1))

    def uncensored_cdf(self, values: Floats) -> Floats:
        """The chance [...] of each value or less. At 1 it leaves out the mass on that bound."""
        at = np.minimum(values, 1 - 1e-9)[..., None]
        left = np.clip((self.table <= at).sum(axis=-1, keepdims=True) - 1, 0, len(SCORES) - 2)
        low, high = np.take_along_axis(self.table, left, -1), np.take_along_axis(self.table, left + 1, -1)
        share = np.clip((at - low) / np.maximum(high - low, 1e-12), 0, 1)
        return np.asarray(ndtr((left + share) * SPACING - REACH)[..., 0])


class Baseline(Protocol):
    def marginals(self, question: Question) -> Tabulated:
        """The distributions [step, site] of output."""

    def draw(self, question: Question, count: int, rng: np.random.Generator) -> Floats:
        """Paths [scenario, step, site], inside [0, 1]."""


def normal_scores(values: Floats) -> Floats:
    """Each column of values [row, variable] as the normal scores of its ranks. Ties share their middle rank."""
    scores = np.full(values.shape, np.nan)
    for index, column in enumerate(values.T):
        known = ~np.isnan(column)
        _, place, ties = np.unique(column[known], return_inverse=True, return_counts=True)
        scores[known, index] = ndtri((np.cumsum(ties) - ties / 2) / known.sum())[place]
    return scores


def _as_correlation(covariance: Floats) -> Floats:
    spread = np.sqrt(covariance.diagonal())
    return np.asarray(covariance / np.outer(spread, spread))


def correlation(values: Floats) -> Floats:
    """A positive definite correlation matrix of centred values [row, variable] with gaps."""
    products, counts = pairwise_products(values)
    matrix = _as_correlation(products / np.maximum(counts, 1) + 1e-12 * np.eye(len(products)))
    # Pairs measured on different rows can disagree. The most negative eigenvalue shows by how much.
    return _as_correlation(positive_definite(matrix, max(1e-4, -float(np.linalg.eigvalsh(matrix)[0]))))
