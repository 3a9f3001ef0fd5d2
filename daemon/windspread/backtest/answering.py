"""Answering a stretch of updates exactly as the daemon would, and scoring the answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from windspread.backtest.plan import LEVELS, SCORED_PATHS, BacktestPlan
from windspread.backtest.scoring.cards import Card, distribution_card, own_band_cells, path_card
from windspread.backtest.scoring.truth import Truth
from windspread.domain.history import FleetHistory
from windspread.domain.limits import TOTAL
from windspread.domain.records import Update
from windspread.maths.arrays import Floats
from windspread.maths.censored import CensoredMixture
from windspread.models.base import FittedModel
from windspread.outlook.chain import outlook
from windspread.outlook.parts import AreaDistribution, FleetOutlook

RampKey = tuple[float, int, str]  # size as a share of capacity, window, direction


@dataclass(frozen=True, eq=False)
class Totals:
    """What was said of the whole fleet. All power is in MW."""

    forecast: Floats  # [row]
    quantiles: Floats  # [row, level], at `LEVELS`
    up: Floats  # [row, confidence]
    down: Floats  # [row, confidence]
    ramps: dict[RampKey, Floats]  # [row]: probability

    @classmethod
    def of(cls, total: AreaDistribution) -> Self:
        size = float(total.capacity_mw.max())
        ramps = {(round(ramp.mw / size, 6), ramp.within, ramp.direction): ramp.probability for ramp in total.ramps}
        quantiles = total.quantiles_mw[[total.levels.index(level) for level in LEVELS]]
        return cls(total.forecast_mw, quantiles.T, total.reserve.up_mw.T, total.reserve.down_mw.T, dict(ramps.items()))

    @classmethod
    def joined(cls, parts: Sequence["Totals"]) -> Self:
        return cls(
            np.concatenate([part.forecast for part in parts]),
            np.concatenate([part.quantiles for part in parts]),
            np.concatenate([part.up for part in parts]),
            np.concatenate([part.down for part in parts]),
            {key: np.concatenate([part.ramps[key] for part in parts]) for key in parts[0].ramps},
        )


@dataclass(frozen=True, eq=False)
class Answers:
    """The model's answers to consecutive updates of one product."""

    product: str
    first: int  # issue time
    updates: int
    quantiles_mw: Floats  # [row, site, level], at `LEVELS`
    totals: Totals
    warnings: list[str]  # a code for each update that carried it
    card: Card
    kept: Sequence[tuple[Update, Floats]]  # scenarios [scenario, step, site], if the plan keeps them


def _mixtures(outlooks: Sequence[FleetOutlook]) -> CensoredMixture:
    """[row, site], in MW."""
    rows = [[each.distributions[site].mixture for site in each.sites] for each in outlooks]
    parts = (
        np.concatenate([np.stack([getattr(mixture, part) for mixture in row], axis=1) for row in rows])
        for part in ("weights", "means", "stds", "upper")
    )
    return CensoredMixture(*parts)


def _quantiles(outlooks: Sequence[FleetOutlook]) -> Floats:
    """[row, site, level], in MW."""
    rows = [np.array([each.distributions[site].quantiles_mw for site in each.sites]) for each in outlooks]
    return np.concatenate([row.transpose(2, 0, 1) for row in rows])


def _scored(outlooks: Sequence[FleetOutlook], quantiles: Floats, plan: BacktestPlan, truth: Truth) -> Card:
    mixtures, levels = _mixtures(outlooks), outlooks[0].distributions[TOTAL].levels
    quantiles = quantiles / truth.capacity_mw[..., None]
    card = distribution_card(
        quantiles[..., np.isin(levels, LEVELS)], lambda at: mixtures.uncensored_cdf(at * truth.capacity_mw), truth
    )
    if truth.own_band:
        card |= Card(own_band_cells(quantiles[..., np.isin(levels, list(truth.own_band))], truth), {}, {})
    if plan.report:
        paths = np.concatenate([each.scenarios_mw[:SCORED_PATHS] for each in outlooks], axis=1)
        card |= path_card(paths / truth.capacity_mw.astype(np.float32), truth, plan.fleet)
    return card


def answer(
    plan: BacktestPlan, model: FittedModel, updates: Sequence[Update], history: FleetHistory, truth: Truth
) -> Answers:
    """`truth` serves only to score; the answers come from `history`, which `outlook` cuts at each issue time."""
    product = model.info.product
    fleet = plan.serving(product, list(truth.own_band))
    outlooks = [outlook(model, fleet, update, history) for update in updates]
    quantiles = _quantiles(outlooks)
    return Answers(
        product=product,
        first=updates[0].issued,
        updates=len(updates),
        quantiles_mw=quantiles[..., np.isin(fleet.products[product].levels, LEVELS)],
        totals=Totals.joined([Totals.of(each.distributions[TOTAL]) for each in outlooks]),
        warnings=[code for each in outlooks for code in each.warnings],
        card=_scored(outlooks, quantiles, plan, truth),
        kept=[(each.update, each.scenarios_mw) for each in outlooks] if plan.keep_scenarios else [],
    )
