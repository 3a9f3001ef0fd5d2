"""A whole backtest, from a history to the files in its folder."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from windspread.backtest.baselines.trial import training_pairs
from windspread.backtest.outputs import REPORT, OutputFolder
from windspread.backtest.plan import BacktestPlan
from windspread.backtest.report.page import render
from windspread.backtest.scoring.likelihood import joint_likelihood
from windspread.backtest.scoring.summary import Scores, summarise
from windspread.backtest.walk import ProductResult, ProductRun, prepare, walk
from windspread.backtest.workers import completed
from windspread.domain.history import FleetHistory
from windspread.domain.times import format_duration, format_time
from windspread.errors import WindspreadError

SCHEMA = 1


def _settings(plan: BacktestPlan) -> Scores:
    settings = plan.fleet.products[plan.products[0]]
    shared = {"model", "window"} | ({"components", "other_products"} if settings.model == "joint" else set())
    following = [each for each in plan.fleet.products.values() if each.follows]
    keys = following[0].model_dump(mode="json", include={"follows", "horizon"}) if following else {}
    return (
        settings.model_dump(include=shared)
        | keys
        | {
            "from": format_time(plan.first),
            "refit_every": format_duration(plan.refit_every),
            "step": format_duration(plan.fleet.step),
            "scenarios": settings.scenarios.count,
        }
    )


def _likelihood_task(
    plan: BacktestPlan, history: FleetHistory, run: ProductRun, record: ProductResult
) -> Callable[[], tuple[str, Scores | None]]:
    first, fleet, outcomes = run.refit_plan.periods[0], plan.fleet, record.outcomes
    product, learned = first.product, training_pairs(history.known_at(first.refit_at), fleet, first.product)
    return lambda: (product, joint_likelihood(learned, outcomes, fleet))


def backtest(
    plan: BacktestPlan,
    history: FleetHistory,
    out: Path,
    *,
    reading: str = "",
    jobs: int = -1,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Scores:
    """Returns what it wrote to scores.json.

    `reading` tells the report's reader where the history came from. `jobs` is joblib's `n_jobs`, and changes no result.
    """
    runs, folder = prepare(plan, history), OutputFolder(out)
    folder.clear()
    walk(plan, history, runs, jobs, partial(folder.write_scenarios, plan.fleet.sites), progress)
    records = {product: run.result(plan, history) for product, run in runs.items() if run.answered}
    if not records:
        reasons = (f"{product}: {run.why_unanswered}" for product, run in runs.items())
        raise WindspreadError(f"no update could be answered. {'; '.join(reasons)}")
    folder.write_quantiles(plan.fleet, records)
    products = {product: summarise(plan, history, run, records.get(product)) for product, run in runs.items()}
    if plan.report:
        tasks = [_likelihood_task(plan, history, runs[product], record) for product, record in records.items()]
        for product, table in completed(tasks, jobs):
            products[product]["joint_likelihood"] = table
    scores = {"schema": SCHEMA, "settings": _settings(plan), "products": products}
    folder.write_scores(scores)
    if plan.report:
        folder.write_text(REPORT, render(scores, records, plan.fleet, reading))
    return scores
