"""`windspread notices`"""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from windspread.cli.common import ConfigPath
from windspread.cli.run import Fleets
from windspread.config.file import load_config
from windspread.domain.times import format_time
from windspread.errors import InputError
from windspread.messages.notices import MEANINGS, printable
from windspread.store.notices import Entry
from windspread.store.store import open_store


def _as_text(fleet: str, entry: Entry) -> str:
    about = "" if entry.id is None else f" (id {entry.id})"
    return printable(f"{format_time(entry.moment)}  {fleet}  {entry.code}  {entry.topic}{about}: {entry.message}")


def _as_json(fleet: str, entry: Entry) -> str:
    fields = asdict(entry)
    return json.dumps({"time": format_time(fields.pop("moment")), "fleet": fleet} | fields)


def command(
    config: ConfigPath,
    fleets: Fleets = None,
    last: Annotated[int, typer.Option(min=1, help="How many to list.")] = 50,
    code: Annotated[str | None, typer.Option(help="Only those with this code.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")] = False,
) -> None:
    """List the latest notices: why messages were refused or not answered."""
    if code is not None and code not in MEANINGS:
        raise InputError(f"--code: there is no notice {code!r}; choose one of {', '.join(MEANINGS)}")
    settings = load_config(config)
    found: list[tuple[str, Entry]] = []
    for name in fleets or settings.fleets:
        with open_store(settings.state_dir, settings.fleet(name)) as store:
            found += [(name, entry) for entry in store.notices.entries() if code in (None, entry.code)]
    for name, entry in sorted(found, key=lambda pair: pair[1].moment)[-last:]:
        typer.echo(_as_json(name, entry) if as_json else _as_text(name, entry))
    if not found:
        typer.echo("no notices", err=True)
