"""`windspread demo`."""

import heapq
import os
import shlex
import shutil
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from windspread.cli.init import following_keys
from windspread.cli.live.processes import DemoProcesses, demo_processes
from windspread.cli.live.screen import ScreenOptions
from windspread.cli.live.turbines import meter_keys, turbine_samples, without_actuals
from windspread.cli.live.view import filters, open_view, until_stopped
from windspread.cli.read_options import read_files, with_read_options
from windspread.cli.watch import Seconds
from windspread.client.connection import ClientConnection
from windspread.client.feed import TimedMessage, extent, posts
from windspread.client.progress import DaemonProgress
from windspread.client.replay import Replay, Tempo
from windspread.domain.fleet import Fleet, implied_settings
from windspread.domain.history import FleetHistory
from windspread.domain.limits import NET_LOAD, TOTAL
from windspread.domain.simulation import Schedule, simulate
from windspread.domain.times import DAY, HOUR
from windspread.errors import TooLittleHistoryError
from windspread.messages.message import Message
from windspread.messages.topics import Topics
from windspread.models.readiness import shortfall
from windspread.mqtt.connection import MqttSettings
from windspread.readers.options import ReadOptions

HistoryFiles = Annotated[
    list[Path] | None, typer.Option("--history", metavar="FILE", help="Play your own history. May be repeated.")
]
# Enough for a fair model, and little enough to fit in seconds.
_LEARNT_BEFORE = 60 * DAY
_SIMULATED_DAYS = 730
_STEPS_A_SECOND = 3
# These are played at full speed, so that the chart opens full.
_RUN_IN_STEPS = 48
# Seconds to wait for the other products' models once one is there. An update that waits for its model gets a notice.
_OTHER_FITS_TIMEOUT = 5


@dataclass(frozen=True)
class _DemoFleet:
    title: str
    fleet: str  # in every topic and on the console, so it is what labels a simulation there
    history: FleetHistory
    fleet_keys: dict[str, Any]
    metered: str | None = None  # the site whose actuals come as its turbines' samples


@with_read_options
def command(files: HistoryFiles = None, seconds: Seconds = None, *, options: ReadOptions) -> None:
    """Run a broker, the daemon and a fast feed, and show the bands beside the actuals. Nothing is kept."""
    with until_stopped(seconds):
        demo = _recorded(files, options) if files else _simulated()
        live = range(_first_live_moment(demo.history), extent(demo.history).stop)
        with demo_processes(demo.fleet, demo.fleet_keys, demo.history.known_at(live.start - 1)) as running:
            _play(demo, live, running)
        typer.echo("the history has been played to its end")


def _simulated() -> _DemoFleet:
    products = {"day_ahead": Schedule(), "intraday": Schedule(3 * HOUR, lead=HOUR, horizon=6 * HOUR)}
    # It ends today, since the daemon refuses what lies in the future.
    first = (int(time.time()) // DAY - _SIMULATED_DAYS) * DAY
    history = simulate(("cape", "dune", "moor", "ridge"), _SIMULATED_DAYS, products=products, first=first)
    keys = _keys_with_live(history) | {"regions": {"coast": ["cape", "dune"]}, "meters": [meter_keys("ridge")]}
    return _DemoFleet("demo on a simulated fleet, with daily refits", "simulated", history, keys, "ridge")


def _recorded(files: list[Path], options: ReadOptions) -> _DemoFleet:
    history = read_files(files, options).history
    return _DemoFleet(f"demo on {files[0].name}", "demo", history, _keys_with_live(history))


def _keys_with_live(history: FleetHistory) -> dict[str, Any]:
    keys = implied_settings(history)
    if history.forecasts:
        keys["products"].setdefault("live", following_keys(list(history.forecasts), history))
    return keys


def _first_live_moment(history: FleetHistory) -> int:
    """The moment from which to play. The first model learns from what lies before."""
    whole, fleet = extent(history), Fleet.from_history(history)
    lack = None
    for length in (min(_LEARNT_BEFORE, len(whole) // 2), len(whole) // 2, len(whole) * 3 // 4):
        lacks = [shortfall(history.known_at(whole.start + length - 1), fleet, product) for product in fleet.products]
        if not all(lacks):
            return whole.start + length
        lack = lacks[0]
    raise TooLittleHistoryError(f"the history is too short to learn from one part and play the rest: {lack}")


def _play(demo: _DemoFleet, live: range, running: DemoProcesses) -> None:
    mqtt, fleet = running.config.mqtt, running.config.fleet()
    topics = Topics(mqtt.prefix)
    progress = DaemonProgress(topics, fleet.name, set())
    area = NET_LOAD if NET_LOAD in fleet.sums else TOTAL
    options = ScreenOptions(demo.title, area, _hints(running, topics, area))
    with (
        ClientConnection(mqtt, filters(topics, fleet.name, "+")) as session,
        open_view(topics, options, {fleet.name: fleet}) as view,
    ):

        def turn(message: Message | None) -> None:
            running.check_daemon()
            waiting = "fitting the first model" if progress.online else "starting the daemon"
            view.show(message, waiting if progress.fitting or not progress.fits else "")

        replay = Replay(session, progress, turn)
        replay.listen(HOUR, lambda: progress.online and progress.fits)
        replay.listen(_OTHER_FITS_TIMEOUT, lambda: len(progress.fits) == len(fleet.products))
        run_in = _RUN_IN_STEPS * fleet.step
        # Without the meter, whose process would lag so fast a feed and leave every answer with stale actuals.
        replay.play(posts(demo.history, fleet, mqtt, live[:run_in], bundle=False), Tempo())
        replay.play(_messages(demo, fleet, mqtt, live[run_in:]), Tempo(_STEPS_A_SECOND * fleet.step))


def _messages(demo: _DemoFleet, fleet: Fleet, mqtt: MqttSettings, span: range) -> Iterator[TimedMessage]:
    if not demo.metered:
        return posts(demo.history, fleet, mqtt, span, bundle=False)
    others = posts(without_actuals(demo.history, demo.metered), fleet, mqtt, span, bundle=False)
    # From the start of the first interval that ends within the span.
    sampled = range((span.start - 1) // fleet.step * fleet.step, span.stop)
    return heapq.merge(turbine_samples(demo.history, demo.metered, sampled), others, key=lambda each: each.moment)


def _hints(running: DemoProcesses, topics: Topics, area: str) -> list[tuple[str, str]]:
    totals = topics.distribution(running.config.fleet().name, "+", area)
    return [
        ("console", f"http://{running.config.http.host}:{running.config.http.port}/"),
        ("subscribe", f"{_own_command()} watch --port {running.config.mqtt.port}"),
        ("or", f"mosquitto_sub -p {running.mqtt3_port} -t {totals}"),
    ]


def _own_command() -> str:
    """The shortest command that starts windspread from another terminal in the same folder."""
    script = Path(sys.executable).with_name("windspread")
    if not script.exists():
        return f"{shlex.quote(sys.executable)} -m windspread"
    if shutil.which("windspread") == str(script) and sys.prefix == sys.base_prefix:
        return "windspread"
    return shlex.quote(min(str(script), os.path.relpath(script), key=len))
