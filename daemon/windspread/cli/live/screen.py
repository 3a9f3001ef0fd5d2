"""One screenful: a fan chart of one area, a row for each area, and the latest news."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from windspread.cli.live.chart import ACTUAL, fan, gauge, legend, megawatts
from windspread.cli.live.received import BandSeries, ReceivedFleet, clock_text
from windspread.messages.notices import printable

_TALLEST_CHART, _LOWEST_CHART = 23, 7
_NEWS = 2
# The heading, the chart's title and axis, the table's heading, and three empty lines.
_FIXED_LINES = 7


@dataclass(frozen=True)
class ScreenOptions:
    title: str
    area: str
    hints: Sequence[tuple[str, str]] = ()  # a label and its text


def screen(
    received: ReceivedFleet | None, options: ScreenOptions, state: str, width: int, height: int
) -> RenderableType:
    """The whole screen, `width` by `height` characters. `state` says what is being waited for, if anything."""
    hints = [_line((f"{label:<11}", "dim"), text) for label, text in options.hints]
    if received is None or not (products := [name for name, areas in received.series.items() if options.area in areas]):
        waiting = _line((state or f"waiting for an answer about {options.area}", "italic"))
        return Group(_heading(options.title, "", width), Text(), waiting, Text(), *_news(received), *hints)
    by_product = {name: received.series[name][options.area] for name in sorted(products)}
    # The product with the longest updates fills the chart best. A live one goes in front of it.
    longest = max(by_product, key=lambda name: (not by_product[name].is_live, by_product[name].horizon))
    product = next((name for name, each in by_product.items() if each.is_live), longest)
    series, behind = by_product[product], longest if product != longest else None
    now = (
        received.now if received.now in series.bands else min(series.bands, key=lambda s: abs(s - (received.now or 0)))
    )
    room = height - _FIXED_LINES - _NEWS - len(hints)
    areas = received.areas(product)[: max(1, min(room - _LOWEST_CHART, room // 2))]
    # An odd number of lines has one in the middle, for half the capacity.
    lines = max(min(room - len(areas), _TALLEST_CHART) - 1, 2) | 1
    chart = fan(series, by_product.get(behind or ""), partial(received.actual, options.area), now, width, lines)
    return Group(
        _heading(options.title, state or f"{clock_text(now)} UTC", width),
        Text(),
        _spread(
            _line((options.area, "bold"), f" · {product} ", (" ".join(series.warnings), ACTUAL)),
            legend(series, behind and printable(behind)),
            width,
        ),
        *chart,
        Text(),
        _table(received, [product, longest], areas, now, width),
        Text(),
        *_news(received),
        *hints,
    )


def _line(*parts: str | tuple[str, str]) -> Text:
    """One line of styled parts. Names and notices are users' text, so markup and control characters stay inert."""
    safe = (printable(part) if isinstance(part, str) else (printable(part[0]), part[1]) for part in parts)
    return Text.assemble(*safe, no_wrap=True, overflow="ellipsis")


def _spread(left: Text, right: Text, width: int) -> Text:
    left.truncate(max(width - right.cell_len - 1, 1), overflow="ellipsis", pad=True)
    return left.append(" ").append(right)


def _heading(title: str, aside: str, width: int) -> Text:
    return _spread(_line(("windspread  ", "bold"), title), _line((aside[: width * 2 // 3], "bold")), width)


def _news(received: ReceivedFleet | None) -> list[Text]:
    latest = list(received.news)[-_NEWS:] if received else []
    return [_line((text, "dim")) for text in latest] + [Text()] * (_NEWS - len(latest))


def _table(received: ReceivedFleet, charted: list[str], areas: list[str], now: int, width: int) -> Table:
    """The bands of this moment, and how often each product's band has held so far."""
    product, products = charted[0], list(dict.fromkeys([*charted, *received.series]))[: 1 + (width >= 100)]
    names = min(max(len(area) for area in [*areas, "area"]), 16)
    span = max(width - names - 30 - sum(len(name) + 7 for name in products), 5)
    share = received.series[product][areas[0]].widths[0]
    hidden = len(received.series[product]) - len(areas)
    table = Table(box=None, pad_edge=False, header_style="dim")
    table.add_column("area", width=names, no_wrap=True)
    table.add_column(f"now, up to capacity{f' ({hidden} more areas)' if hidden else ''}", width=span, no_wrap=True)
    table.add_column(f"{share:.0%} band", width=16, justify="right", no_wrap=True)
    table.add_column("actual", width=7, justify="right", no_wrap=True)
    for name in products:
        table.add_column(_line(f"{name} held"), justify="right", no_wrap=True)
    for area in areas:
        held = (_held(received.series[name].get(area)) for name in products)
        table.add_row(
            _line(area), *_moment(received.series[product][area], received.actual(area, now), now, span), *held
        )
    return table


def _moment(series: BandSeries, actual: float, now: int, span: int) -> Iterator[Text]:
    if (band := series.bands.get(now)) is None:
        yield from (Text(), Text(), Text())
        return
    yield gauge(band, actual, span)
    yield Text(f"{megawatts(band.low, band.capacity)} to {megawatts(band.high, band.capacity):>5}")
    yield Text(
        megawatts(actual, band.capacity), ACTUAL if math.isnan(actual) or band.holds(actual) else f"reverse {ACTUAL}"
    )


def _held(series: BandSeries | None) -> Text:
    return Text(f"{series.held / series.judged:.0%} of {series.judged}" if series and series.judged else "")
