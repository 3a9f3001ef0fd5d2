"""`windspread restore`"""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from windspread.cli.common import ConfigPath
from windspread.cli.run import Fleets
from windspread.files.config import load_config
from windspread.store.backup import check_backup, restore
from windspread.store.lock import lock_fleet


def command(
    config: ConfigPath,
    backup: Annotated[Path, typer.Argument(help="A folder made by `windspread backup`.", show_default=False)],
    fleets: Fleets = None,
) -> None:
    """Bring a backup back while the daemon is stopped. The store that it replaces is kept."""
    settings = load_config(config)
    sources = {name: check_backup(backup, settings.fleet(name)) for name in fleets or settings.fleets}
    with ExitStack() as locks:
        for name in sources:
            locks.enter_context(lock_fleet(settings.state_dir, name))
        for name, source in sources.items():
            replaced = restore(source, settings.state_dir, settings.fleet(name))
            typer.echo(f"{name}: restored {source}" + (f"; the store it replaces is in {replaced}" if replaced else ""))
