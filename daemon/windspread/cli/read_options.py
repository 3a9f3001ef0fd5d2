"""The flags that say how to read files, shared by every command that reads them.

@with_read_options
def command(files: Files, options: ReadOptions) -> None:
    history = read_files(files, options).history
"""

import inspect
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from windspread.cli.common import progress_bar
from windspread.domain.fleet import Fleet
from windspread.readers.options import ROLES, ReadOptions

if TYPE_CHECKING:
    from windspread.readers.reader import ReadResult

Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="History as CSV, Excel, JSON, XML, HTML or Parquet, plain or zipped.",
        show_default=False,
    ),
]

_FLAGS = {
    "timezone": ("ZONE", "The zone of times that state none: Europe/Berlin, UTC, UTC+10."),
    "site": ("NAME", "Names the only site, or picks one of several."),
    "map": (
        "ROLE=COLUMN",
        f"What a column holds: {', '.join(ROLES)}. forecast:NAME also names the product, and input:NAME the input; "
        "A+B adds columns.",
    ),
    "where": ("COLUMN=VALUE", "Keeps only such rows. Repeat it to keep several values."),
    "kind": ("KIND", "What to take: wind (the default), solar, demand or all. SITE=KIND says what a site is."),
    "date_order": ("dmy|mdy|ymd", "How to read a date such as 01/02/03."),
    "stamps": ("start|end", "Which end of its interval a time marks."),
    "step": ("DURATION", "Averages to this step, such as 1h."),
    "unit": ("UNIT", "kW, MW, GW, kWh, MWh, GWh, pu or %. For one role: actual=kW."),
    "capacity": ("SITE=MW", "A site's capacity. A bare number holds for every site."),
    "issue_time": ("WHEN", "If files do not say: 11:00 (the day before), or a lead. For one product: intraday=1h."),
    "repeats": ("first|last", "Which of two different values for one interval to keep."),
    "decimal": ("point|comma", "The decimal mark."),
    "encoding": ("NAME", "The code page of text that is not Unicode, such as cp1250."),
    "sheet": ("NAME", "Reads only this sheet of a workbook."),
}


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's parameter `options: ReadOptions` into one flag for each field."""

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        options = ReadOptions.from_flags(**{name: arguments.pop(f"read_{name}", None) for name in _FLAGS})
        command(**arguments, options=options)

    own = inspect.signature(command, eval_str=True).parameters
    parameters = [*(own[name] for name in own if name != "options"), *map(_parameter, _FLAGS)]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def _parameter(name: str) -> inspect.Parameter:
    metavar, text = _FLAGS[name]
    option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text, rich_help_panel="Reading files")
    repeatable = ReadOptions.model_fields[name].default == ()
    annotation = Annotated[list[str] | None, option] if repeatable else Annotated[str | None, option]
    return inspect.Parameter(f"read_{name}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def read_files(files: Sequence[Path], options: ReadOptions, fleet: Fleet | None = None) -> "ReadResult":
    """Read under a progress bar, and print the summary on standard error.

    For a configured fleet, pass it, and `options.over(...)` the options kept in its configuration.
    """
    from windspread.readers.reader import read_history  # pandas loads only when there is a file to read

    with progress_bar("Reading") as progress:
        reading = read_history(files, options, fleet=fleet, progress=progress)
    typer.echo(str(reading.summary), err=True)
    return reading
