"""`windspread watch`."""

from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from windspread.cli.live.screen import ScreenOptions
from windspread.cli.live.view import filters, open_view, until_stopped
from windspread.client.connection import ClientConnection
from windspread.client.progress import DaemonProgress, likely_client_ids
from windspread.config.file import load_config
from windspread.domain.limits import TOTAL, check_name
from windspread.errors import InputError
from windspread.messages.topics import Topics
from windspread.mqtt.connection import MqttSettings

Config = Annotated[Path | None, typer.Option("--config", "-c", help="Takes the broker, login and regions from it.")]
Seconds = Annotated[float | None, typer.Option(min=0.001, max=1e8, metavar="N", help="Stop after this many seconds.")]


def command(
    config_path: Config = None,
    host: Annotated[str | None, typer.Option(help="The broker, if not 127.0.0.1 or the configured one.")] = None,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Its port.")] = None,
    fleet: Annotated[str | None, typer.Option(help="Only this fleet.")] = None,
    product: Annotated[str | None, typer.Option(help="Only this product.")] = None,
    area: Annotated[str, typer.Option(help="The site or region to chart.")] = TOTAL,
    seconds: Seconds = None,
) -> None:
    """Show live answers beside the actuals. Piped, it prints a line for each."""
    config = load_config(config_path) if config_path else None
    mqtt = broker_settings(config.mqtt if config else MqttSettings(), host, port)
    fleets = ({fleet: config.fleet(fleet)} if fleet else config.all_fleets()) if config else {}
    topics = Topics(mqtt.prefix)
    wanted = filters(topics, check_name(fleet) if fleet else "+", check_name(product) if product else "+")
    daemon = DaemonProgress(topics, "+", likely_client_ids(mqtt, config.fleets, fleets) if config else set())
    retained = list(daemon.statuses)
    for name in [fleet] if fleet else fleets:
        products, areas = (fleets[name].products, fleets[name].areas) if fleets else ((), [area])
        for each in [product] if product else products:
            retained += [topics.model(name, each), *(topics.distribution(name, each, place) for place in areas)]
    with (
        until_stopped(seconds),
        ClientConnection(mqtt, wanted, retained) as connection,
        open_view(topics, ScreenOptions(f"watching {mqtt.address}", area), fleets) as view,
    ):
        while True:
            if message := connection.receive(0.2):
                daemon.hear(message)
            offline = "the daemon is offline" if daemon.has_daemon and not daemon.online else ""
            view.show(message, connection.trouble or offline)


def broker_settings(settings: MqttSettings, host: str | None, port: int | None) -> MqttSettings:
    try:
        return MqttSettings.model_validate(
            settings.model_dump() | {"host": host or settings.host, "port": port or settings.port}
        )
    except ValidationError:
        raise InputError(f"--host: {host!r} is not a name or an address; give the port with --port") from None
