"""`windspread listen`."""

import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from windspread.cli.common import FleetName
from windspread.cli.discovery.proposal import meter_lines
from windspread.cli.discovery.survey import MAX_SIGNALS, Signal, Survey
from windspread.cli.live.view import until_stopped
from windspread.cli.watch import broker_settings
from windspread.client.connection import ClientConnection
from windspread.config.feeds import check_filter
from windspread.config.file import load_config
from windspread.errors import InputError, WindspreadError
from windspread.messages.notices import printable
from windspread.mqtt.connection import MqttSettings
from windspread.service.inputs.meters.sparkplug import rebirth_request

_MOST_ROWS = 200
Config = Annotated[Path | None, typer.Option("--config", "-c", help="Takes the broker, login and sites from it.")]


def command(
    topic_filter: Annotated[str, typer.Argument(metavar="FILTER", help="Such as 'plant/#' or 'spBv1.0/#'.")] = "#",
    config_path: Config = None,
    host: Annotated[str | None, typer.Option(help="The broker, if not 127.0.0.1 or the configured one.")] = None,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Its port.")] = None,
    fleet: FleetName = None,
    seconds: Annotated[float, typer.Option(min=0.001, max=1e6, metavar="N", help="Or until Ctrl-C.")] = 30,
    rebirth: Annotated[bool, typer.Option("--rebirth", help="Ask each Sparkplug node heard for its births.")] = False,
) -> None:
    """Show what a plant publishes, and print `meters:` lines for it. Only --rebirth publishes anything."""
    try:
        check_filter(topic_filter)
    except ValueError as error:
        raise InputError(f"FILTER: {error}") from None
    config = load_config(config_path) if config_path else None
    mqtt = broker_settings(config.mqtt if config else MqttSettings(), host, port)
    capacities = config.fleet(fleet).capacities if config else {}
    survey = Survey()
    asked: set[str] = set()
    # Sparkplug wants its commands at QoS 0.
    with ClientConnection(mqtt.model_copy(update={"qos": 0}), [topic_filter]) as connection:
        typer.echo(f"listening to {topic_filter} on {mqtt.address} for {seconds:g} s", err=True)
        began = time.monotonic()
        with until_stopped(seconds):
            while True:
                if (message := connection.receive(0.2)) and not message.topic.startswith(f"{mqtt.prefix}/"):
                    survey.hear(message, time.time())
                    for node in survey.unborn - asked if rebirth else ():
                        asked.add(node)
                        connection.publish(rebirth_request(node, time.time()))
        listened = time.monotonic() - began
    for line in _report(survey, listened):
        typer.echo(printable(line))
    if not survey.signals:
        raise WindspreadError("no number was heard; check the filter and the broker's access list, or raise --seconds")
    typer.echo("\n".join(["", "meters:", *meter_lines(survey.signals.values(), capacities, rebirth=rebirth)]))


def _report(survey: Survey, seconds: float) -> Iterator[str]:
    rows = [_row(survey.signals[key], seconds) for key in sorted(survey.signals)]
    table = [("source", "field", "samples", "rate", "lowest", "highest", "last", "time"), *rows[:_MOST_ROWS]]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table if rows else ():
        yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
    yield from (f"skipped {topic}: {why}" for topic, why in sorted(survey.skipped.items())[:_MOST_ROWS])
    if survey.overfull:
        yield f"only the first {MAX_SIGNALS:,} numbers were followed; narrow the filter"
    elif len(rows) > _MOST_ROWS:
        yield f"and {len(rows) - _MOST_ROWS:,} more"


def _row(signal: Signal, seconds: float) -> tuple[str, ...]:
    rate = f"{signal.count / seconds:.3g}/s" if signal.count else "retained"
    numbers = (f"{each:.7g}" if math.isfinite(each) else "" for each in (signal.lowest, signal.highest, signal.last))
    stamp = ""
    if signal.age is not None:
        stamp = f"{signal.time_field or 'its own'}, {abs(signal.age):,.0f} s {'old' if signal.age > -0.5 else 'ahead'}"
    return signal.source, signal.field or "(bare)", str(signal.count), rate, *numbers, stamp
