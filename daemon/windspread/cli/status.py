"""`windspread status`"""

import json
from collections.abc import Iterator
from datetime import timedelta
from typing import Annotated, Any

import typer

from windspread.cli.common import ConfigPath
from windspread.cli.run import Fleets
from windspread.config.file import load_config
from windspread.messages.notices import printable
from windspread.service.status import fleet_report


def _fleet_lines(name: str, report: dict[str, Any]) -> Iterator[str]:
    yield f"{name}: " + (f"running as process {report['process']}" if report["process"] else "not running")
    yield from map(_meter_line, report["meters"])
    if not (store := report["store"]):
        yield "  nothing is stored yet"
        return
    measured = f"actuals until {store['measured_until']}" if store["measured_until"] else "no actuals"
    yield f"  {store['path']}, {store['bytes'] / 1e6:.1f} MB, {measured}"
    for product, facts in report["products"].items():
        yield from _product_lines(product, facts)
    yield from (f"  {each['code']} at {each['message']}" for each in report["conditions"])


def _meter_line(meter: dict[str, Any]) -> str:
    named = f"  meter of {meter['site']}, {printable(meter['source'])}"
    if meter["sampled"] is None:
        return f"{named}: no sample yet"
    value, age = "no value" if meter["mw"] is None else f"{meter['mw']:g} MW", meter["age_seconds"]
    when = f"{timedelta(seconds=abs(age))} {'ago' if age >= 0 else 'ahead of this clock'}"
    return f"{named}: {value} at {meter['sampled']}, {when}" + (", silent" if meter["silent"] else "")


def _product_lines(product: str, facts: dict[str, Any]) -> Iterator[str]:
    span = f"updates issued {facts['first_issue']} to {facts['latest_issue']}" if facts["first_issue"] else "no updates"
    if facts["follows"]:
        span = f"follows {' and '.join(facts['follows'])}, last issued {facts['latest_issue'] or 'never'}"
    yield f"  {product}: {span}, {facts['unanswered']} awaiting an answer"
    if fit := facts["last_fit"]:
        yield f"    last fit {fit['began']}, {fit['outcome']}: {fit['message']}"
    if not facts["model"]:
        yield "    no model"
    roles = dict.fromkeys(facts["damaged"], "  damaged")
    roles[facts["model"]] = "  in service, held by a rollback" if facts["held"] else "  in service"
    for model in facts["models"]:
        times = f"fitted {model['fitted']}  data until {model['data_until']}"
        yield f"    {model['id']}  {model['kind']}  {times}{roles.pop(model['id'], '')}"


def command(
    config: ConfigPath,
    fleets: Fleets = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show whether the daemon runs, each meter's last sample, what is stored, the models, and faults of sites."""
    settings = load_config(config)
    reports = {name: fleet_report(settings.state_dir, settings.fleet(name)) for name in fleets or settings.fleets}
    if as_json:
        typer.echo(json.dumps(reports, indent=2))
    else:
        typer.echo("\n".join(line for name, report in reports.items() for line in _fleet_lines(name, report)))
