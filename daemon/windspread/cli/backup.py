"""`windspread backup`"""

from pathlib import Path
from typing import Annotated

import typer

from windspread.cli.common import ConfigPath
from windspread.cli.run import Fleets
from windspread.config.file import load_config
from windspread.store.backup import back_up


def command(
    config: ConfigPath,
    out: Annotated[Path, typer.Option(help="A new folder for the backup.", show_default=False)],
    fleets: Fleets = None,
) -> None:
    """Copy the stored history, models and answers, also while the daemon runs."""
    settings = load_config(config)
    for fleet in [settings.fleet(name) for name in fleets or settings.fleets]:
        typer.echo(f"{fleet.name}: wrote and checked {back_up(settings.state_dir, fleet, out)}")
