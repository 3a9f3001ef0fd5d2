"""The entry point: finds the command, and turns errors into a message and an exit status."""

import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated

import typer

from windspread.errors import InputError, WindspreadError

# Each module holds one function named `command`.
COMMANDS = {
    "demo": "demo",
    "init": "init",
    "check": "check",
    "import": "import_history",
    "run": "run",
    "replay": "replay",
    "watch": "watch",
    "listen": "listen",
    "convert": "convert",
    "backtest": "backtest",
    "export": "export",
    "status": "status",
    "notices": "notices",
    "backup": "backup",
    "restore": "restore",
    "rollback": "rollback",
    "mark": "mark",
    "export-history": "export_history",
    "export-answers": "export_answers",
    "hash-password": "hash_password",
    "schemas": "schemas",
}


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"windspread {version('windspread')}")
        raise typer.Exit


def _about(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """How wrong a wind forecast may be: live distributions and scenarios of real output."""


def build_app(names: list[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_about)
    for name in names:
        app.command(name)(import_module(f"windspread.cli.{COMMANDS[name]}").command)
    return app


def main() -> None:
    # Only the command asked for is imported, so the daemon starts fast and never loads pandas.
    asked = [name for name in sys.argv[1:2] if name in COMMANDS]
    try:
        build_app(asked or list(COMMANDS))(prog_name="windspread")
    except (WindspreadError, OSError) as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
