"""Walking forward through a history: refit, answer until the next refit, and so on.

A product's refits follow one another, since each is judged against the last. So the work goes in rounds: while the
models of one period are fitted, the period before is answered by its models and by the baselines.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from joblib import effective_n_jobs

from windspread.backtest.answering import Answers, Totals, answer
from windspread.backtest.baselines.trial import BASELINES, Trial, trial
from windspread.backtest.plan import BacktestPlan, Period, Timetable, for_answers, for_fit, stretches, timetable
from windspread.backtest.scoring.cards import Card
from windspread.backtest.scoring.truth import Truth
from windspread.backtest.workers import completed
from windspread.domain.history import FleetHistory
from windspread.domain.records import Update
from windspread.domain.times import format_time
from windspread.errors import InputError, TooLittleHistoryError
from windspread.maths.arrays import Floats
from windspread.models.base import FittedModel
from windspread.models.fitting import Verdict, refit

MODEL = "model"
_TOO_LITTLE = "too_little_history"


@dataclass(frozen=True)
class Refit:
    product: str
    moment: int
    verdict: Verdict


@dataclass(frozen=True, eq=False)
class WalkRecord:
    """All that one product's walk produced, but its paths."""

    truth: Truth
    quantiles_mw: Sequence[Floats]  # [row, site, level], stretch by stretch
    totals: Totals
    cards: dict[str, Card]  # `MODEL`'s, then each baseline's
    warnings: Counter[str]


@dataclass(eq=False)
class Course:
    """One product's state on the way."""

    timetable: Timetable
    model: FittedModel | None = None
    learned_at: int = 0  # the last refit that had enough history; the baselines are fitted there
    refits: list[dict[str, object]] = field(default_factory=list)
    answered: list[Update] = field(default_factory=list)
    answers: list[Answers] = field(default_factory=list)
    trials: list[Trial] = field(default_factory=list)

    @property
    def due(self) -> int:
        return self.timetable.too_early + sum(len(period.updates) for period in self.timetable.periods)

    @property
    def why_unanswered(self) -> str | None:
        if len(self.answered) == self.due:
            return None if self.due else "it has no update issued that late"
        if self.timetable.shortfall:
            return f"they came too early. At the last of them, {self.timetable.shortfall}"
        return str(self.refits[0]["message"])

    def take(self, done: Refit) -> None:
        self.model = done.verdict.model or self.model
        self.learned_at = self.learned_at if done.verdict.code == _TOO_LITTLE else done.moment
        self.refits.append({"at": format_time(done.moment), "code": done.verdict.code, "message": done.verdict.message})

    def record(self, plan: BacktestPlan, history: FleetHistory) -> WalkRecord:
        answers = sorted(self.answers, key=lambda each: each.first)
        trials = sorted(self.trials, key=lambda each: each.first)
        cards = {MODEL: Card.joined([each.card for each in answers])}
        for name in BASELINES if trials else ():
            cards[name] = Card.joined([each.card for each in trials if each.name == name])
        return WalkRecord(
            truth=Truth.of(self.answered, history, plan.fleet),
            quantiles_mw=[each.quantiles_mw for each in answers],
            totals=Totals.joined([each.totals for each in answers]),
            cards=cards,
            warnings=Counter(code for each in answers for code in each.warnings),
        )


Task = Callable[[], Refit | Answers | Trial]


def _refit(
    plan: BacktestPlan, history: FleetHistory, product: str, moment: int, previous: FittedModel | None, jobs: int = 1
) -> Refit:
    try:
        verdict = refit(history, plan.fleet, product, fitted=moment, previous=previous, jobs=jobs)
    except TooLittleHistoryError as error:
        verdict = Verdict(None, _TOO_LITTLE, str(error))
    return Refit(product, moment, verdict)


def _answering(
    plan: BacktestPlan, history: FleetHistory, course: Course, period: Period, model: FittedModel
) -> Iterator[Task]:
    product, fleet = period.product, plan.fleet
    runs = list(stretches(period, plan.serving(product).products[product].scenarios.count))
    truths = [Truth.of(run, history, fleet) for run in runs]
    if plan.report:
        learned, later = for_fit(history, fleet, product, course.learned_at), for_answers(history, period.updates)
        yield from (partial(trial, name, fleet, product, learned, later, truths) for name in BASELINES)
    for run, truth in zip(runs, truths, strict=True):
        yield partial(answer, plan, model, run, for_answers(history, run), truth)


def _round(
    plan: BacktestPlan, history: FleetHistory, courses: dict[str, Course], index: int, jobs: int
) -> Iterator[Refit | Answers | Trial]:
    """Fit the models of period `index`, and answer the period before it."""
    fits, tasks = [], list[Task]()
    for product, course in courses.items():
        periods = course.timetable.periods
        if 0 < index <= len(periods) and course.model is not None:
            tasks += _answering(plan, history, course, periods[index - 1], course.model)
            course.answered += periods[index - 1].updates
        if index < len(periods):
            known = for_fit(history, plan.fleet, product, periods[index].refit_at)
            fits.append(partial(_refit, plan, known, product, periods[index].refit_at, course.model))
    if len(fits) < min(effective_n_jobs(jobs), len(plan.fleet.sites)) and _fits_by_site(plan):
        yield from completed(tasks, jobs)
        yield from (fit(jobs) for fit in fits)
    else:
        yield from completed(list[Task](fits) + tasks, jobs)


def _fits_by_site(plan: BacktestPlan) -> bool:
    return all(plan.fleet.products[product].model == "refined" for product in plan.products)


def _check_answerable(plan: BacktestPlan, history: FleetHistory, courses: dict[str, Course]) -> None:
    if any(course.timetable.periods for course in courses.values()):
        return
    if lacking := next((each.timetable.shortfall for each in courses.values() if each.timetable.shortfall), None):
        raise TooLittleHistoryError(f"no update can be answered. At the last, {lacking}; give a longer history")
    issued = [int(moment) for product in plan.products for moment in history.product(product).issued[[0, -1]]]
    raise InputError(
        f"no update was issued from {format_time(plan.first)} on; the first was issued at {format_time(min(issued))} "
        f"and the last at {format_time(max(issued))}, so give an earlier --from"
    )


def prepare(plan: BacktestPlan, history: FleetHistory) -> dict[str, Course]:
    """Each product at its start. Raises `InputError` if there is nothing to answer."""
    courses = {product: Course(timetable(plan, history, product)) for product in plan.products}
    _check_answerable(plan, history, courses)
    return courses


def walk(
    plan: BacktestPlan,
    history: FleetHistory,
    courses: dict[str, Course],
    jobs: int,
    keep: Callable[[Update, Floats], None],
    progress: Callable[[int, int], None],
) -> None:
    """Take each course to its end. Scenarios go to `keep` as they come, and are not held."""
    periods = [course.timetable.periods for course in courses.values()]
    total = (1 + plan.report * len(BASELINES)) * sum(len(period.updates) for each in periods for period in each)
    progress(finished := 0, total)
    for index in range(max(map(len, periods)) + 1):
        for done in _round(plan, history, courses, index, jobs):
            course = courses[done.product]
            if isinstance(done, Refit):
                course.take(done)
            elif isinstance(done, Trial):
                course.trials.append(done)
                progress(finished := finished + done.updates, total)
            else:
                for update, scenarios_mw in done.kept:
                    keep(update, scenarios_mw)
                course.answers.append(replace(done, kept=()))
                progress(finished := finished + done.updates, total)
