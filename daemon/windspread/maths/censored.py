"""Gaussian mixtures of one variable, censored to [0, upper]: what lies outside sits on the bound."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr

from windspread.maths.arrays import Bools, Floats
from windspread.maths.quantile_tables import SCORES, tabulate
from windspread.maths.quantiles import mixture_moments, mixture_quantiles, normal_pdf
from windspread.maths.scores import pinball

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_NARROW = 1e-4


@dataclass(frozen=True, eq=False)
class CensoredMixture:
    """An array of such mixtures. Below, [...] is the array's own shape, and arguments broadcast against it."""

    weights: Floats  # [..., component]
    means: Floats  # [..., component]
    stds: Floats  # [..., component]
    upper: Floats  # [...]

    @classmethod
    def per_unit(cls, weights: Floats, means: Floats, stds: Floats) -> "CensoredMixture":
        if not weights.shape == means.shape == stds.shape:
            weights, means, stds = np.broadcast_arrays(weights, means, stds)
        return cls(weights, means, stds, np.ones(means.shape[:-1]))

    def __getitem__(self, index: Any) -> "CensoredMixture":
        return CensoredMixture(self.weights[index], self.means[index], self.stds[index], self.upper[index])

    def scaled(self, factor: Floats) -> "CensoredMixture":
        """Return the mixtures times factors [...]. A factor of 0 moves only the bound, so spreads stay positive."""
        each = np.where(factor > 0, factor, _NARROW)[..., None]
        return CensoredMixture(self.weights, self.means * each, self.stds * each, self.upper * factor)

    def zeroed(self, where: Bools) -> "CensoredMixture":
        """Return the mixtures with all probability at 0 in these cells [...]."""
        if not where.any():
            return self
        each = where[..., None]
        means, stds = np.where(each, -10 * _NARROW, self.means), np.where(each, _NARROW, self.stds)
        return CensoredMixture(self.weights, means, stds, self.upper)

    def _scores(self, values: Floats | float) -> Floats:
        return np.asarray((np.asarray(values)[..., None] - self.means) / self.stds)

    def uncensored_cdf(self, values: Floats | float) -> Floats:
        return np.asarray((self.weights * ndtr(self._scores(values))).sum(axis=-1))

    def cdf(self, values: Floats | float) -> Floats:
        inside = np.minimum(self.uncensored_cdf(values), 1)
        return np.where(np.less(values, 0), 0.0, np.where(values >= self.upper, 1.0, inside))

    def pdf(self, values: Floats | float) -> Floats:
        """The density between the bounds. The mass on the bounds is no part of it."""
        density = (self.weights * normal_pdf(self._scores(values)) / self.stds).sum(axis=-1)
        return np.where(np.less(values, 0) | (values > self.upper), 0.0, density)

    def log_likelihood(self, values: Floats) -> Floats:
        """Log density between the bounds, and log probability on them."""
        scores = self._scores(np.clip(values, 0, self.upper))
        each = -0.5 * scores**2 - np.log(self.stds) - _LOG_ROOT_TWO_PI
        low, high = (np.broadcast_to(on[..., None], each.shape) for on in (values <= 0, values >= self.upper))
        each[low], each[high] = log_ndtr(scores[low]), log_ndtr(-scores[high])
        with np.errstate(divide="ignore"):
            return np.asarray(logsumexp(each + np.log(self.weights), axis=-1))

    def level_range(self, values: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest level whose quantile is this value. They differ only on a bound."""
        level = self.uncensored_cdf(np.clip(values, 0, self.upper))
        return np.where(values <= 0, 0.0, level), np.where(values >= self.upper, 1.0, level)

    def coverage(self, values: Floats, band: float) -> Floats:
        """1 inside the central band and 0 outside. A value on a bound counts by the share of its mass inside."""
        low, high = self.level_range(values)
        tail = (1 - band) / 2
        inside = np.maximum(np.minimum(high, 1 - tail) - np.maximum(low, tail), 0)
        share = np.where(high > low, inside / np.maximum(high - low, 1e-300), (low >= tail) & (low <= 1 - tail))
        return np.where(np.isnan(values), np.nan, share)

    @cached_property
    def _by_cell(self) -> tuple[Floats, Floats, Floats]:
        """Weights, means and spreads as [cell, component], per unit."""
        upper = np.where(self.upper > 0, self.upper, 1)[..., None]
        parts = (self.weights, self.means / upper, self.stds / upper)
        weights, means, stds = (np.ascontiguousarray(part.reshape(-1, part.shape[-1]), float) for part in parts)
        return weights, means, stds

    @cached_property
    def table(self) -> Floats:
        """The quantile functions [cell, score], per unit, as `maths.quantile_tables` holds them."""
        return tabulate(*self._by_cell)

    def quantiles(self, levels: Floats) -> Floats:
        """Return quantiles [level, ...] at ascending levels, in the unit of `upper`."""
        found = mixture_quantiles(*self._by_cell, self.table, np.array(levels, float))
        return found.reshape(len(levels), *self.upper.shape) * self.upper

    def moments(self) -> tuple[Floats, Floats]:
        """Mean and standard deviation, with the mass on the bounds."""
        mean, std = mixture_moments(*self._by_cell).reshape(2, *self.upper.shape) * self.upper
        return mean, std

    def crps(self, values: Floats) -> Floats:
        """Continuous ranked probability score, as twice the pinball loss summed over the table's levels.

        Those lie up to 4% apart, so between narrow components that are far from each other it may be 0.01 off.
        """
        quantiles = np.clip(self.table, 0, 1).reshape(*self.upper.shape, -1) * self.upper[..., None]
        mass = normal_pdf(SCORES)
        return np.asarray(2 * pinball(quantiles, ndtr(SCORES), np.clip(values, 0, self.upper)) @ (mass / mass.sum()))
