"""One screenful: a fan chart of one area, a row for each area, and the latest news."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from windspread.cli.live.chart import ACTUAL, fan, gauge, legend, megawatts
from windspread.cli.live.picture import Picture, Track, clock_text
from windspread.messages.notices import printable

_TALLEST_CHART, _LOWEST_CHART = 23, 7
_NEWS = 2
# The heading, the chart's title and axis, the table's heading, and three empty lines.
_FIXED_LINES = 7


@dataclass(frozen=True)
class Framing:
    title: str
    area: str
    hints: Sequence[tuple[str, str]] = ()  # a label and its text


def screen(picture: Picture | None, framing: Framing, state: str, width: int, height: int) -> RenderableType:
    """`state` says what is being waited for, if anything."""
    hints = [_line((f"{label:<11}", "dim"), text) for label, text in framing.hints]
    if picture is None or not (products := [name for name, areas in picture.tracks.items() if framing.area in areas]):
        waiting = _line((state or f"waiting for an answer about {framing.area}", "italic"))
        return Group(_heading(framing.title, "", width), Text(), waiting, Text(), *_news(picture), *hints)
    # The product with the longest updates fills the chart best.
    product = max(sorted(products), key=lambda name: picture.tracks[name][framing.area].horizon)
    track = picture.tracks[product][framing.area]
    now = picture.now if picture.now in track.bands else min(track.bands, key=lambda s: abs(s - (picture.now or 0)))
    room = height - _FIXED_LINES - _NEWS - len(hints)
    areas = picture.areas(product)[: max(1, min(room - _LOWEST_CHART, room // 2))]
    # An odd number of lines has one in the middle, for half the capacity.
    lines = max(min(room - len(areas), _TALLEST_CHART) - 1, 2) | 1
    chart = fan(track, partial(picture.actual, framing.area), now, width, lines)
    return Group(
        _heading(framing.title, state or f"{clock_text(now)} UTC", width),
        Text(),
        _spread(
            _line((framing.area, "bold"), f" · {product} ", (" ".join(track.warnings), ACTUAL)), legend(track), width
        ),
        *chart,
        Text(),
        _table(picture, product, areas, now, width),
        Text(),
        *_news(picture),
        *hints,
    )


def _line(*parts: str | tuple[str, str]) -> Text:
    """Names and notices are other people's text: never markup, and never control characters."""
    safe = (printable(part) if isinstance(part, str) else (printable(part[0]), part[1]) for part in parts)
    return Text.assemble(*safe, no_wrap=True, overflow="ellipsis")


def _spread(left: Text, right: Text, width: int) -> Text:
    left.truncate(max(width - right.cell_len - 1, 1), overflow="ellipsis", pad=True)
    return left.append(" ").append(right)


def _heading(title: str, aside: str, width: int) -> Text:
    return _spread(_line(("windspread  ", "bold"), title), _line((aside[: width * 2 // 3], "bold")), width)


def _news(picture: Picture | None) -> list[Text]:
    latest = list(picture.news)[-_NEWS:] if picture else []
    return [_line((text, "dim")) for text in latest] + [Text()] * (_NEWS - len(latest))


def _table(picture: Picture, product: str, areas: list[str], now: int, width: int) -> Table:
    """The bands of this moment, and how often each product's band has held so far."""
    products = sorted(picture.tracks, key=lambda name: name != product)[: 1 + (width >= 100)]
    names = min(max(len(area) for area in [*areas, "area"]), 16)
    span = max(width - names - 30 - sum(len(name) + 7 for name in products), 5)
    share = picture.tracks[product][areas[0]].widths[0]
    hidden = len(picture.tracks[product]) - len(areas)
    table = Table(box=None, pad_edge=False, header_style="dim")
    table.add_column("area", width=names, no_wrap=True)
    table.add_column(f"now, 0 to capacity{f' ({hidden} more areas)' if hidden else ''}", width=span, no_wrap=True)
    table.add_column(f"{share:.0%} band", width=16, justify="right", no_wrap=True)
    table.add_column("actual", width=7, justify="right", no_wrap=True)
    for name in products:
        table.add_column(_line(f"{name} held"), justify="right", no_wrap=True)
    for area in areas:
        held = (_held(picture.tracks[name].get(area)) for name in products)
        table.add_row(_line(area), *_moment(picture.tracks[product][area], picture.actual(area, now), now, span), *held)
    return table


def _moment(track: Track, actual: float, now: int, span: int) -> Iterator[Text]:
    if (band := track.bands.get(now)) is None:
        yield from (Text(), Text(), Text())
        return
    yield gauge(band, actual, span)
    yield Text(f"{megawatts(band.low, band.capacity)} to {megawatts(band.high, band.capacity):>5}")
    yield Text(
        megawatts(actual, band.capacity), ACTUAL if math.isnan(actual) or band.holds(actual) else f"reverse {ACTUAL}"
    )


def _held(track: Track | None) -> Text:
    return Text(f"{track.held / track.judged:.0%} of {track.judged}" if track and track.judged else "")
