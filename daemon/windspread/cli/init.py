"""`windspread init`"""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from windspread.cli.read_options import Files, read_files, with_read_options
from windspread.config.yaml_text import dump_yaml
from windspread.domain.fleet import implied_settings
from windspread.domain.history import FleetHistory
from windspread.domain.limits import MAX_SCENARIO_VALUES, MAX_STEPS, check_name
from windspread.domain.settings import ProductSettings
from windspread.domain.times import format_duration
from windspread.errors import InputError
from windspread.exports.tables import replacing
from windspread.readers.options import ReadOptions
from windspread.readers.reader import ReadResult

_MOST_FOLLOWED = 20
_ASSUMED = """\
# The files state no capacity for some sites, so theirs is the highest value seen.
# Write the installed MW in its place: no answer ever exceeds capacity_mw.
"""


@with_read_options
def command(
    files: Files,
    out: Annotated[Path, typer.Option(help="The configuration to write.", show_default=False)],
    options: ReadOptions,
    fleet: Annotated[str, typer.Option(help="The fleet's name, which its topics carry.")] = "fleet",
    force: Annotated[bool, typer.Option("--force", help="Replace the configuration if it exists.")] = False,
) -> None:
    """Write a configuration that fits a history."""
    check_name(fleet)
    if out.is_file() and out.stat().st_size and not force:
        raise InputError(f"{out} already exists; give --out another name, or add --force to replace it")
    reading = read_files(files, options)
    text = dump_yaml(_configuration(reading, fleet, options))
    guessed = [site for site in reading.assumed_capacity if reading.history.kinds.get(site) != "demand"]
    with replacing(out) as stream:
        stream.write(_ASSUMED + text if guessed else text)
    import_line = shlex.join(["windspread", "import", "-c", str(out), *map(str, files)])
    typer.echo(f"Wrote {out}. Next: {import_line}", err=True)


def _configuration(reading: ReadResult, name: str, options: ReadOptions) -> dict[str, Any]:
    fleet = implied_settings(reading.history)
    fleet["products"] = fleet["products"] or {"day_ahead": {}}
    fleet["products"].setdefault("live", following_keys(list(fleet["products"]), reading.history))
    for site, keys in fleet["sites"].items():
        keys["capacity_mw"] = round(keys["capacity_mw"], 6)
        if site in reading.assumed_capacity and keys.get("kind") == "demand":
            del keys["capacity_mw"]  # the daemon keeps its own estimate up to date
    # Capacities are under `sites` now, where the user will look to change them.
    if kept := options.model_dump(mode="json", exclude_unset=True, exclude={"capacity"}):
        fleet["read"] = kept
    return {
        "mqtt": {"host": "127.0.0.1", "port": 1883},
        "http": {"host": "127.0.0.1", "port": 9477, "allowed_hosts": ["localhost"]},
        "state_dir": "state",
        "fleets": {name: fleet},
    }


def following_keys(products: list[str], history: FleetHistory) -> dict[str, Any]:
    """The keys of a product that follows these, with a shorter horizon if the usual one would pass a limit."""
    usual = ProductSettings()
    longest = history.step * min(MAX_STEPS, MAX_SCENARIO_VALUES // (len(history.sites) * usual.scenarios.count))
    return {"follows": products[:_MOST_FOLLOWED], "horizon": format_duration(min(usual.horizon, longest))}
