"""Putting a baseline through one period: fitted when the model is, on the same cleaned window."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from windspread.backtest.baselines.arma import Arma
from windspread.backtest.baselines.base import Baseline, Pairs, Question, Tabulated
from windspread.backtest.baselines.binned import Binned
from windspread.backtest.baselines.copulas import Copula
from windspread.backtest.plan import LEVELS, SCORED_PATHS
from windspread.backtest.scoring.cards import Card, distribution_card, path_card
from windspread.backtest.scoring.truth import Truth
from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.maths.arrays import Floats
from windspread.models.frame import Past, per_unit
from windspread.models.readiness import training_frame

BASELINES: dict[str, Callable[[Pairs], Baseline]] = {
    "t_copula": Copula.student,
    "gaussian_copula": Copula.gaussian,
    "arma": Arma.fit,
    "binned": Binned.fit,
}
# Steps of measured errors that a question carries. An ARMA(1,1) filter has settled well before.
_RECENT_STEPS = 12


@dataclass(frozen=True, eq=False)
class Trial:
    product: str
    name: str
    first: int  # issue time
    updates: int
    card: Card


def training_pairs(history: FleetHistory, fleet: Fleet, product: str) -> Pairs:
    frame = training_frame(history, fleet, product)
    rows = frame.rows
    return Pairs(frame.actual, frame.forecast, rows.start // fleet.step, (rows.start - rows.issued) // fleet.step)


def questions(truth: Truth, history: FleetHistory, fleet: Fleet, product: str) -> Iterator[Question]:
    """One for each update, with only the errors that had been measured when it was issued."""
    step, actuals = fleet.step, history.actuals
    first = min(truth.start.min(), truth.start[0] - (truth.start[0] - truth.issued[0]) // step * step)
    starts = np.arange(first - (_RECENT_STEPS + 1) * step, truth.start.max() + step, step)
    known = actuals[np.isin(actuals.start, starts)]
    errors = -Past(fleet, product, history, np.zeros(len(fleet.sites), bool)).forecast_before(
        product, starts, starts + step
    )
    measured = np.full(errors.shape, np.nan)
    measured[(known.start - starts[0]) // step] = per_unit(
        np.where(known.curtailed == 1, np.nan, known.mw), known.capacity_mw
    )
    errors += measured
    for rows in truth.updates():
        issued, start = truth.issued[rows.start], truth.start[rows.start]
        recent = slice(*np.searchsorted(starts, [min(issued, start) - _RECENT_STEPS * step, start]))
        ended = starts[recent, None] + step <= issued
        yield Question(truth.forecast[rows], (start - issued) // step, np.where(ended, errors[recent], np.nan))


def answers(
    baseline: Baseline, asked: Sequence[Question], issued: Sequence[int], count: int
) -> tuple[Tabulated, Floats]:
    """Distributions [row, site] and paths [path, row, site]. Draws are seeded by the issue times."""
    if isinstance(baseline, Copula):  # it takes each step on its own, so one question does for all
        asked, issued = [Question(np.concatenate([question.forecast for question in asked]))], issued[:1]
    tables = [baseline.marginals(question).table for question in asked]
    seeds = (np.random.default_rng(abs(moment)) for moment in issued)
    paths = [baseline.draw(question, count, rng) for question, rng in zip(asked, seeds, strict=True)]
    return Tabulated(np.concatenate(tables)), np.concatenate(paths, axis=1, dtype=np.float32)


def trial(
    name: str, fleet: Fleet, product: str, learned: FleetHistory, later: FleetHistory, truths: Sequence[Truth]
) -> Trial:
    """Fit on `learned`, then answer and score each stretch. `later` holds the errors measured on the way."""
    baseline, cards = BASELINES[name](training_pairs(learned, fleet, product)), []
    count = min(SCORED_PATHS, fleet.products[product].scenarios.count)
    for truth in truths:
        asked = list(questions(truth, later, fleet, product))
        marginals, paths = answers(baseline, asked, truth.issued[truth.firsts].tolist(), count)
        card = distribution_card(marginals.quantiles(np.array(LEVELS)), marginals.uncensored_cdf, truth)
        cards.append(card | path_card(paths, truth, fleet))
    return Trial(product, name, int(truths[0].issued[0]), sum(len(each.firsts) for each in truths), Card.joined(cards))
