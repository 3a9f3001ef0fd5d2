"""Scoring one method's answers to a stretch of updates. The model and the baselines go through the same code."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from windspread.backtest.plan import EVEN_LEVELS, LEVELS
from windspread.backtest.scoring import histograms
from windspread.backtest.scoring.truth import Truth
from windspread.fleet.fleet import Fleet
from windspread.maths import scores
from windspread.maths.arrays import Floats

BAND = 0.9
_EDGES = np.array([1 - BAND, 1 + BAND]) / 2
# Likelihoods are of the slice of capacity that holds the actual. A density alone could not weigh the mass that one
# method puts on exactly zero against the peak that another puts beside it.
_SLICES = 100
_LEAST_PROBABILITY = 1e-6


@dataclass(frozen=True, eq=False)
class Card:
    """Per unit. NaN where there is nothing to score."""

    cells: dict[str, Floats]  # [row, site] by score
    updates: dict[str, Floats]  # [update] by score
    tallies: dict[str, Floats]  # sums over all that is scored

    def __or__(self, other: "Card") -> "Card":
        return Card(self.cells | other.cells, self.updates | other.updates, self.tallies | other.tallies)

    @classmethod
    def joined(cls, cards: Sequence["Card"]) -> Self:
        """Cards of consecutive stretches, as one."""
        return cls(
            {name: np.concatenate([card.cells[name] for card in cards]) for name in cards[0].cells},
            {name: np.concatenate([card.updates[name] for card in cards]) for name in cards[0].updates},
            {name: np.sum([card.tallies[name] for card in cards], axis=0) for name in cards[0].tallies},
        )


def _on_scored(values: Floats, truth: Truth) -> Floats:
    return np.where(truth.scored, values, np.nan).astype(np.float32)


def _log_likelihood(cdf: Callable[[Floats], Floats], actual: Floats) -> Floats:
    place = np.minimum(np.floor(actual * _SLICES), _SLICES - 1)
    below = np.where(place > 0, cdf(place / _SLICES), 0)
    above = np.where(place < _SLICES - 1, cdf((place + 1) / _SLICES), 1)
    return np.asarray(np.log(np.maximum(above - below, _LEAST_PROBABILITY) * _SLICES))


def distribution_card(quantiles: Floats, cdf: Callable[[Floats], Floats], truth: Truth) -> Card:
    """For quantiles [row, site, level] at `LEVELS`, and the CDF of each [row, site] before it is censored."""
    actual, levels = np.nan_to_num(truth.actual), np.array(LEVELS)
    losses, level = scores.pinball(quantiles, levels, actual), cdf(actual)
    below = scores.share_below(np.where(actual > 0, level, 0), np.where(actual < 1, level, 1), levels)
    low, high = np.searchsorted(levels, _EDGES.round(6))
    even = np.isin(LEVELS, EVEN_LEVELS)
    cells = {
        "crps": scores.quantile_crps(quantiles[..., even], levels[even], actual),
        "pinball": losses.mean(axis=-1),
        "coverage": below[..., high] - below[..., low],
        "log_likelihood": _log_likelihood(cdf, actual),
    }
    tallies = {"below": below[truth.scored].sum(axis=0), "pinball": losses[truth.scored].sum(axis=0)}
    return Card({name: _on_scored(values, truth) for name, values in cells.items()}, {}, tallies)


def _update_scores(paths: Floats, totals: Floats, actual: Floats, total: Floats) -> tuple[float, ...]:
    known, seen = ~np.isnan(actual), ~np.isnan(total)
    if not known.any():
        return (np.nan,) * 4
    energy, delivered = totals[:, seen].mean(axis=1), total[seen].mean()
    lowest, highest = np.mean(energy < delivered - 1e-6), np.mean(energy <= delivered + 1e-6)
    return (
        scores.energy_score(paths[:, known], actual[known]),
        scores.variogram_score(paths[:, known], actual[known]),
        float(scores.sample_crps(energy, np.asarray(delivered))),
        float(np.diff(scores.share_below(lowest, highest, _EDGES))[0]),
    )


def largest_pair(fleet: Fleet) -> list[int]:
    """Positions of the two sites whose joint errors are shown; of one, if there is only one."""
    return [int(site) for site in np.argsort(-fleet.capacity_mw, kind="stable")[:2]]


def error_counts(paths: Floats, truth: Truth, fleet: Fleet) -> dict[str, Floats]:
    """Histograms of paths [path, row, site], or of the actuals as a single path."""
    counts = {"errors": histograms.by_forecast(paths[:, truth.scored], truth.forecast[truth.scored])}
    if len(pair := largest_pair(fleet)) == 2:
        seen, both = truth.scored.any(axis=1), truth.scored[:, pair].all(axis=1)
        totals = _totals(np.nan_to_num(paths), truth)[:, seen]
        counts["total_errors"] = histograms.by_forecast(totals, truth.pooled(truth.forecast)[seen])
        counts["pair_errors"] = histograms.of_pair(paths[:, :, pair][:, both], truth.forecast[both][:, pair])
    return counts


def _totals(paths: Floats, truth: Truth) -> Floats:
    return np.asarray(np.einsum("prs,rs->pr", paths, truth.shares))


def path_card(paths: Floats, truth: Truth, fleet: Fleet) -> Card:
    """For paths [path, row, site]."""
    totals, total = _totals(paths, truth), truth.pooled(truth.actual)
    each = [_update_scores(paths[:, at], totals[:, at], truth.actual[at], total[at]) for at in truth.updates()]
    names = ("energy_score", "variogram_score", "energy_crps", "energy_coverage")
    miss = paths.mean(axis=0) - truth.actual
    cells = {"mae": np.abs(miss), "var": paths.var(axis=0) + miss**2}  # Eq 27 and 28
    return Card(
        {name: _on_scored(values, truth) for name, values in cells.items()},
        dict(zip(names, np.array(each).T, strict=True)),
        error_counts(paths, truth, fleet),
    )


def own_band_cells(quantiles: Floats, truth: Truth) -> dict[str, Floats]:
    """Scores [row, site] of quantiles [row, site, level] at the levels of the user's band, where that is whole."""
    levels, whole = np.array(list(truth.own_band)), ~np.isnan(np.sum(list(truth.own_band.values()), axis=0))
    inside = (quantiles[..., 0] <= truth.actual + 1e-9) & (truth.actual <= quantiles[..., -1] + 1e-9)
    cells = {"own_pinball": scores.pinball(quantiles, levels, truth.actual).mean(axis=-1), "own_coverage": inside}
    return {name: _on_scored(np.where(whole, values, np.nan), truth) for name, values in cells.items()}
