"""What several commands share: options and the progress bar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

ConfigPath = Annotated[Path, typer.Option("--config", "-c", help="The configuration file.", show_default=False)]
FleetName = Annotated[str | None, typer.Option("--fleet", help="Which fleet, if the configuration has several.")]
ProductName = Annotated[str | None, typer.Option("--product", help="Which product, if there are several.")]


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Show a bar on standard error, if that is a terminal. Yields a function that takes (done, total)."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task(label, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)
