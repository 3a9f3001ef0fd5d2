"""`windspread check`."""

from typing import Annotated

import typer

from windspread.cli.common import ConfigPath
from windspread.client.broker_check import BrokerCheck
from windspread.config.feeds import FeedSettings
from windspread.config.file import Config, load_config
from windspread.config.web_access import check_http
from windspread.domain.fleet import Fleet
from windspread.domain.times import format_duration
from windspread.errors import WindspreadError
from windspread.messages.topics import Topics
from windspread.mqtt.access import FleetAccess, acl_lines

TryBroker = Annotated[
    bool, typer.Option("--broker", help="Also try on the broker all that the daemon needs, and print its access rules.")
]


def command(config_path: ConfigPath, broker: TryBroker = False) -> None:
    """Validate a configuration, with the password and certificates it names. Only --broker contacts the broker."""
    config = load_config(config_path)
    mqtt = config.mqtt
    mqtt.read_password()
    if mqtt.tls:
        mqtt.tls.context()
    http = check_http(config.http)
    transport = f" over WebSockets at {mqtt.websocket}" if mqtt.websocket else ""
    security = "no TLS" if not mqtt.tls else "TLS" if mqtt.tls.verify else "TLS without verification"
    typer.echo(f"{config_path} is valid")
    typer.echo(f"broker: {mqtt.address}, MQTT {mqtt.protocol}{transport}, {security}, topics under {mqtt.prefix}/")
    typer.echo(f"state: {config.state_dir}")
    for fleet in config.all_fleets().values():
        typer.echo(_describe(fleet))
    typer.echo("\n".join(http))
    if broker:
        _check_broker(config)


def _describe(fleet: Fleet) -> str:
    sites = f"{len(fleet.sites)} site{'s' * (len(fleet.sites) > 1)}"
    products = ", ".join(f"{name} ({settings.model})" for name, settings in fleet.products.items())
    size = f"{fleet.capacity_mw.sum():.10g} MW"
    return f"fleet {fleet.name}: {sites}, {size}, steps of {format_duration(fleet.step)}; {products}"


def _check_broker(config: Config) -> None:
    mqtt, missing = config.mqtt, 0
    topics = Topics(mqtt.prefix)
    fleets = [_access(topics, name, keys) for name, keys in config.fleets.items()]
    typer.echo("\naccess rules for this configuration, as lines of Mosquitto's acl_file:")
    typer.echo("\n".join(acl_lines(topics, mqtt.username, fleets)))
    typer.echo(f"\ntrying the broker at {mqtt.address}:")
    for finding in BrokerCheck(mqtt, mqtt.client_id_for(config.fleets), fleets).findings():
        typer.echo(f"{finding.level}: {finding.text}")
        missing += finding.level == "missing"
    if missing:
        raise WindspreadError(f"the broker lacks {missing} of the things that the daemon needs; see the lines above")


def _access(topics: Topics, fleet: str, keys: FeedSettings) -> FleetAccess:
    reads, commands = [meter.topic for meter in keys.meters if meter.topic], []
    for meter in keys.meters:
        if meter.sparkplug:
            group, node = meter.sparkplug.split("/")[:2]
            reads.append(f"spBv1.0/{group}/+/{node}/#")
            commands += [f"spBv1.0/{group}/NCMD/{node}"] * meter.rebirth
    writes = [topics.metered(fleet, "+")] * bool(keys.meters) + [f"{topics.prefix}/{fleet}/value/#"] * keys.values
    return FleetAccess(fleet, list(dict.fromkeys(reads)), writes, commands)
