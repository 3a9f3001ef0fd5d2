"""Joining the sites and steps of an update through correlated normal scores.

The scores are a mix of independent modes. The first is the error of the fleet's total; it has its own autoregression,
and the rest share another.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windspread.maths.arrays import Floats, Ints, blocks
from windspread.maths.autocorrelation import RATES, Autoregression
from windspread.maths.censored import CensoredMixture
from windspread.maths.quantile_tables import add_up, look_up
from windspread.maths.sampling import fixed_normals

_BAND_SITES = 72


@dataclass(frozen=True, eq=False)
class Dependence:
    loadings: Floats  # [site, mode], float32: times its transpose, the correlation of the sites' scores
    common: Autoregression
    local: Autoregression

    @cached_property
    def fixed_scores(self) -> Floats:
        return _fixed_scores(self.loadings)

    def draw_modes(self, leads: Ints, count: int, rng: np.random.Generator) -> Floats:
        """Return standard normal series [step, mode, path], float32, for steps at these leads."""
        modes = np.empty((len(leads), len(self.loadings), count), np.float32)
        rates = rng.integers(RATES, size=(len(leads), count), dtype=np.uint8)
        self.common.draw(rates, leads, modes, range(1), rng)
        self.local.draw(rates, leads, modes, range(1, len(self.loadings)), rng)
        return modes

    @cached_property
    def _bands(self) -> list[Floats]:
        """Loadings of the same distribution, as bands of sites that each need only the first so many modes.

        The local modes are alike, so they can be rotated until the loadings are a triangle, which saves a third.
        """
        sites = len(self.loadings)
        if sites <= _BAND_SITES:
            return [self.loadings]
        local = np.linalg.qr(self.loadings[:, 1:].T.astype(float)).R.T
        bands = np.array_split(np.column_stack([self.loadings[:, 0], local]), -(-sites // _BAND_SITES))
        ends = np.cumsum([len(band) for band in bands])
        return [band[:, : end + 1].astype(np.float32) for band, end in zip(bands, ends, strict=True)]

    def mix(self, modes: Floats) -> None:
        """Turn modes [step, mode, path] into the sites' scores, in place."""
        for steps in blocks(len(modes), modes[0].size):
            given, first = modes[steps].copy(), 0
            for band in self._bands:
                sites = slice(first, first := first + len(band))
                np.matmul(band, given[:, : band.shape[1]], out=modes[steps, sites])

    def with_imputed(self, stds: Floats, imputed: Floats) -> Floats:
        """Return loadings [site, mode] for errors of these spreads [site] plus imputed forecasts of that covariance."""
        covariance = (self.loadings @ self.loadings.T) * stds * stds[:, None] + imputed
        scale = np.sqrt(covariance.diagonal())
        sizes, axes = np.linalg.eigh(covariance / scale / scale[:, None])
        # The symmetric root keeps each mode pointing where it does at the other steps.
        root = (axes * np.sqrt(np.maximum(sizes, 0))) @ axes.T
        left, _, right = np.linalg.svd(self.loadings)
        return np.asarray(root @ left @ right, np.float32)


def _fixed_scores(loadings: Floats) -> Floats:
    """Return the sites' scores [site, pair] at the first point of each pair in the fixed sample."""
    return np.asarray(loadings @ fixed_normals(len(loadings))[:, ::2].copy(), np.float32)


@dataclass(frozen=True, eq=False)
class RefinedPrediction:
    marginals: CensoredMixture
    dependence: Dependence
    leads: Ints  # [step], in steps
    gap_loadings: dict[tuple[int, ...], Floats]  # for the steps that lack the same forecasts
    warnings: tuple[str, ...]

    def paths(self, count: int, rng: np.random.Generator) -> Floats:
        # The second half has the first half's scores with the other sign. That halves the drawing, steadies the mean,
        # and leaves quantiles and ramp chances as exact as independent paths would.
        drawn = self.dependence.draw_modes(self.leads, (count + 1) // 2, rng)
        if self.gap_loadings:
            own = {step: loadings for steps, loadings in self.gap_loadings.items() for step in steps}
            for step, modes in enumerate(drawn):
                modes[:] = own.get(step, self.dependence.loadings) @ modes
        else:
            self.dependence.mix(drawn)
        return look_up(self.marginals.table, drawn, count)

    def sums(self, shares: Floats) -> Floats:
        tables = self.marginals.table.reshape(*shares.shape, -1)
        sums = add_up(tables, shares, self.dependence.fixed_scores)
        for steps, loadings in self.gap_loadings.items():
            sums[list(steps)] = add_up(tables[list(steps)], shares[list(steps)], _fixed_scores(loadings))
        return sums
