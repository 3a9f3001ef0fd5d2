"""`windspread convert`"""

from pathlib import Path
from typing import Annotated

import typer

from windspread.cli.common import progress_bar
from windspread.cli.read_options import Files, read_files, with_read_options
from windspread.errors import InputError
from windspread.exports.tables import write_history
from windspread.readers.options import ReadOptions


@with_read_options
def command(
    files: Files,
    out: Annotated[Path, typer.Option(help="The history table to write; gzipped if it ends in .gz.")],
    options: ReadOptions,
) -> None:
    """Turn any supported files into one history table."""
    if out.resolve() in {file.resolve() for file in files}:
        raise InputError(f"{out} is one of the files to read; give --out another name")
    reading = read_files(files, options)
    # An assumed capacity is left blank, or the next read would take it for a stated one.
    with progress_bar("Writing") as progress:
        rows = write_history(reading.history, out, without_capacity=reading.assumed_capacity, progress=progress)
    typer.echo(f"Wrote {rows:,} rows to {out}", err=True)
