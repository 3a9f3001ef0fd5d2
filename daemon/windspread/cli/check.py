"""`windspread check`."""

import typer

from windspread.cli.common import ConfigPath
from windspread.config.file import load_config
from windspread.domain.fleet import Fleet
from windspread.domain.times import format_duration


def command(config_path: ConfigPath) -> None:
    """Validate a configuration, with the password and certificates it names. No broker is contacted."""
    config = load_config(config_path)
    mqtt = config.mqtt
    mqtt.read_password()
    if mqtt.tls:
        mqtt.tls.context()
    security = "no TLS" if not mqtt.tls else "TLS" if mqtt.tls.verify else "TLS without verification"
    typer.echo(f"{config_path} is valid")
    typer.echo(f"broker: {mqtt.address}, MQTT {mqtt.protocol}, {security}, topics under {mqtt.prefix}/")
    typer.echo(f"state: {config.state_dir}")
    for fleet in config.all_fleets().values():
        typer.echo(_describe(fleet))


def _describe(fleet: Fleet) -> str:
    sites = f"{len(fleet.sites)} site{'s' * (len(fleet.sites) > 1)}"
    products = ", ".join(f"{name} ({settings.model})" for name, settings in fleet.products.items())
    size = f"{fleet.capacity_mw.sum():.10g} MW"
    return f"fleet {fleet.name}: {sites}, {size}, steps of {format_duration(fleet.step)}; {products}"
