"""Answering a chunk of updates exactly as the daemon would, and scoring the answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from windspread.backtest.plan import LEVELS, SCORED_PATHS, BacktestPlan
from windspread.backtest.scoring.outcomes import Outcomes
from windspread.backtest.scoring.row_scores import RowScores, distribution_scores, own_band_cells, scenario_scores
from windspread.domain.history import FleetHistory
from windspread.domain.limits import TOTAL
from windspread.domain.records import Update
from windspread.maths.arrays import Floats
from windspread.maths.censored import CensoredMixture
from windspread.models.base import FittedModel
from windspread.models.conditions.condition import Condition
from windspread.outlook.chain import outlook
from windspread.outlook.parts import AreaDistribution, FleetOutlook

RampKey = tuple[float, int, str]  # size as a share of capacity, window, direction


@dataclass(frozen=True, eq=False)
class Totals:
    """The answers for one area that is not a site, in MW."""

    forecast: Floats  # [row]
    quantiles: Floats  # [row, level], at `LEVELS`
    up: Floats  # [row, confidence]
    down: Floats  # [row, confidence]
    ramps: dict[RampKey, Floats]  # [row]: probability

    @classmethod
    def of(cls, total: AreaDistribution) -> Self:
        size = float(total.capacity_mw.max())
        rules = total.ramps if size else ()
        ramps = {(round(ramp.mw / size, 6), ramp.within, ramp.direction): ramp.probability for ramp in rules}
        quantiles = total.quantiles_mw[[total.levels.index(level) for level in LEVELS]]
        return cls(total.forecast_mw, quantiles.T, total.reserve.up_mw.T, total.reserve.down_mw.T, dict(ramps.items()))

    @classmethod
    def joined(cls, parts: Sequence["Totals"]) -> Self:
        keys = dict.fromkeys(key for part in parts for key in part.ramps)
        return cls(
            np.concatenate([part.forecast for part in parts]),
            np.concatenate([part.quantiles for part in parts]),
            np.concatenate([part.up for part in parts]),
            np.concatenate([part.down for part in parts]),
            {key: np.concatenate([part.ramps.get(key, part.forecast * np.nan) for part in parts]) for key in keys},
        )


@dataclass(frozen=True, eq=False)
class ChunkAnswers:
    """The model's answers to consecutive updates of one product."""

    product: str
    first: int  # issue time
    updates: int
    quantiles_mw: Floats  # [row, site, level], at `LEVELS`
    sums: dict[str, Totals]  # by area
    conditions: list[tuple[int, tuple[Condition, ...]]]  # for each update: its issue time, and those that held
    warnings: list[str]  # a code for each update that carried it
    scores: RowScores
    kept: Sequence[tuple[Update, Floats]]  # scenarios [scenario, step, site], if the plan keeps them


def _mixtures(outlooks: Sequence[FleetOutlook]) -> CensoredMixture:
    """The sites' mixtures [row, site], in MW."""
    rows = [[each.distributions[site].mixture for site in each.sites] for each in outlooks]
    most = max(mixture.weights.shape[-1] for row in rows for mixture in row if mixture)

    def joined(part: str, spare: float | None = None) -> Floats:
        """While a condition holds, a mixture has more components. The others get spare ones, of no weight."""
        tables = (np.stack([getattr(mixture, part) for mixture in row], axis=1) for row in rows)
        if spare is not None:
            tables = (
                np.pad(each, [(0, 0), (0, 0), (0, most - each.shape[2])], constant_values=spare) for each in tables
            )
        return np.concatenate(list(tables))

    return CensoredMixture(joined("weights", 0), joined("means", 0), joined("stds", 1), joined("upper"))


def _quantiles(outlooks: Sequence[FleetOutlook]) -> Floats:
    """The sites' quantiles [row, site, level], in MW."""
    rows = [np.array([each.distributions[site].quantiles_mw for site in each.sites]) for each in outlooks]
    return np.concatenate([row.transpose(2, 0, 1) for row in rows])


def _scored(outlooks: Sequence[FleetOutlook], quantiles: Floats, plan: BacktestPlan, outcomes: Outcomes) -> RowScores:
    mixtures, levels = _mixtures(outlooks), outlooks[0].distributions[TOTAL].levels
    quantiles = quantiles / outcomes.unit_mw[..., None]
    scored = distribution_scores(
        quantiles[..., np.isin(levels, LEVELS)], lambda at: mixtures.uncensored_cdf(at * outcomes.unit_mw), outcomes
    )
    if outcomes.own_band:
        scored |= RowScores(own_band_cells(quantiles[..., np.isin(levels, list(outcomes.own_band))], outcomes), {}, {})
    if plan.report:
        paths = np.concatenate([each.scenarios_mw[:SCORED_PATHS] for each in outlooks], axis=1)
        scored |= scenario_scores(paths / outcomes.unit_mw.astype(np.float32), outcomes, plan.fleet)
    return scored


def answer(
    plan: BacktestPlan, model: FittedModel, updates: Sequence[Update], history: FleetHistory, outcomes: Outcomes
) -> ChunkAnswers:
    """`outcomes` serves only to score; the answers come from `history`, which `outlook` cuts at each issue time."""
    product = model.info.product
    fleet = plan.serving(product, list(outcomes.own_band))
    outlooks = [outlook(model, fleet, update, history) for update in updates]
    quantiles = _quantiles(outlooks)
    return ChunkAnswers(
        product=product,
        first=updates[0].issued,
        updates=len(updates),
        quantiles_mw=quantiles[..., np.isin(fleet.products[product].levels, LEVELS)],
        sums={area: Totals.joined([Totals.of(each.distributions[area]) for each in outlooks]) for area in fleet.sums},
        conditions=[(each.update.issued, each.conditions) for each in outlooks],
        warnings=[code for each in outlooks for code in each.warnings],
        scores=_scored(outlooks, quantiles, plan, outcomes),
        kept=[(each.update, each.scenarios_mw) for each in outlooks] if plan.keep_scenarios else [],
    )
