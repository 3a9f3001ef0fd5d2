"""Fitting and scoring a baseline for one refit period, on the model's own cleaned window."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from windspread.backtest.baselines.arma import Arma
from windspread.backtest.baselines.base import Baseline, Pairs, Question, Tabulated
from windspread.backtest.baselines.binned import Binned
from windspread.backtest.baselines.copulas import Copula
from windspread.backtest.plan import LEVELS, SCORED_PATHS
from windspread.backtest.scoring.outcomes import Outcomes
from windspread.backtest.scoring.row_scores import RowScores, distribution_scores, scenario_scores
from windspread.domain.fleet import Fleet
from windspread.domain.following import with_followed
from windspread.domain.history import FleetHistory
from windspread.domain.values import per_unit
from windspread.maths.arrays import Floats
from windspread.models.frame import Past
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
class BaselineScores:
    product: str
    name: str
    first: int  # issue time
    updates: int
    scores: RowScores


def training_pairs(history: FleetHistory, fleet: Fleet, product: str) -> Pairs:
    frame = training_frame(history, fleet, product)
    rows = frame.rows
    return Pairs(frame.actual, frame.forecast, rows.start // fleet.step, (rows.start - rows.issued) // fleet.step)


def questions(outcomes: Outcomes, history: FleetHistory, fleet: Fleet, product: str) -> Iterator[Question]:
    """A baseline's input for each update, with only the errors that had been measured when it was issued."""
    step, actuals = fleet.step, history.actuals
    first = min(outcomes.start.min(), outcomes.start[0] - (outcomes.start[0] - outcomes.issued[0]) // step * step)
    starts = np.arange(first - (_RECENT_STEPS + 1) * step, outcomes.start.max() + step, step)
    known = actuals[np.isin(actuals.start, starts)]
    errors = -Past(fleet, product, history, np.zeros(len(fleet.sites), bool)).forecast_before(
        product, starts, starts + step
    )
    measured = np.full(errors.shape, np.nan)
    measured[(known.start - starts[0]) // step] = per_unit(
        np.where(known.curtailed == 1, np.nan, known.mw), known.capacity_mw
    )
    errors += measured
    for rows in outcomes.updates():
        issued, start = outcomes.issued[rows.start], outcomes.start[rows.start]
        recent = slice(*np.searchsorted(starts, [min(issued, start) - _RECENT_STEPS * step, start]))
        ended = starts[recent, None] + step <= issued
        yield Question(outcomes.forecast[rows], (start - issued) // step, np.where(ended, errors[recent], np.nan))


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
    name: str, fleet: Fleet, product: str, learned: FleetHistory, later: FleetHistory, chunks: Sequence[Outcomes]
) -> BaselineScores:
    """Fit on `learned`, then answer and score each chunk. `later` holds the errors measured on the way."""
    baseline, parts = BASELINES[name](training_pairs(learned, fleet, product)), []
    later = with_followed(later, fleet, product)
    count = min(SCORED_PATHS, fleet.products[product].scenarios.count)
    for outcomes in chunks:
        asked = list(questions(outcomes, later, fleet, product))
        marginals, paths = answers(baseline, asked, outcomes.issued[outcomes.firsts].tolist(), count)
        scored = distribution_scores(marginals.quantiles(np.array(LEVELS)), marginals.uncensored_cdf, outcomes)
        parts.append(scored | scenario_scores(paths, outcomes, fleet))
    updates = sum(len(each.firsts) for each in chunks)
    return BaselineScores(product, name, int(chunks[0].issued[0]), updates, RowScores.joined(parts))
