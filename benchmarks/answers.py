"""What an answer costs in process, against drawing the random numbers and against gmr."""

import sys
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.cases import PRODUCT, Case
from benchmarks.peers import fit_gmr, floor, gmr_draws, gmr_paths
from benchmarks.timing import Row, against, medians, show
from windspread.backtest.baselines.arma import Arma
from windspread.backtest.baselines.base import Pairs, Question
from windspread.backtest.baselines.copulas import Copula
from windspread.models.readiness import training_frame

TABLE_2_DRAWS = (1_000, 5_000, 10_000, 50_000)


def _paper_rows():
    case, rng = Case.of(sites=10, steps=24, model="joint"), np.random.default_rng(0)
    one_step, peer = case.frame()[:1], fit_gmr(case.history)

    def draw(count):
        return case.model.predictor.predict(one_step).paths(count, rng)

    ours, bare, theirs = medians(
        partial(draw, 50_000), floor(500_000), partial(gmr_draws, peer, one_step.forecast[0], 50_000)
    )
    work = f"`joint`, {case.model.info.report.components} components: condition, then 50,000 draws for 10 farms"
    yield Row(work, ours / bare, "x floor", against(ours, bare), at_most=1.5)
    yield Row("the same against gmr", theirs / ours, "x faster", against(ours, theirs), at_least=3.5)

    past = training_frame(case.history, case.fleet, PRODUCT)
    pairs = Pairs.consecutive(past.actual, past.forecast)
    question = Question(one_step.forecast, recent_errors=(past.actual - past.forecast)[-48:])
    baselines = {"Gaussian copula": Copula.gaussian(pairs), "t copula": Copula.student(pairs), "ARMA": Arma.fit(pairs)}
    for count in TABLE_2_DRAWS:
        works = (partial(each.draw, question, count, rng) for each in baselines.values())
        ours, *others = medians(partial(draw, count), *works)
        detail = ", ".join(f"{name} {1e3 * each:.2f}" for name, each in zip(baselines, others, strict=True))
        work = f"{count:,} draws against the fastest baseline"
        yield Row(work, min(others) / ours, "x faster", f"{1e3 * ours:.2f} ms; {detail}", at_least=1)


def _refined_rows():
    case, rng = Case.of(sites=10, steps=48), np.random.default_rng(0)
    prediction, peer = case.model.predictor.predict(case.frame()), fit_gmr(case.history)

    def paths():
        # A fresh copy has to tabulate its quantile functions again, as each update does.
        return replace(prediction, marginals=replace(prediction.marginals)).paths(1000, rng)

    ours, bare = medians(paths, floor(480_000))
    yield Row("`refined`: 1,000 paths, 48 steps, 10 sites", ours / bare, "x floor", against(ours, bare), at_most=2)
    ours, theirs = medians(case.outlook, partial(gmr_paths, peer, case.update, 1000))
    yield Row("the whole outlook for it, against gmr", theirs / ours, "x faster", against(ours, theirs), at_least=12)


def _outlook_rows():
    for sites, steps, days, rounds in ((6, 24, 365, 101), (10, 48, 365, 31), (264, 24, 120, 11)):
        case = Case.of(sites=sites, steps=steps, days=days)
        ours, bare = medians(case.outlook, floor(sites * steps * 1000), rounds=rounds)
        work = f"the whole outlook for {sites} sites, {steps} steps, 1,000 paths"
        yield Row(work, ours / bare, "x floor", against(ours, bare), at_most=2 if sites > 100 else 2.5)


def rows():
    yield from _paper_rows()
    yield from _refined_rows()
    yield from _outlook_rows()


if __name__ == "__main__":
    sys.exit(show(rows()))
