"""`windspread export`: scenarios for a solver, with no broker."""

import re
import time
from pathlib import Path
from typing import Annotated

import typer

from windspread.cli.common import ConfigPath, FleetName, ProductName
from windspread.cli.read_options import read_files, with_read_options
from windspread.client.feed import update_message
from windspread.config.file import load_config
from windspread.domain.fleet import Fleet
from windspread.domain.following import following_update, latest_issue
from windspread.domain.records import Update
from windspread.domain.times import format_time
from windspread.errors import InputError
from windspread.exports.formats import Format, format_for, write_scenarios
from windspread.exports.scenarios import scenarios_of
from windspread.library.history import chosen_product
from windspread.library.updates import update_from_message
from windspread.messages.notices import INPUT_WARNINGS
from windspread.messages.topics import Topics
from windspread.models.base import CONTEXT, FittedModel
from windspread.models.readiness import can_serve
from windspread.models.warnings import MEANINGS
from windspread.outlook.chain import outlook
from windspread.outlook.parts import FleetOutlook
from windspread.outlook.reduction import reduce
from windspread.readers.options import ReadOptions
from windspread.store.store import Store, open_store

Out = Annotated[Path, typer.Option("--out", help="A file for csv and npz, a folder for pypsa and egret.")]
Forecast = Annotated[
    Path | None, typer.Option(help="Answer this update (JSON, or a table) and not the latest that is stored.")
]


@with_read_options
def command(
    config: ConfigPath,
    out: Out,
    format: Annotated[Format | None, typer.Option(help="By default, the ending of --out decides.")] = None,
    reduced: Annotated[bool, typer.Option("--reduced", help="The few paths with probabilities.")] = False,
    forecast: Forecast = None,
    case: Annotated[Path | None, typer.Option(help="An Egret case to put each scenario into.")] = None,
    fleet: FleetName = None,
    product: ProductName = None,
    *,
    options: ReadOptions,
) -> None:
    """Write the scenarios of the latest update, or of a forecast file, for a solver."""
    format_for(out, format, case is not None)
    settings = load_config(config)
    chosen = settings.fleet(fleet)
    product = chosen_product(product, chosen.products)
    wanted = chosen.products[product].scenarios
    if reduced and not wanted.reduced:
        raise InputError("scenarios.reduced is 0, so there is no reduced set; raise it, or drop --reduced")
    given = forecast and _read_update(forecast, chosen, product, options.over(settings.fleets[chosen.name].read))
    with open_store(settings.state_dir, chosen) as store:
        answer = _answer(store, chosen, given or _latest_update(store, chosen, product))
    few = reduce(answer, wanted) if reduced else None
    scenarios = scenarios_of(answer, chosen, few)
    write_scenarios(scenarios, out, format, case=case)
    for code in answer.warnings:
        typer.echo(f"warning: {code}: {(MEANINGS | INPUT_WARNINGS).get(code, '')}", err=True)
    kept = f", keeping {few.spread_kept:.0%} of the spread" if few else ""
    typer.echo(
        f"Wrote {len(scenarios)} scenarios to {out}{kept}: {len(answer.update.mw)} steps from "
        f"{format_time(answer.update.start)}, issued {format_time(answer.update.issued)}, model {answer.model.id}."
    )


def _read_update(path: Path, fleet: Fleet, product: str, options: ReadOptions) -> Update:
    """An update as the daemon takes it, or the newest one in any table that `convert` reads."""
    if not path.is_file():
        raise InputError(f"--forecast: there is no file {path}; check the path")
    data = path.read_bytes()
    # Without its zero bytes, UTF-16 looks enough like ASCII for this.
    if re.search(rb'"mw"\s*:\s*\{', data.replace(b"\0", b"")):
        return update_from_message(data, fleet, product)
    history = read_files([path], options, fleet).history
    rows = history.product(product)
    if not len(rows):
        raise InputError(f"{path} has no forecast of {product}; name its column with --map forecast:{product}=COLUMN")
    update = next(history.since(int(rows.issued[-1])).updates(product))
    # A history may hold impossible values, which are passed over. A solver must not be given an answer to them.
    update_from_message(update_message(update, fleet, Topics()).payload, fleet, product)
    return update


def _latest_update(store: Store, fleet: Fleet, product: str) -> Update:
    if follows := fleet.products[product].follows:
        history = store.history.read()
        issued = latest_issue(history, fleet, product)
        if issued is None or (update := following_update(history, fleet, product, issued)) is None:
            raise InputError(f"no forecast of {' or '.join(follows)} stands for the coming step; import or send one")
        return update
    # Only an update that came as a message still has its warnings, but an imported one may be newer.
    found = [update for update in (store.queue.newest(product), store.history.latest_update(product)) if update]
    if not found:
        raise InputError(f"no update of {product} is stored; import or send one, or give --forecast")
    return max(found, key=lambda update: update.issued)


def _answer(store: Store, fleet: Fleet, update: Update) -> FleetOutlook:
    model = store.models.in_service(update.product).model
    if model is None or not can_serve(model, fleet):
        model = _fit(store, fleet, update)
    return outlook(model, fleet, update, store.history.read(update.issued - CONTEXT, update.issued))


def _fit(store: Store, fleet: Fleet, update: Update) -> FittedModel:
    """For this export alone: what serves is the daemon's to decide."""
    from windspread.models.fitting import fit  # scikit-learn is slow to import, and seldom needed here

    typer.echo("No stored model suits this fleet, so one is being fitted on the stored history.", err=True)
    history = store.history.read(last=update.issued).known_at(update.issued)
    return fit(history, fleet, update.product, fitted=int(time.time()))
