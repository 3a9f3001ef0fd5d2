"""The paper's Table 1: how well a mixture and two copulas describe one site's pairs of actual and forecast."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from windspread.backtest.baselines.base import FEWEST_PAIRS, Pairs
from windspread.backtest.baselines.copulas import ScoreDependence
from windspread.backtest.scoring.groups import mean
from windspread.backtest.scoring.outcomes import Outcomes
from windspread.domain.fleet import Fleet
from windspread.maths.arrays import Floats
from windspread.maths.em import fit_mixture
from windspread.maths.mixture import JointMixture

_COMPONENTS, _MARGINAL_COMPONENTS = 20, 10
_MOST_PAIRS = 20_000
# Per unit. Without a floor, runs of exact zeros would give any method as high a likelihood as it liked.
_FLOOR = 0.005


def _normal_scores(marginal: JointMixture, values: Floats) -> Floats:
    level = ndtr((values[:, None] - marginal.means[:, 0]) / marginal.roots[:, 0, 0]) @ marginal.weights
    return np.asarray(ndtri(np.clip(level, 1e-9, 1 - 1e-9)))


def log_likelihoods(fitted_on: Floats, later: Floats) -> dict[str, dict[str, float | None]]:
    """Mean log densities of pairs [pair, 2], by method. The copulas' marginals are mixtures too, so as to be fair."""
    mixture = fit_mixture(fitted_on, min(_COMPONENTS, len(fitted_on) // FEWEST_PAIRS), floor=_FLOOR)[0]
    marginals = [fit_mixture(column[:, None], _MARGINAL_COMPONENTS, floor=_FLOOR)[0] for column in fitted_on.T]

    def apart(pairs: Floats) -> tuple[Floats, Floats]:
        columns = list(zip(marginals, pairs.T, strict=True))
        density = np.sum([marginal.log_pdf(column[:, None]) for marginal, column in columns], axis=0)
        return np.column_stack([_normal_scores(marginal, column) for marginal, column in columns]), density

    samples = {"fitted": fitted_on, "later": later}
    parts = {name: apart(pairs) for name, pairs in samples.items()}
    found = {"mixture": {name: mean(mixture.log_pdf(pairs)) for name, pairs in samples.items()}}
    for method, fit in (("t_copula", ScoreDependence.student), ("gaussian_copula", ScoreDependence.gaussian)):
        copula = fit(parts["fitted"][0])
        found[method] = {name: mean(copula.log_density(scores) + rest) for name, (scores, rest) in parts.items()}
    return found


def _whole(actual: Floats, forecast: Floats) -> Floats:
    pairs = np.column_stack([actual, forecast])
    return np.asarray(pairs[~np.isnan(pairs).any(axis=1)])


def joint_likelihood(learned: Pairs, outcomes: Outcomes, fleet: Fleet) -> dict[str, Any] | None:
    """Log-likelihoods by method, at the largest site with enough pairs before the backtest and in it; else None."""
    for site in np.argsort(-fleet.capacity_mw, kind="stable"):
        fitted_on, later = (_whole(each.actual[:, site], each.forecast[:, site]) for each in (learned, outcomes))
        if min(len(fitted_on), len(later)) >= FEWEST_PAIRS:
            fitted_on = fitted_on[np.sort(np.random.default_rng(0).permutation(len(fitted_on))[:_MOST_PAIRS])]
            sizes = {"fitted": len(fitted_on), "later": len(later)}
            return {"site": fleet.sites[site], "pairs": sizes, "methods": log_likelihoods(fitted_on, later)}
    return None
