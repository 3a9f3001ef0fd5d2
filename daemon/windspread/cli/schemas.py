"""`windspread schemas`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from windspread.messages.schemas import documents


def command(out: Annotated[Path, typer.Option(help="The folder to write to.", show_default=False)]) -> None:
    """Write a JSON Schema for each message, and an AsyncAPI document for the topics."""
    out.mkdir(parents=True, exist_ok=True)
    for name, document in documents().items():
        (out / name).write_text(json.dumps(document, indent=2) + "\n")
        typer.echo(out / name)
