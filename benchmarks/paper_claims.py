"""Measures the claims of Wang, Shen and Liu on a folder of histories, and prints the tables of docs/paper.md.

    python benchmarks/paper_claims.py FOLDER [--only claims|leads|options|reduction]

As in the paper, each method is fitted once and tested on what follows: here, on the second half of each history.
"""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from windspread.backtest.baselines.base import Question
from windspread.backtest.baselines.trial import BASELINES, training_pairs
from windspread.backtest.plan import BacktestPlan
from windspread.backtest.report.words import figure, percent
from windspread.backtest.run import backtest
from windspread.backtest.scoring import histograms
from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.settings import ScenarioSettings
from windspread.domain.times import DAY
from windspread.maths.arrays import Floats
from windspread.maths.mixture import JointMixture
from windspread.maths.reduction import spread_kept
from windspread.models.base import FittedModel
from windspread.models.fitting import fit
from windspread.models.frame import Frame, Past
from windspread.models.holdout import score
from windspread.models.leads import fit_leads
from windspread.models.readiness import training_frame
from windspread.outlook.chain import outlook
from windspread.outlook.parts import FleetOutlook
from windspread.outlook.reduction import reduce
from windspread.readers.reader import read_history

COPULAS = ("gaussian_copula", "t_copula")
PATHS = 200
CDF_POINTS = 1000
REDUCED_UPDATES = 30
NEVER = 10_000 * DAY
Histories = dict[str, FleetHistory]
Row = Sequence[object]


def print_table(title: str, header: Row, rows: Iterable[Row]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def halfway(history: FleetHistory) -> int:
    return int(history.actuals.start[[0, -1]].mean()) // DAY * DAY


def largest_site(history: FleetHistory) -> FleetHistory:
    capacity = history.latest_capacity_mw()
    return history.for_sites({history.sites[capacity.argmax()]: capacity.max()})


def second_half(history: FleetHistory) -> dict[str, Any]:
    """The scores of `joint`, by product."""
    fleet = Fleet.from_history(history, model="joint", scenarios={"count": PATHS}, ramps=[])
    with TemporaryDirectory() as out:
        plan = BacktestPlan(fleet, tuple(fleet.products), halfway(history), NEVER)
        return backtest(plan, history, Path(out))["products"]


def fitted_rmse(history: FleetHistory, product: str) -> list[dict[str, float]]:
    """Eq 26 in each bin, on the pairs that the methods were fitted on, as in Fig 6."""
    history, rng = history.known_at(halfway(history)), np.random.default_rng(0)
    fleet = Fleet.from_history(history, model="joint")
    frame, pairs = training_frame(history, fleet, product), training_pairs(history, fleet, product)
    frame = frame[~np.isnan(frame.actual[:, 0])]
    paths = {name: BASELINES[name](pairs).draw(Question(frame.forecast), PATHS, rng) for name in COPULAS}
    paths["model"] = (
        fit(history, fleet, product, fitted=0).predictor.predict(frame).paths(PATHS, rng).transpose(2, 0, 1)
    )
    observed = histograms.by_forecast(frame.actual.T, frame.forecast[:, 0])
    errors = {
        name: histograms.rmse(histograms.by_forecast(each[..., 0], frame.forecast[:, 0]), observed)
        for name, each in paths.items()
    }
    return [{name: each[at] for name, each in errors.items()} for at in np.flatnonzero(observed.any(axis=1))]


def bins_won(bins: Sequence[dict[str, float]]) -> str:
    return f"{sum(each['model'] < min(each[name] for name in COPULAS) for each in bins)} of {len(bins)}"


def likelihood_cells(scores: dict[str, Any]) -> Iterator[str]:
    methods = scores["joint_likelihood"]["methods"]
    for sample in ("fitted", "later"):
        mixture = methods["mixture"][sample]
        yield figure(mixture)
        for name in COPULAS:
            yield percent((mixture - methods[name][sample]) / abs(methods[name][sample]), 0, "+")


def scenario_cells(scores: dict[str, Any]) -> Iterator[str]:
    for index in ("mae", "var"):
        for name in (*COPULAS, "arma"):
            gain = scores["gains"][name][index]
            sure = gain["interval"] and gain["interval"][0] * gain["interval"][1] > 0
            yield percent(gain["gain"], 0, "+") + ("" if sure else " ~")


def claims(histories: Histories) -> None:
    likelihoods, densities, scenarios = [], [], []
    for name, history in histories.items():
        site = largest_site(history)
        for product, scores in second_half(site).items():
            later = [each for each in scores["density_rmse"]["errors"] if each["values"]]
            likelihoods.append([name, product, *likelihood_cells(scores)])
            densities.append([name, product, bins_won(fitted_rmse(site, product)), bins_won(later)])
            scenarios.append([name, product, *scenario_cells(scores)])
    keys, rivals = ["history", "product"], ["Gaussian", "t"]
    above = [f"above {rival}" for rival in rivals]
    print_table("Log-likelihood per pair", [*keys, "fitted", *above, "later", *above], likelihoods)
    print_table("Bins in which the mixture's RMSE is below both copulas'", [*keys, "fitted", "later"], densities)
    below = [f"{index}: {rival}" for index in ("MAE", "VAR") for rival in (*rivals, "ARMA")]
    print_table("How far MAE and VAR are below each rival's (~: within chance)", [*keys, *below], scenarios)


def cdf_gap(mixture: JointMixture, rows: Floats) -> str:
    """The largest gap between Eq D1 and Eq D2, at some of the rows themselves."""
    points = np.random.default_rng(0).choice(rows, min(CDF_POINTS, len(rows)), replace=False)
    empirical = np.array([(rows <= point).all(axis=1).mean() for point in points])
    return f"{np.abs(mixture.cdf(points) - empirical).max():.4f}"


def lead_row(name: str, history: FleetHistory) -> Row:
    site = largest_site(history)
    model = fit_leads(site, Fleet.from_history(site), site.sites[0])
    actual, forecasts = model.rows[:, :1], model.rows[:, 1:]
    gaps = cdf_gap(model.forecasts(), forecasts), cdf_gap(model.errors(), actual - forecasts)
    return [name, len(model.products), f"{len(model.rows):,}", *gaps]


def leads(histories: Histories) -> None:
    rows = [lead_row(name, history) for name, history in histories.items() if len(history.forecasts) > 1]
    print_table("Largest gap of the joint CDF", ["history", "products", "intervals", "forecasts", "errors"], rows)


def fitted_halfway(history: FleetHistory, product: str, **keys: Any) -> tuple[FittedModel, Fleet]:
    fleet = Fleet.from_history(history, **keys)
    return fit(history.known_at(halfway(history)), fleet, product, fitted=0), fleet


def later_crps(history: FleetHistory, product: str, **keys: Any) -> tuple[float, Any]:
    """The CRPS of `joint` on the second half, and its predictor."""
    model, fleet = fitted_halfway(history, product, model="joint", **keys)
    later = Frame(
        Past(fleet, product, history, model.experience.sum_fed), history.since(halfway(history)).product(product)
    )
    return score(model.predictor, later).crps, model.predictor


def options(histories: Histories) -> None:
    sizes, others = [], []
    for name, history in histories.items():
        for product in history.forecasts:
            crps, usual = later_crps(history, product)
            (single, _), (auto, chosen) = (later_crps(history, product, components=each) for each in (1, "auto"))
            changes = [percent(each / crps - 1, 1, "+") for each in (single, auto)]
            sizes.append([name, product, usual.components, percent(crps, 2), changes[0], chosen.components, changes[1]])
            if len(history.forecasts) > 1:
                joined, wider = later_crps(history, product, other_products=True)
                others.append([name, product, ", ".join(wider.others) or "none", percent(joined / crps - 1, 1, "+")])
    header = ["default size", "its CRPS", "change with 1", "`auto` chose", "change with `auto`"]
    print_table("Components", ["history", "product", *header], sizes)
    print_table("`other_products: true`", ["history", "product", "also conditions on", "change in CRPS"], others)


def kept(answer: FleetOutlook, method: str) -> list[float]:
    """Of the batch: the spread of values and of energy, the share inside the range of energy, and the mean's shift."""
    few = reduce(answer, ScenarioSettings(reduction=method))
    energy, own = (paths.sum(axis=(1, 2), dtype=float) for paths in (answer.scenarios_mw, few.mw))
    inside = np.mean((own.min() <= energy) & (energy <= own.max()))
    moved = np.tensordot(few.probability, few.mw, 1) - answer.scenarios_mw.mean(axis=0)
    shift = np.sqrt((moved**2).sum() / answer.scenarios_mw.var(axis=0).sum())
    return [few.spread_kept, spread_kept(energy[:, None], own[:, None], few.probability), inside, shift]


def reduction_row(name: str, history: FleetHistory, kind: str) -> Row:
    """For the product that has the longest updates."""
    later = {product: list(history.since(halfway(history)).updates(product)) for product in sorted(history.forecasts)}
    product = max(later, key=lambda each: np.median([len(update.mw) for update in later[each]]))
    model, fleet = fitted_halfway(history, product, model=kind, ramps=[])
    picks = np.linspace(0, len(later[product]) - 1, REDUCED_UPDATES).astype(int)
    answers = [outlook(model, fleet, later[product][at], history) for at in picks]
    kmeans, tails = (np.mean([kept(each, method) for each in answers], axis=0) for method in ("kmeans", "tails"))
    return [name, kind, *(f"{percent(one, 0)} / {percent(other, 0)}" for one, other in zip(kmeans, tails, strict=True))]


def reduction(histories: Histories) -> None:
    rows = [reduction_row(name, history, kind) for name, history in histories.items() for kind in ("joint", "refined")]
    header = ["history", "model", "spread of values", "spread of energy", "range of energy", "shift of the mean"]
    print_table("What 10 paths keep of 1,000: kmeans / tails", header, rows)


def main() -> None:
    parts = {"claims": claims, "leads": leads, "options": options, "reduction": reduction}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds history tables, as .csv or .csv.gz")
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    paths = sorted([*arguments.folder.glob("*.csv"), *arguments.folder.glob("*.csv.gz")])
    if not paths:
        parser.error(f"{arguments.folder} holds no .csv or .csv.gz file")
    histories = {path.name.partition(".")[0]: read_history(path).history for path in paths}
    for name in [arguments.only] if arguments.only else parts:
        parts[name](histories)


if __name__ == "__main__":
    main()
