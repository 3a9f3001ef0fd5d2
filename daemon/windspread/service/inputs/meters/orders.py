"""What passes between the daemon and the process that reads one fleet's meters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from windspread.config.daemon import LogSettings
from windspread.config.feeds import MeterSettings
from windspread.domain.fleet import Fleet
from windspread.messages.notices import Notice
from windspread.mqtt.connection import MqttSettings


@dataclass(frozen=True)
class MeterOrder:
    """The daemon's first message. After it, the daemon sends only the two words below."""

    fleet: Fleet
    meters: tuple[MeterSettings, ...]
    mqtt: MqttSettings
    client_id: str
    folder: Path  # the fleet's, in the state directory
    log: LogSettings
    standby: bool


# The last report's actuals are in the store. Until then, no report holds more.
STORED = "stored"
# The fleet has no meters any more: drop the subscriptions, so that the broker stops queueing samples, and exit.
LEAVE = "leave"


class ClosedInterval(NamedTuple):
    site: str
    start: int
    mw: float


@dataclass(frozen=True)
class MeterReport:
    """What has happened since the last one."""

    trouble: str | None  # why samples cannot be received just now
    actuals: Sequence[ClosedInterval] = ()  # in order of time
    notices: Sequence[Notice] = ()
    counts: Mapping[str, int] = field(default_factory=dict)  # samples by outcome
    sources: Mapping[tuple[str, str], int] = field(default_factory=dict)  # how many there are, by site and state
    failure: str | None = None  # the code of a trouble that ends the process
