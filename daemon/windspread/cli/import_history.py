"""`windspread import`"""

import time
from dataclasses import replace
from typing import Annotated

import numpy as np
import typer

from windspread.cli.common import ConfigPath, FleetName, progress_bar
from windspread.cli.read_options import Files, read_files, with_read_options
from windspread.config.file import load_config
from windspread.domain.history import FleetHistory
from windspread.domain.limits import CLOCK_TOLERANCE
from windspread.domain.times import format_time, parse_time
from windspread.errors import InputError
from windspread.readers.options import ReadOptions
from windspread.store.history import EVER
from windspread.store.merging import Tally
from windspread.store.store import open_store

First = Annotated[
    str | None, typer.Option("--from", metavar="DATE", help="Only what became known from then on. UTC by default.")
]
Until = Annotated[str | None, typer.Option(metavar="DATE", help="Only what became known before then.")]


@with_read_options
def command(
    config_path: ConfigPath,
    files: Files,
    options: ReadOptions,
    fleet_name: FleetName = None,
    first: First = None,
    until: Until = None,
) -> None:
    """Add history to the store, also while the daemon runs. All of it is added, or nothing."""
    config = load_config(config_path)
    fleet = config.fleet(fleet_name)
    span = _moment("--from", first, -EVER), _moment("--until", until, EVER)
    history = read_files(files, options.over(config.fleets[fleet.name].read), fleet).history
    history = _without_future(_known_between(history, *span))
    if not _rows(history):
        raise InputError("nothing in the files became known between --from and --until; see their span above")
    with progress_bar("Storing"), open_store(config.state_dir, fleet, create=True) as store:
        imported = store.history.add(history)
    typer.echo(f"{fleet.name}: forecasts {_told(imported.forecasts)}; actuals {_told(imported.actuals)}")


def _moment(name: str, text: str | None, otherwise: int) -> int:
    try:
        return otherwise if text is None else parse_time(text, assume_utc=True)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _known_between(history: FleetHistory, first: int, end: int) -> FleetHistory:
    """An update is known when it is issued and an actual when its interval ends, as in `replay`."""
    actuals = history.actuals[np.searchsorted(history.actuals.start, first - history.step) :]
    return replace(history.since(first), actuals=actuals).known_at(end - 1)


def _without_future(history: FleetHistory) -> FleetHistory:
    """Stored, a time ahead of the clock would push real history out of the window."""
    now = int(time.time())
    past = history.known_at(now + CLOCK_TOLERANCE)
    if ahead := _rows(history) - _rows(past):
        message = f"{ahead:,} intervals are issued or measured in the future, as it is {format_time(now)} here"
        if not _rows(past):
            raise InputError(f"all {message}; check the year, --timezone and --date-order")
        typer.echo(f"warning:  {message}; they were left out", err=True)
    return past


def _rows(history: FleetHistory) -> int:
    return len(history.actuals) + sum(map(len, history.forecasts.values()))


def _told(tally: Tally) -> str:
    return f"{tally.new:,} new, {tally.corrected:,} corrected, {tally.repeated:,} already stored"
