"""Gaussian mixtures of several variables: density, marginals, linear maps and conditioning.

Equation numbers are those of Wang, Shen and Liu, "A conditional model of wind power forecast errors and its
application in scenario generation".
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import logsumexp, softmax

from windspread.maths.arrays import Floats, Ints
from windspread.maths.sampling import allot, colour


@dataclass(frozen=True, eq=False)
class JointMixture:
    weights: Floats  # [component]
    means: Floats  # [component, variable]
    covariances: Floats  # [component, variable, variable]

    @property
    def width(self) -> int:
        return int(self.means.shape[1])

    @cached_property
    def roots(self) -> Floats:
        return np.linalg.cholesky(self.covariances)

    @cached_property
    def _whiteners(self) -> Floats:
        return np.linalg.inv(self.roots)

    def whiten(self, points: Floats) -> Floats:
        """[component, point, variable]: points [point, variable] as each component's standard normals."""
        return (points - self.means[:, None]) @ self._whiteners.mT

    def log_joint(self, whitened: Floats) -> Floats:
        """[component, point]: the log of weight times density, from what `whiten` gave."""
        log_volume = np.log(self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1) + 0.5 * self.width * np.log(2 * np.pi)
        log_weights = np.log(np.maximum(self.weights, np.finfo(float).tiny))
        return np.asarray((log_weights - log_volume)[:, None] - 0.5 * (whitened**2).sum(axis=-1))

    def log_pdf(self, points: Floats) -> Floats:
        """Return the log density [point] at points [point, variable] (Eq 1-3)."""
        return np.asarray(logsumexp(self.log_joint(self.whiten(points)), axis=0))

    def pdf(self, points: Floats) -> Floats:
        return np.exp(self.log_pdf(points))

    def cdf(self, points: Floats) -> Floats:
        """[point]: the chance that every variable is at or below the point's, to about 1e-4 (Eq D1)."""
        from scipy.stats import multivariate_normal  # slow to import, and of no use to the daemon

        total = np.zeros(len(points))
        for weight, mean, covariance in zip(self.weights, self.means, self.covariances, strict=True):
            normal = multivariate_normal(mean, covariance, allow_singular=True, seed=0, abseps=1e-4)
            total += weight * normal.cdf(points)
        return total

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return draws [draw, variable] in random order (Eq 24-25)."""
        counts = allot(self.weights, count, rng.random())
        draws = colour(rng.standard_normal((self.width, count)), counts, self.means, self.roots)
        return draws.T[rng.permutation(count)]

    def marginal(self, variables: Sequence[int] | Ints) -> "JointMixture":
        """The mixture of these variables alone, in this order (Eq 6)."""
        kept = np.asarray(variables, int)
        return JointMixture(self.weights, self.means[:, kept], self.covariances[:, kept[:, None], kept])

    def mapped(self, matrix: Floats, offset: Floats | float = 0.0) -> "JointMixture":
        """The mixture of `matrix @ x + offset` (Eq 20, 22)."""
        return JointMixture(self.weights, self.means @ matrix.T + offset, matrix @ self.covariances @ matrix.T)

    def conditioned(self, variables: Sequence[int] | Ints, values: Floats) -> "JointMixture":
        """The mixture of the other variables, in their order, once these are known (Eq 9-12)."""
        rest = [index for index in range(self.width) if index not in variables]
        conditioner = Conditioner.of(self.marginal([*rest, *variables]), len(rest))
        weights, means = conditioner(np.asarray(values, float)[None])
        return JointMixture(weights[0], means[0], conditioner.roots @ conditioner.roots.mT)


@dataclass(frozen=True, eq=False)
class Conditioner:
    """All of Eq 9-12 that does not depend on the known values."""

    known: JointMixture
    means: Floats  # [component, unknown]
    gains: Floats  # [component, known, unknown], on whitened values
    roots: Floats  # [component, unknown, unknown]: Cholesky factors of the conditional covariances

    @classmethod
    def of(cls, mixture: JointMixture, unknown: int) -> Self:
        """For the first `unknown` variables, given the others.

        With the known variables first, one Cholesky factor holds the gain and the conditional factor as blocks.
        Nothing is subtracted, so the result is positive definite whenever the mixture is.
        """
        known = mixture.width - unknown
        roots = mixture.marginal(np.roll(np.arange(mixture.width), known)).roots
        gains, rest = roots[:, known:, :known].mT.copy(), roots[:, known:, known:].copy()
        return cls(mixture.marginal(np.arange(unknown, mixture.width)), mixture.means[:, :unknown], gains, rest)

    @cached_property
    def stds(self) -> Floats:
        """The conditional standard deviations [component, unknown]."""
        return np.asarray(np.linalg.norm(self.roots, axis=-1))

    def __call__(self, values: Floats) -> tuple[Floats, Floats]:
        """Weights [row, component] and means [row, component, unknown], for known values [row, known]."""
        whitened = self.known.whiten(values)
        weights = softmax(self.known.log_joint(whitened), axis=0)
        return weights.T, (self.means[:, None] + whitened @ self.gains).swapaxes(0, 1)
