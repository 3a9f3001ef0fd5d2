"""`windspread export-history`"""

from pathlib import Path
from typing import Annotated

import typer

from windspread.cli.common import ConfigPath, FleetName, progress_bar
from windspread.config.file import load_config
from windspread.exports.tables import write_history
from windspread.store.store import open_store


def command(
    config_path: ConfigPath,
    out: Annotated[Path, typer.Option(help="The history table to write; gzipped if it ends in .gz.")],
    fleet_name: FleetName = None,
) -> None:
    """Write the stored history as a history table, also while the daemon runs."""
    config = load_config(config_path)
    with progress_bar("Writing") as progress:
        with open_store(config.state_dir, config.fleet(fleet_name)) as store:
            history = store.history.everything()
        rows = write_history(history, out, progress=progress)
    typer.echo(f"Wrote {rows:,} rows to {out}", err=True)
