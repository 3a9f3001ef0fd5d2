"""`windspread rollback`"""

from typing import Annotated

import typer

from windspread.cli.common import ConfigPath, FleetName, ProductName
from windspread.config.file import load_config
from windspread.domain.fleet import Fleet
from windspread.domain.times import format_time
from windspread.errors import InputError
from windspread.models.readiness import can_serve
from windspread.store.models import ModelStore, Saved
from windspread.store.store import open_store


def _product(fleet: Fleet, name: str | None) -> str:
    if name is None and len(fleet.products) == 1:
        return next(iter(fleet.products))
    if name is None or name not in fleet.products:
        raise InputError(f"choose one of the products {', '.join(fleet.products)} with --product")
    return name


def _choose(shelf: ModelStore, product: str, wanted: str | None) -> Saved:
    saved, serving = shelf.saved(product), shelf.in_service(product).model
    if wanted:
        candidates, lack = [each for each in saved if each.id == wanted], f"no saved model {wanted!r}"
    else:
        before = min((each.serial for each in saved if serving and each.id == serving.info.id), default=0)
        candidates, lack = [each for each in saved if each.serial < before], "no earlier model"
    if not candidates:
        raise InputError(f"{product} has {lack}; `windspread status` lists those that are kept")
    return candidates[0]


def command(
    config: ConfigPath,
    fleet_name: FleetName = None,
    product_name: ProductName = None,
    to: Annotated[str | None, typer.Option(help="A model's id. Without it, the one before that in service.")] = None,
    release: Annotated[bool, typer.Option("--release", help="Go back to the newest model, and to refitting.")] = False,
) -> None:
    """Put an earlier model in service, also while the daemon runs. Refits wait until it is released."""
    if to and release:
        raise InputError("--to holds a model and --release lets go of it; give only one of them")
    settings = load_config(config)
    fleet = settings.fleet(fleet_name)
    product = _product(fleet, product_name)
    with open_store(settings.state_dir, fleet) as store:
        chosen = None if release else _choose(store.models, product, to)
        if chosen and not can_serve(store.models.load(chosen), fleet):
            raise InputError(f"model {chosen.id} was fitted for other sites than {fleet.name} has; choose another")
        store.models.hold(product, chosen)
    if chosen:
        typer.echo(f"{product}: model {chosen.id} of {format_time(chosen.fitted)} is in service")
        typer.echo("there are no refits until `windspread rollback --release`")
    else:
        typer.echo(f"{product}: the newest model is in service, and refits go on")
