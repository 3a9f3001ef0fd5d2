"""`windspread backtest`"""

from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from windspread.cli.common import progress_bar
from windspread.cli.read_options import Files, read_files, with_read_options
from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.limits import MAX_SCENARIOS
from windspread.domain.settings import ModelKind, ProductSettings, ScenarioSettings
from windspread.domain.times import parse_duration, parse_time
from windspread.errors import InputError
from windspread.readers.options import ReadOptions

_DEFAULTS = ProductSettings()
_JOINT = "With --model joint"
_LIVE = "live"


def _product_keys(
    model: ModelKind, window: str, scenarios: int, components: str | None, others: bool
) -> dict[str, Any]:
    if model != "joint" and (components or others):
        raise InputError("--components and --other-products concern the joint model alone; add --model joint")
    keys = {"model": model, "window": window, "scenarios": {"count": scenarios}, "other_products": others}
    keys |= {"components": components} if components else {}
    try:
        ProductSettings.model_validate(keys)
    except ValidationError as error:
        first = error.errors()[0]
        flag = first["loc"][0] if first["loc"] else "window"
        raise InputError(f"--{flag}: {first['msg'].removeprefix('Value error, ')}") from None
    return keys


def _times(first: str, refit_every: str) -> tuple[int, int]:
    try:
        moment = parse_time(first, assume_utc=True)
    except InputError:
        raise InputError(f"--from: {first!r} is not a date; write it like 2024-07-01") from None
    try:
        seconds = parse_duration(refit_every)
    except InputError as error:
        raise InputError(f"--refit-every: {error}") from None
    if not seconds:
        raise InputError("--refit-every: it cannot be zero; write a duration such as 30d")
    return moment, seconds


def _live_keys(follows: list[str] | None, horizon: str | None) -> dict[str, Any]:
    """The keys of the product that `--follow` adds; none without it."""
    if horizon is not None and not follows:
        raise InputError("--horizon is that of the product that --follow adds; add --follow PRODUCT")
    keys = {"follows": list(dict.fromkeys(follows or ()))} | ({} if horizon is None else {"horizon": horizon})
    return keys if follows else {}


def _fleet(history: FleetHistory, keys: dict[str, Any], live: dict[str, Any]) -> Fleet:
    held = [product for product, rows in history.forecasts.items() if len(rows)]
    if not held or not len(history.actuals):
        raise InputError("a backtest needs both forecasts and actuals; add the file that holds the others")
    if not live:
        return Fleet.from_history(history, **keys)
    if unknown := [product for product in live["follows"] if product not in held]:
        raise InputError(f"--follow: the history has no {unknown[0]!r}; choose among {', '.join(held)}")
    if _LIVE in history.forecasts:
        raise InputError(f"--follow adds the product {_LIVE!r}, and the history has one of that name; rename it")
    try:
        return Fleet.from_history(history, **keys, products={name: {} for name in history.forecasts} | {_LIVE: live})
    except ValidationError as error:
        raise InputError(f"--horizon: {error.errors()[0]['msg'].removeprefix('Value error, ')}") from None


def _products(history: FleetHistory, fleet: Fleet, asked: list[str] | None) -> tuple[str, ...]:
    held = [name for name, settings in fleet.products.items() if settings.follows or len(history.product(name))]
    if unknown := [product for product in asked or () if product not in held]:
        remedy = "add --follow PRODUCT, or choose" if unknown[0] == _LIVE else "choose"
        raise InputError(f"--product: the history has no {unknown[0]!r}; {remedy} among {', '.join(held)}")
    return tuple(dict.fromkeys(asked or held))


@with_read_options
def command(
    files: Files,
    first: Annotated[str, typer.Option("--from", metavar="DATE", help="Answers updates issued from then on (UTC).")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    model: Annotated[ModelKind, typer.Option(help="Which model answers.")] = _DEFAULTS.model,
    refit_every: Annotated[str, typer.Option(metavar="DURATION", help="The time between fits.")] = "30d",
    window: Annotated[str, typer.Option(metavar="DURATION", help="The history that each fit sees.")] = "365d",
    product: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Answers only this one. Repeatable.")
    ] = None,
    follow: Annotated[
        list[str] | None,
        typer.Option(metavar="PRODUCT", help="Adds the product live, which reissues this at every step. Repeatable."),
    ] = None,
    horizon: Annotated[
        str | None, typer.Option(metavar="DURATION", help="How far ahead live reaches; 12h by default.")
    ] = None,
    scenarios: Annotated[
        int, typer.Option(metavar="N", min=0, max=MAX_SCENARIOS, help="Paths for each update.")
    ] = ScenarioSettings().count,
    keep_scenarios: Annotated[bool, typer.Option("--keep-scenarios", help="Writes the paths too.")] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Skips the report and its baselines.")] = False,
    components: Annotated[
        str | None, typer.Option(metavar="N|auto", help="The mixture's size; 20 by default.", rich_help_panel=_JOINT)
    ] = None,
    other_products: Annotated[
        bool, typer.Option("--other-products", help="Also conditions on their forecasts.", rich_help_panel=_JOINT)
    ] = False,
    jobs: Annotated[int | None, typer.Option(metavar="N", min=1, help="Processes; one per core by default.")] = None,
    dask: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Runs on this Dask scheduler's cluster.")] = None,
    *,
    options: ReadOptions,
) -> None:
    """Answer a history's updates as the daemon would have, and score the answers."""
    # These bring in scikit-learn, which `windspread --help` should not wait for.
    from windspread.backtest.outputs import AREAS, QUANTILES, REPORT, SCORES
    from windspread.backtest.plan import BacktestPlan
    from windspread.backtest.report.verdict import in_brief
    from windspread.backtest.run import backtest
    from windspread.backtest.workers import cluster

    keys, times = _product_keys(model, window, scenarios, components, other_products), _times(first, refit_every)
    live = _live_keys(follow, horizon)
    if not scenarios and (keep_scenarios or not no_report):
        raise InputError("--scenarios 0 leaves no paths to keep or to report on; give more, or only --no-report")
    if {(out / name).resolve() for name in (QUANTILES, AREAS, SCORES)} & {file.resolve() for file in files}:
        raise InputError(f"a file to read would be overwritten in {out}; give --out another folder")
    with cluster(dask):
        reading = read_files(files, options)
        history, fleet = reading.history, _fleet(reading.history, keys, live)
        plan = BacktestPlan(fleet, _products(history, fleet, product), *times, keep_scenarios, not no_report)
        with progress_bar("Backtesting") as progress:
            scores = backtest(plan, history, out, reading=str(reading.summary), jobs=jobs or -1, progress=progress)
    for name, each in scores["products"].items():
        typer.echo(f"{name}: " + "\n  ".join(in_brief(each)))
    typer.echo(f"Wrote {out / (SCORES if no_report else REPORT)}", err=True)
