"""Walking forward through a history: refit, answer until the next refit, and so on.

A product's refits follow one another, since each is judged against the last. So the work goes in rounds: while the
models of one period are fitted, the period before is answered by its models and by the baselines.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from joblib import effective_n_jobs

from windspread.backtest.answering import ChunkAnswers, Totals, answer
from windspread.backtest.baselines.trial import BASELINES, BaselineScores, trial
from windspread.backtest.plan import BacktestPlan, RefitPeriod, RefitPlan, chunks, for_answers, for_fit, refit_plan
from windspread.backtest.scoring.outcomes import Outcomes
from windspread.backtest.scoring.row_scores import RowScores
from windspread.backtest.workers import completed
from windspread.domain.history import FleetHistory
from windspread.domain.records import Update
from windspread.domain.times import format_time
from windspread.errors import InputError, TooLittleHistoryError
from windspread.maths.arrays import Floats
from windspread.models.base import FittedModel
from windspread.models.conditions.condition import Condition
from windspread.models.fitting import Verdict, refit

MODEL = "model"
_TOO_LITTLE = "too_little_history"


@dataclass(frozen=True)
class RefitAttempt:
    product: str
    moment: int
    verdict: Verdict


@dataclass(frozen=True, eq=False)
class ProductResult:
    """One product's answers and scores over the whole backtest. Paths are not kept."""

    outcomes: Outcomes
    quantiles_mw: Sequence[Floats]  # [row, site, level], chunk by chunk
    sums: dict[str, Totals]  # by area
    conditions: list[tuple[int, tuple[Condition, ...]]]  # for each update: its issue time, and those that held
    methods: dict[str, RowScores]  # `MODEL`'s, then each baseline's
    warnings: Counter[str]


@dataclass(eq=False)
class ProductRun:
    """One product's model in service, and what has been answered so far."""

    refit_plan: RefitPlan
    model: FittedModel | None = None
    learned_at: int = 0  # the last refit that had enough history; the baselines are fitted there
    refits: list[dict[str, object]] = field(default_factory=list)
    answered: list[Update] = field(default_factory=list)
    answers: list[ChunkAnswers] = field(default_factory=list)
    baselines: list[BaselineScores] = field(default_factory=list)

    @property
    def due(self) -> int:
        return self.refit_plan.too_early + sum(len(period.updates) for period in self.refit_plan.periods)

    @property
    def why_unanswered(self) -> str | None:
        if len(self.answered) == self.due:
            return None if self.due else "it has no update issued that late"
        if self.refit_plan.shortfall:
            return f"they came too early. At the last of them, {self.refit_plan.shortfall}"
        return str(self.refits[0]["message"])

    def add_refit(self, done: RefitAttempt) -> None:
        self.model = done.verdict.model or self.model
        self.learned_at = self.learned_at if done.verdict.code == _TOO_LITTLE else done.moment
        self.refits.append({"at": format_time(done.moment), "code": done.verdict.code, "message": done.verdict.message})

    def result(self, plan: BacktestPlan, history: FleetHistory) -> ProductResult:
        answers = sorted(self.answers, key=lambda each: each.first)
        baselines = sorted(self.baselines, key=lambda each: each.first)
        methods = {MODEL: RowScores.joined([each.scores for each in answers])}
        for name in BASELINES if baselines else ():
            methods[name] = RowScores.joined([each.scores for each in baselines if each.name == name])
        return ProductResult(
            outcomes=Outcomes.of(self.answered, history, plan.fleet),
            quantiles_mw=[each.quantiles_mw for each in answers],
            sums={area: Totals.joined([each.sums[area] for each in answers]) for area in plan.fleet.sums},
            conditions=[held for each in answers for held in each.conditions],
            methods=methods,
            warnings=Counter(code for each in answers for code in each.warnings),
        )


Task = Callable[[], RefitAttempt | ChunkAnswers | BaselineScores]


def _refit(
    plan: BacktestPlan, history: FleetHistory, product: str, moment: int, previous: FittedModel | None, jobs: int = 1
) -> RefitAttempt:
    try:
        verdict = refit(history, plan.fleet, product, fitted=moment, previous=previous, jobs=jobs)
    except TooLittleHistoryError as error:
        verdict = Verdict(None, _TOO_LITTLE, str(error))
    return RefitAttempt(product, moment, verdict)


def _answering(
    plan: BacktestPlan, history: FleetHistory, run: ProductRun, period: RefitPeriod, model: FittedModel
) -> Iterator[Task]:
    product, fleet = period.product, plan.fleet
    parts = list(chunks(period, plan.serving(product).products[product].scenarios.count))
    outcomes = [Outcomes.of(part, history, fleet) for part in parts]
    if plan.report:
        learned, later = for_fit(history, fleet, product, run.learned_at), for_answers(history, period.updates)
        yield from (partial(trial, name, fleet, product, learned, later, outcomes) for name in BASELINES)
    for part, happened in zip(parts, outcomes, strict=True):
        yield partial(answer, plan, model, part, for_answers(history, part), happened)


def _round(
    plan: BacktestPlan, history: FleetHistory, runs: dict[str, ProductRun], index: int, jobs: int
) -> Iterator[RefitAttempt | ChunkAnswers | BaselineScores]:
    """Fit the models of period `index`, and answer the period before it."""
    fits, tasks = [], list[Task]()
    for product, run in runs.items():
        periods = run.refit_plan.periods
        if 0 < index <= len(periods) and run.model is not None:
            tasks += _answering(plan, history, run, periods[index - 1], run.model)
            run.answered += periods[index - 1].updates
        if index < len(periods):
            known = for_fit(history, plan.fleet, product, periods[index].refit_at)
            fits.append(partial(_refit, plan, known, product, periods[index].refit_at, run.model))
    if len(fits) < min(effective_n_jobs(jobs), len(plan.fleet.sites)) and _fits_by_site(plan):
        yield from completed(tasks, jobs)
        yield from (fit(jobs) for fit in fits)
    else:
        yield from completed(list[Task](fits) + tasks, jobs)


def _fits_by_site(plan: BacktestPlan) -> bool:
    return all(plan.fleet.products[product].model == "refined" for product in plan.products)


def _check_answerable(plan: BacktestPlan, history: FleetHistory, runs: dict[str, ProductRun]) -> None:
    if any(run.refit_plan.periods for run in runs.values()):
        return
    if lacking := next((each.refit_plan.shortfall for each in runs.values() if each.refit_plan.shortfall), None):
        raise TooLittleHistoryError(f"no update can be answered. At the last, {lacking}; give a longer history")
    sent = [name for product in plan.products for name in plan.fleet.products[product].follows or [product]]
    issued = [int(moment) for name in sent for moment in history.product(name).issued[[0, -1]]]
    raise InputError(
        f"no update was issued from {format_time(plan.first)} on; the first was issued at {format_time(min(issued))} "
        f"and the last at {format_time(max(issued))}, so give an earlier --from"
    )


def prepare(plan: BacktestPlan, history: FleetHistory) -> dict[str, ProductRun]:
    """A new run for each product. Raises `InputError` if there is nothing to answer."""
    runs = {product: ProductRun(refit_plan(plan, history, product)) for product in plan.products}
    _check_answerable(plan, history, runs)
    return runs


def walk(
    plan: BacktestPlan,
    history: FleetHistory,
    runs: dict[str, ProductRun],
    jobs: int,
    keep: Callable[[Update, Floats], None],
    progress: Callable[[int, int], None],
) -> None:
    """Take each run to its end. Scenarios go to `keep` as they come, and are not held."""
    periods = [run.refit_plan.periods for run in runs.values()]
    total = (1 + plan.report * len(BASELINES)) * sum(len(period.updates) for each in periods for period in each)
    progress(finished := 0, total)
    for index in range(max(map(len, periods)) + 1):
        for done in _round(plan, history, runs, index, jobs):
            run = runs[done.product]
            if isinstance(done, RefitAttempt):
                run.add_refit(done)
            elif isinstance(done, BaselineScores):
                run.baselines.append(done)
                progress(finished := finished + done.updates, total)
            else:
                for update, scenarios_mw in done.kept:
                    keep(update, scenarios_mw)
                run.answers.append(replace(done, kept=()))
                progress(finished := finished + done.updates, total)
