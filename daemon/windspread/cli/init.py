"""`windspread init`"""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from windspread.cli.read_options import Files, read_files, with_read_options
from windspread.config.yaml_text import dump_yaml
from windspread.domain.fleet import implied_settings
from windspread.domain.limits import check_name
from windspread.errors import InputError
from windspread.exports.tables import replacing
from windspread.readers.options import ReadOptions
from windspread.readers.reader import ReadResult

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
    with replacing(out) as stream:
        stream.write(_ASSUMED + text if reading.assumed_capacity else text)
    import_line = shlex.join(["windspread", "import", "-c", str(out), *map(str, files)])
    typer.echo(f"Wrote {out}. Next: {import_line}", err=True)


def _configuration(reading: ReadResult, name: str, options: ReadOptions) -> dict[str, Any]:
    fleet = implied_settings(reading.history)
    fleet["products"] = fleet["products"] or {"day_ahead": {}}
    for site in fleet["sites"].values():
        site["capacity_mw"] = round(site["capacity_mw"], 6)
    # Capacities are under `sites` now, where the user will look to change them.
    if kept := options.model_dump(mode="json", exclude_unset=True, exclude={"capacity"}):
        fleet["read"] = kept
    return {
        "mqtt": {"host": "127.0.0.1", "port": 1883},
        "http": {"host": "127.0.0.1", "port": 9477},
        "state_dir": "state",
        "fleets": {name: fleet},
    }
