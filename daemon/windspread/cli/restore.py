"""`windspread restore`"""

from pathlib import Path
from typing import Annotated

import typer

from windspread.cli.common import ConfigPath
from windspread.cli.run import Fleets
from windspread.config.file import load_config
from windspread.store.backup import restore


def command(
    config: ConfigPath,
    backup: Annotated[Path, typer.Argument(help="A folder made by `windspread backup`.", show_default=False)],
    fleets: Fleets = None,
) -> None:
    """Bring a backup back while the daemon is stopped. The store that it replaces is kept."""
    settings = load_config(config)
    chosen = [settings.fleet(name) for name in dict.fromkeys(fleets or settings.fleets)]
    for name, replaced in restore(backup, settings.state_dir, chosen).items():
        typer.echo(
            f"{name}: restored from {backup}" + (f"; the store it replaces is in {replaced}" if replaced else "")
        )
