"""`windspread replay`."""

from collections.abc import Callable
from typing import Annotated

import typer

from windspread.cli.common import ConfigPath, FleetName, progress_bar
from windspread.cli.read_options import Files, read_files, with_read_options
from windspread.client.connection import ClientConnection
from windspread.client.feed import extent, posts
from windspread.client.progress import DaemonProgress, likely_client_ids
from windspread.client.replay import Replay, Tempo
from windspread.config.file import Config, load_config
from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.times import format_time, parse_duration, parse_time
from windspread.errors import InputError
from windspread.messages.notices import printable
from windspread.messages.topics import Topics
from windspread.readers.options import ReadOptions

First = Annotated[str | None, typer.Option("--from", metavar="DATE", help="Begin here. UTC, unless it has an offset.")]
Until = Annotated[str | None, typer.Option(metavar="DATE", help="Stop before this.")]
Pace = Annotated[
    str | None,
    typer.Option(metavar="DURATION", help="So much data each second, such as 1h. Default: as fast as it is answered."),
]
RefitEvery = Annotated[
    str, typer.Option(metavar="DURATION", help="Pause for a refit once a model has served so much data. 0d: never.")
]
# A daemon that was started just before needs a moment to connect.
_START_PATIENCE = 10


@with_read_options
def command(
    config_path: ConfigPath,
    files: Files,
    fleet_name: FleetName = None,
    first: First = None,
    until: Until = None,
    pace: Pace = None,
    refit_every: RefitEvery = "30d",
    *,
    options: ReadOptions,
) -> None:
    """Publish a history as live messages: each update at its issue time, each actual once its interval has ended."""
    config = load_config(config_path)
    fleet = config.fleet(fleet_name)
    tempo = Tempo(_flag("--pace", pace, parse_duration) or 0, _flag("--refit-every", refit_every, parse_duration) or 0)
    limits = _flag("--from", first, _moment), _flag("--until", until, _moment)
    history = read_files(files, options.over(config.fleets[fleet.name].read), fleet).history
    _check_products(history, fleet)
    _replay(config, fleet, history.for_sites(fleet.capacities), _span(history, *limits), tempo)


def _moment(text: str) -> int:
    return parse_time(text, assume_utc=True)


def _flag(name: str, text: str | None, parse: Callable[[str], int]) -> int | None:
    try:
        return None if text is None else parse(text)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _check_products(history: FleetHistory, fleet: Fleet) -> None:
    unknown = [product for product in history.forecasts if product not in fleet.products]
    advice = f"fleet {fleet.name} has no product {', '.join(unknown)}; add it under products in the configuration"
    if unknown and len(unknown) == len(history.forecasts):
        raise InputError(advice)
    if unknown:
        typer.echo(f"warning: some updates are left out, as {advice}", err=True)


def _span(history: FleetHistory, first: int | None, until: int | None) -> range:
    whole = extent(history)
    span = range(max(whole.start, first or whole.start), min(whole.stop, whole.stop if until is None else until))
    if not span:
        held = f"it runs from {format_time(whole.start)} to {format_time(whole.stop - 1)}"
        raise InputError(f"nothing in the history lies between --from and --until; {held}")
    return span


def _replay(config: Config, fleet: Fleet, history: FleetHistory, span: range, tempo: Tempo) -> None:
    mqtt = config.mqtt
    topics = Topics(mqtt.prefix)
    daemon = DaemonProgress(topics, fleet.name, likely_client_ids(mqtt, config.fleets, [fleet.name]))
    retained = [*daemon.statuses, *(topics.model(fleet.name, product) for product in fleet.products)]
    with ClientConnection(mqtt, daemon.filters, retained) as connection, progress_bar("Replaying") as progress:
        replay: Replay = Replay(
            connection, daemon, lambda _: progress((replay.clock or span.start) - span.start, len(span))
        )
        if not replay.listen(_START_PATIENCE, lambda: daemon.online):
            fate = "the broker queues for it" if daemon.has_daemon else "only present subscribers get these messages"
            typer.echo(f"warning: no daemon is online at {mqtt.address}, so {fate}", err=True)
        replay.play(posts(history, fleet, mqtt, span, bundle=not tempo.pace), tempo)
    typer.echo(f"sent {replay.updates} updates and {replay.actuals} messages of actuals; {daemon.answers} answered")
    for code, count in daemon.notices.most_common():
        typer.echo(printable(f"{count} x {code}, first: {daemon.first_notice[code]}"))
