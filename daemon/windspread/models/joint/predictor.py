"""Answering with a joint mixture: condition on whatever forecasts there are, and marginalise the rest."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from windspread.maths.arrays import Floats, Ints
from windspread.maths.censored import CensoredMixture
from windspread.maths.mixture import Conditioner, JointMixture
from windspread.maths.sampling import FIXED_POINTS, allot, colour, fixed_normals, standard_normals
from windspread.models.frame import Frame
from windspread.models.observations import Observed, observed_sums, patterns

# A mean, per unit, that puts all probability on 0 whatever the spread.
_BELOW_ZERO = -10.0


@dataclass(frozen=True, eq=False)
class JointPrediction:
    weights: Floats  # [step, component]
    means: Floats  # [step, component, site]
    conditioners: list[Conditioner]  # one for each pattern of known forecasts
    pattern: Ints  # [step]
    warnings: tuple[str, ...]

    @cached_property
    def marginals(self) -> CensoredMixture:
        stds = np.stack([conditioner.stds for conditioner in self.conditioners])[self.pattern]
        return CensoredMixture.per_unit(self.weights[:, None], self.means.mT, stds.mT)

    @cached_property
    def _roots(self) -> list[Floats]:
        return [conditioner.roots.astype(np.float32) for conditioner in self.conditioners]

    def _draws(self, step: int, counts: Ints, normals: Floats) -> Floats:
        draws = colour(normals, counts, self.means[step].astype(np.float32), self._roots[self.pattern[step]])
        return np.clip(draws, np.float32(0), np.float32(1), out=draws)

    def paths(self, count: int, rng: np.random.Generator) -> Floats:
        steps, _, sites = self.means.shape
        paths = standard_normals(rng, (steps, sites, count))
        for step, counts in enumerate(allot(self.weights, count, rng.random((steps, 1)))):
            self._draws(step, counts, paths[step]).take(rng.permutation(count), axis=1, out=paths[step], mode="wrap")
        return paths

    def sums(self, shares: Floats) -> Floats:
        normals, shares = fixed_normals(self.means.shape[2]), shares.astype(np.float32)
        allotted = enumerate(allot(self.weights, FIXED_POINTS, 0.5))
        return np.stack([shares[step] @ self._draws(step, counts, normals) for step, counts in allotted])


@dataclass(frozen=True, eq=False)
class JointPredictor:
    mixture: JointMixture  # over [actuals; forecasts; forecasts of each of `others`], per unit
    others: tuple[str, ...]

    def __post_init__(self) -> None:
        # Factor the usual case now, so that no answer pays for it.
        self._conditioner(Observed(tuple(range(self.mixture.width - self.sites)), ()))

    def __reduce__(self) -> tuple[type["JointPredictor"], tuple[JointMixture, tuple[str, ...]]]:
        """Cross to other processes without the cache."""
        return JointPredictor, (self.mixture, self.others)

    @property
    def components(self) -> int:
        return len(self.mixture.weights)

    @property
    def sites(self) -> int:
        return self.mixture.width // (2 + len(self.others))

    @cached_property
    def _conditioner(self) -> Callable[[Observed], Conditioner]:
        @lru_cache(maxsize=8)
        def factor(observed: Observed) -> Conditioner:
            return Conditioner.of(observed.appended_to(self.mixture, self.sites), self.sites)

        return factor

    def marginals(self, frame: Frame) -> CensoredMixture:
        return self.predict(frame).marginals

    def predict(self, frame: Frame) -> JointPrediction:
        others = [frame.earlier(product) for product in self.others]
        groups = patterns(np.hstack([frame.forecast, *others]), observed_sums(frame))
        weights = np.empty((len(frame), self.components))
        means, pattern = np.empty((*weights.shape, self.sites)), np.empty(len(frame), int)
        conditioners = [self._conditioner(observed) for observed, _, _ in groups]
        for index, (_, rows, values) in enumerate(groups):
            weights[rows], means[rows] = conditioners[index](values)
            pattern[rows] = index
        means.mT[frame.dark] = _BELOW_ZERO
        warnings = ("product_missing",) if any(np.isnan(other).mean() > 0.5 for other in others) else ()
        return JointPrediction(weights, means, conditioners, pattern, warnings)
