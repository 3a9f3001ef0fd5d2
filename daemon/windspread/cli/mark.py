"""`windspread mark`"""

import time
from typing import Annotated, get_args

import typer

from windspread.cli.common import ConfigPath, FleetName
from windspread.config.file import load_config
from windspread.domain.fleet import Fleet
from windspread.domain.marks import OPEN_END, Mark, MarkKind
from windspread.domain.times import format_time, parse_time
from windspread.errors import InputError
from windspread.messages.notices import nearest, printable, quoted
from windspread.store.marks import MarkEntry
from windspread.store.store import open_store

_LONGEST_NOTE = 500
_USAGE = "windspread mark SITE out|readings|forecasts --from TIME [--until TIME], or --list, or --undo NUMBER"


def _moment(text: str) -> int:
    moment = parse_time(text, assume_utc=True)
    if not 0 <= moment < 2**32:
        raise InputError(f"{text!r} is not a time between 1970 and 2106; check the year")
    return moment


def _mark(fleet: Fleet, site: str | None, kind: str | None, first: str | None, until: str | None, note: str) -> Mark:
    """It covers every interval that overlaps the span."""
    kinds: dict[str, MarkKind] = {each: each for each in get_args(MarkKind)}
    if site is None or kind not in kinds or first is None:
        raise InputError(f"say what to mark: {_USAGE}")
    if site not in fleet.capacities:
        meant = nearest(site, fleet.sites)
        remedy = f"did you mean {meant!r}?" if meant else f"choose one of {', '.join(fleet.sites)}"
        raise InputError(f"fleet {fleet.name} has no site {quoted(site)}; {remedy}")
    if len(note) > _LONGEST_NOTE:
        raise InputError(f"--note has {len(note)} characters; use up to {_LONGEST_NOTE}")
    start, end = _moment(first), OPEN_END if until is None else _moment(until)
    if end <= start:
        raise InputError("--until is not after --from; give the end of the span, or leave it out if none is known")
    start -= (start - fleet.grid_offset) % fleet.step
    return Mark(site, start, min(end + (fleet.grid_offset - end) % fleet.step, OPEN_END), kinds[kind], printable(note))


def _described(mark: Mark) -> str:
    end = "further notice" if mark.end == OPEN_END else format_time(mark.end)
    return f"{mark.site}  {mark.kind}  from {format_time(mark.start)} until {end}  {mark.note}".rstrip()


def _line(entry: MarkEntry) -> str:
    undone = "" if entry.undone is None else f", undone {format_time(entry.undone)}"
    return f"{entry.number}  {_described(entry.mark)}  (made {format_time(entry.made)}{undone})"


def command(
    config_path: ConfigPath,
    site: Annotated[str | None, typer.Argument(help="The site to mark.", show_default=False)] = None,
    kind: Annotated[
        str | None,
        typer.Argument(
            help="out: it had, or will have, no capacity. readings or forecasts: those are not to be learned from.",
            show_default=False,
        ),
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", help="Where the span begins, in UTC or with an offset.")
    ] = None,
    until: Annotated[str | None, typer.Option(help="Where it ends. Left out, it holds until it is undone.")] = None,
    note: Annotated[str, typer.Option(help="Why, for the list.", show_default=False)] = "",
    listing: Annotated[bool, typer.Option("--list", help="List all marks.")] = False,
    undo: Annotated[int | None, typer.Option(help="Undo the mark with this number.")] = None,
    fleet_name: FleetName = None,
) -> None:
    """Mark a span of one site as out, or as not to be learned from, also while the daemon runs. It deletes nothing."""
    config = load_config(config_path)
    fleet, now = config.fleet(fleet_name), int(time.time())
    if sum((listing, undo is not None, any((site, first, until, note)))) > 1:
        raise InputError(f"do one thing at a time: {_USAGE}")
    mark = None if listing or undo is not None else _mark(fleet, site, kind, first, until, note)
    with open_store(config.state_dir, fleet) as store:
        if mark:
            typer.echo(f"Mark {store.marks.add(mark, now)}: {_described(mark)}")
        elif undo is not None:
            typer.echo(f"Undid mark {undo}: {_described(store.marks.undo(undo, now))}")
        else:
            typer.echo("\n".join(map(_line, store.marks.entries())) or "no marks")
