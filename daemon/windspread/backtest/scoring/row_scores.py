"""Scoring one method's answers to a chunk of updates. The model and the baselines go through the same code."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from windspread.backtest.plan import EVEN_LEVELS, LEVELS
from windspread.backtest.scoring import histograms
from windspread.backtest.scoring.outcomes import Outcomes
from windspread.domain.fleet import Fleet
from windspread.maths import scores
from windspread.maths.arrays import Floats

BAND = 0.9
_EDGES = np.array([1 - BAND, 1 + BAND]) / 2
# Likelihoods are of the slice of capacity that holds the actual. A density alone could not weigh the mass that one
# method puts on exactly zero against the peak that another puts beside it.
_SLICES = 100
_LEAST_PROBABILITY = 1e-6
_TIE = 1e-6  # of capacity


@dataclass(frozen=True, eq=False)
class RowScores:
    """One method's scores, per unit of capacity. NaN where there is nothing to score."""

    cells: dict[str, Floats]  # [row, site] by score
    updates: dict[str, Floats]  # [update] by score
    sums: dict[str, Floats]  # sums over all that is scored

    def __or__(self, other: "RowScores") -> "RowScores":
        return RowScores(self.cells | other.cells, self.updates | other.updates, self.sums | other.sums)

    @classmethod
    def joined(cls, parts: Sequence["RowScores"]) -> Self:
        """The scores of consecutive chunks, end to end."""
        return cls(
            {name: np.concatenate([part.cells[name] for part in parts]) for name in parts[0].cells},
            {name: np.concatenate([part.updates[name] for part in parts]) for name in parts[0].updates},
            {name: np.sum([part.sums[name] for part in parts], axis=0) for name in parts[0].sums},
        )


def _on_scored(values: Floats, outcomes: Outcomes) -> Floats:
    return np.where(outcomes.scored, values, np.nan).astype(np.float32)


def _held(lowest: Floats, highest: Floats) -> Floats:
    """Whether the band held an outcome that equals this range of levels."""
    return np.diff(scores.share_below(lowest, highest, _EDGES))[..., 0]


def _crps(quantiles: Floats, actual: Floats) -> Floats:
    return scores.quantile_crps(quantiles[..., np.isin(LEVELS, EVEN_LEVELS)], np.array(EVEN_LEVELS), actual)


def _log_likelihood(cdf: Callable[[Floats], Floats], actual: Floats) -> Floats:
    place = np.minimum(np.floor(actual * _SLICES), _SLICES - 1)
    below = np.where(place > 0, cdf(place / _SLICES), 0)
    above = np.where(place < _SLICES - 1, cdf((place + 1) / _SLICES), 1)
    return np.asarray(np.log(np.maximum(above - below, _LEAST_PROBABILITY) * _SLICES))


def distribution_scores(quantiles: Floats, cdf: Callable[[Floats], Floats], outcomes: Outcomes) -> RowScores:
    """Scores of quantiles [row, site, level] at `LEVELS`, given the CDF of each [row, site] before it is censored."""
    actual, levels = np.nan_to_num(outcomes.actual), np.array(LEVELS)
    losses, level = scores.pinball(quantiles, levels, actual), cdf(actual)
    lowest, highest = np.where(actual > 0, level, 0), np.where(actual < 1, level, 1)
    lowest[actual > 1 + _TIE] = 1
    below = scores.share_below(lowest, highest, levels)
    cells = {
        "crps": _crps(quantiles, actual),
        "pinball": losses.mean(axis=-1),
        "coverage": _held(lowest, highest),
        "log_likelihood": _log_likelihood(cdf, actual),
    }
    sums = {"below": below[outcomes.scored].sum(axis=0), "pinball": losses[outcomes.scored].sum(axis=0)}
    return RowScores({name: _on_scored(values, outcomes) for name, values in cells.items()}, {}, sums)


def total_cells(quantiles_mw: Floats, outcomes: Outcomes) -> dict[str, Floats]:
    """Scores [row] of a sum's quantiles [row, level] at `LEVELS`, where each of its sites was measured."""
    capacity, levels = outcomes.unit_mw.sum(axis=1), np.array([0, *LEVELS, 1])
    quantiles, actual = quantiles_mw / capacity[:, None], outcomes.total_mw / capacity
    below, not_above = ((quantiles < actual[:, None] + side).sum(axis=1) for side in (-_TIE, _TIE))
    coverage = np.where(np.isnan(actual), np.nan, _held(levels[below], levels[not_above + 1]))
    return {"crps": _crps(quantiles, actual), "coverage": coverage}


def _path_scores(paths: Floats, actual: Floats) -> tuple[float, float]:
    if not (known := ~np.isnan(actual)).any():
        return np.nan, np.nan
    paths, actual = paths[:, known], actual[known]
    return scores.energy_score(paths, actual), scores.variogram_score(paths, actual)


def _energy_scores(paths: Floats, outcomes: Outcomes) -> dict[str, Floats]:
    """CRPS and coverage [update] of the fleet's mean output over the steps that are scored."""
    steps = np.add.reduceat(outcomes.shares.any(axis=1), outcomes.firsts)
    steps = np.where(steps > 0, steps, np.nan)
    energy = np.add.reduceat(_totals(paths, outcomes), outcomes.firsts, axis=1) / steps
    delivered = np.add.reduceat(np.nan_to_num(outcomes.pooled(outcomes.actual)), outcomes.firsts) / steps
    lowest, highest = (energy < delivered - _TIE).mean(axis=0), (energy <= delivered + _TIE).mean(axis=0)
    coverage = np.where(np.isnan(steps), np.nan, _held(lowest, highest))
    return {"energy_crps": scores.sample_crps(energy, delivered), "energy_coverage": coverage}


def largest_pair(fleet: Fleet) -> list[int]:
    """Positions of the two sites whose joint errors are shown; of one, if there is only one."""
    return [int(site) for site in np.lexsort((-fleet.capacity_mw, fleet.demand))[:2]]


def error_counts(paths: Floats, outcomes: Outcomes, fleet: Fleet) -> dict[str, Floats]:
    """Histograms of paths [path, row, site], or of the actuals as a single path."""
    paths = np.minimum(paths, 1)
    counts = {"errors": histograms.by_forecast(paths[:, outcomes.scored], outcomes.forecast[outcomes.scored])}
    if len(pair := largest_pair(fleet)) == 2:
        seen, both = outcomes.shares.any(axis=1), outcomes.scored[:, pair].all(axis=1)
        totals = _totals(np.nan_to_num(paths), outcomes)[:, seen]
        counts["total_errors"] = histograms.by_forecast(totals, outcomes.pooled(outcomes.forecast)[seen])
        counts["pair_errors"] = histograms.of_pair(paths[:, :, pair][:, both], outcomes.forecast[both][:, pair])
    return counts


def _totals(paths: Floats, outcomes: Outcomes) -> Floats:
    return np.asarray(np.einsum("prs,rs->pr", paths, outcomes.shares))


def scenario_scores(paths: Floats, outcomes: Outcomes, fleet: Fleet) -> RowScores:
    """Scores of paths [path, row, site], per unit."""
    energy, variogram = np.array([_path_scores(paths[:, at], outcomes.actual[at]) for at in outcomes.updates()]).T
    miss = paths.mean(axis=0) - outcomes.actual
    cells = {"mae": np.abs(miss), "var": paths.var(axis=0) + miss**2}  # Eq 27 and 28
    return RowScores(
        {name: _on_scored(values, outcomes) for name, values in cells.items()},
        {"energy_score": energy, "variogram_score": variogram} | _energy_scores(paths, outcomes),
        error_counts(paths, outcomes, fleet),
    )


def own_band_cells(quantiles: Floats, outcomes: Outcomes) -> dict[str, Floats]:
    """Scores [row, site] of quantiles [row, site, level] at the levels of the user's band, where that is whole."""
    levels, whole = np.array(list(outcomes.own_band)), ~np.isnan(np.sum(list(outcomes.own_band.values()), axis=0))
    inside = (quantiles[..., 0] <= outcomes.actual + 1e-9) & (outcomes.actual <= quantiles[..., -1] + 1e-9)
    cells = {"own_pinball": scores.pinball(quantiles, levels, outcomes.actual).mean(axis=-1), "own_coverage": inside}
    return {name: _on_scored(np.where(whole, values, np.nan), outcomes) for name, values in cells.items()}
