"""Shows received messages: as a screen that redraws itself in a terminal, and as plain lines anywhere else."""

import signal
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace

import typer
from rich.console import Console
from rich.live import Live

from windspread.cli.live.received import ReceivedFleet
from windspread.cli.live.screen import ScreenOptions, screen
from windspread.domain.fleet import Fleet
from windspread.messages.message import Message
from windspread.messages.notices import printable
from windspread.messages.topics import Topics

_FRAME = 0.1
Fleets = Mapping[str, Fleet]  # as far as they are known


class TerminalView:
    """The screen shows the first fleet that answers. Plain lines tell of all."""

    def __init__(self, topics: Topics, options: ScreenOptions, fleets: Fleets, live: Live | None) -> None:
        self._topics, self._options, self._known, self._live = topics, options, fleets, live
        self._fleets: dict[str, ReceivedFleet] = {}
        self._shown: ReceivedFleet | None = None
        self._state, self._drawn = "", 0.0

    def show(self, message: Message | None, state: str = "") -> None:
        """Take in a message, if any, and redraw. `state` says what is being waited for, if anything."""
        lines = self._hear(message) if message else []
        if not self._live:
            for line in [state] * (state not in ("", self._state)) + lines:
                typer.echo(printable(line))
        elif time.monotonic() > self._drawn + _FRAME:
            self._live.update(screen(self._shown, self._options, state, *self._live.console.size), refresh=True)
            self._drawn = time.monotonic()
        self._state = state

    def leave_last_frame(self, console: Console) -> None:
        """Print the last screen so that it stays after exit, without the addresses, which no longer answer."""
        if self._shown and self._shown.series:
            with suppress(OSError):  # the terminal may be gone
                width, height = console.size
                console.print(screen(self._shown, replace(self._options, hints=()), "", width, height - 2))

    def _new_fleet(self, fleet: Fleet | None) -> ReceivedFleet:
        if not isinstance(fleet, Fleet):
            return ReceivedFleet(self._topics, fleet or {})
        members = {name: [fleet.sites[site] for site in area.members] for name, area in fleet.sums.items()}
        return ReceivedFleet(self._topics, members, {site for site, kind in fleet.kinds.items() if kind == "demand"})

    def _hear(self, message: Message) -> list[str]:
        if not (message.payload and (address := self._topics.parse(message.topic))):
            return []
        if address.fleet not in self._fleets:
            self._fleets[address.fleet] = self._new_fleet(self._known.get(address.fleet))
        received = self._fleets[address.fleet]
        if not (self._shown and self._shown.series):
            self._shown = received
        # The daemon reports a bad actual itself, and what else cannot be read is not the daemon's.
        with suppress(ValueError, LookupError, TypeError):
            return [f"{address.fleet} {line}" for line in received.hear(message, address.kind, self._options.area)]
        return []


def filters(topics: Topics, fleet: str, product: str) -> list[str]:
    """The topic filters that a view needs."""
    answers = [topics.distribution(fleet, product, "+"), topics.model(fleet, product)]
    return [*answers, topics.actual(fleet), topics.metered(fleet, "+"), topics.notice(fleet), topics.status("+")]


@contextmanager
def open_view(topics: Topics, options: ScreenOptions, fleets: Fleets) -> Iterator[TerminalView]:
    console = Console()
    if console.is_terminal and not console.is_dumb_terminal:
        live = Live(console=console, screen=True, auto_refresh=False)
        view = TerminalView(topics, options, fleets, live)
        try:
            with live:
                yield view
        finally:
            view.leave_last_frame(console)
        return
    for line in [options.title, *(f"{label}: {text}" for label, text in options.hints)]:
        typer.echo(printable(line))
    yield TerminalView(topics, options, fleets, None)


@contextmanager
def until_stopped(seconds: float | None) -> Iterator[None]:
    """Ctrl-C, SIGTERM, a closed terminal or the end of `seconds` leaves the block quietly, by its usual clean-up."""
    signals = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGALRM)

    def stop(*_: object) -> None:
        # A second signal must not cut the clean-up short.
        for each in signals:
            signal.signal(each, signal.SIG_IGN)
        raise KeyboardInterrupt

    for each in signals:
        signal.signal(each, stop)
    signal.setitimer(signal.ITIMER_REAL, seconds or 0)
    with suppress(KeyboardInterrupt, BrokenPipeError):
        yield
