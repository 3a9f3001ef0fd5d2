"""Bands and actuals drawn in characters. The blues and the orange stay apart for colour-blind eyes."""

import math
from collections.abc import Callable, Iterator

from rich.text import Text

from windspread.cli.live.received import Band, BandSeries
from windspread.domain.times import DAY, to_datetime

BEHIND, OUTER, INNER, ACTUAL, FORECAST = "color(238)", "color(24)", "color(32)", "color(214)", "color(153)"
AXIS = 8
# By depth: in no band, in the one behind, in the outer, in the inner. Shades show only where there is no colour.
_COLOURS, _SHADES = ("", BEHIND, OUTER, INNER), " ·░▒"


def megawatts(value: float, capacity: float) -> str:
    """MW as text, rounded to about a thousandth of the capacity. NaN gives no text."""
    return "" if math.isnan(value) else f"{value:,.{max(0, 2 - math.floor(math.log10(capacity or 100)))}f}"


def legend(series: BandSeries, behind: str | None) -> Text:
    """`behind` names the product whose outer band is drawn behind this one's."""
    grey = (_filled(1), _filled(1), f" {behind}  ") if behind else ()
    outer, inner = (f" {width:.0%}{'' if behind else ' band'}  " for width in series.widths)
    marks = ("─", FORECAST), " forecast  ", ("●", ACTUAL), " actual"
    return Text.assemble(*grey, _filled(2), _filled(2), outer, _filled(3), _filled(3), inner, *marks)


def fan(
    series: BandSeries, behind: BandSeries | None, actual: Callable[[int], float], now: int, width: int, height: int
) -> Iterator[Text]:
    """`height` lines of MW over time, and one of times. `now` keeps its place, and the steps scroll past it."""
    each = 2 if width >= 2 * 44 else 1
    steps = max((width - AXIS) // each, 1)
    starts = [now + series.step * (index - steps * 3 // 5) for index in range(steps)]
    bottom = min(band.lowest for band in series.bands.values())
    top = max(band.capacity for band in series.bands.values()) or 1
    back = behind.bands if behind else {}
    columns = [_column(series.bands.get(each), back.get(each), actual(each), (bottom, top), height) for each in starts]
    for row in reversed(range(height)):
        value = {0: bottom, height // 2: (bottom + top) / 2, height - 1: top}.get(row)
        line = Text.assemble((f"{'' if value is None else megawatts(value, top):>{AXIS - 2}} │", "dim"))
        for column in columns:
            glyph, style = column[row]
            line.append(glyph.ljust(each) if glyph == "●" else glyph * each, style)
        yield line
    yield _time_axis(starts, now, series.step, each)


def gauge(band: Band, actual: float, width: int) -> Text:
    """One interval's bands and actual as a horizontal bar between its bounds, `width` characters long."""
    bounds, each = (band.lowest, band.capacity), (band.capacity - band.lowest) / width
    marked = None if math.isnan(actual) else _cell(actual, bounds, width)
    line = Text()
    for index in range(width):
        depth = _depth(band, None, band.lowest + each * index, band.lowest + each * (index + 1))
        glyph, style = ("━", _COLOURS[depth]) if depth else ("─", "dim")
        line.append(*(("●", ACTUAL) if index == marked else (glyph, style)))
    return line


def _cell(value: float, bounds: tuple[float, float], cells: int) -> int:
    return min(max(int((value - bounds[0]) / (bounds[1] - bounds[0] or 1) * cells), 0), cells - 1)


def _depth(band: Band | None, behind: Band | None, low: float, high: float) -> int:
    """What the MW from `low` to `high` touch: 3 for the inner band, 2 the outer, 1 the one behind, 0 none."""
    if band and band.low <= high and band.high >= low:
        return 2 + (band.inner_low <= high and band.inner_high >= low)
    return int(bool(behind and behind.low <= high and behind.high >= low))


def _filled(depth: int) -> tuple[str, str]:
    return _SHADES[depth], f"{_COLOURS[depth]} on {_COLOURS[depth]}" if depth else ""


def _column(
    band: Band | None, behind: Band | None, actual: float, bounds: tuple[float, float], height: int
) -> list[tuple[str, str]]:
    """Glyphs and styles from the bottom up. Half blocks give each line two levels."""
    bottom, half = bounds[0], (bounds[1] - bounds[0]) / height / 2
    depths = [_depth(band, behind, bottom + (at + 0.3) * half, bottom + (at + 0.7) * half) for at in range(2 * height)]
    forecast = next((each.forecast for each in (band, behind) if each), math.nan)
    cells = [_halves(lower, upper) for lower, upper in zip(depths[::2], depths[1::2], strict=True)]
    for value, glyph, colour in ((forecast, "─", FORECAST), (actual, "●", ACTUAL)):
        if not math.isnan(value):
            row = _cell(value, bounds, height)
            ground = _COLOURS[max(depths[2 * row : 2 * row + 2])]
            cells[row] = glyph, f"{colour} on {ground}" if ground else colour
    return cells


def _halves(lower: int, upper: int) -> tuple[str, str]:
    if lower == upper:
        return _filled(lower)
    front, behind = _COLOURS[max(lower, upper)], _COLOURS[min(lower, upper)]
    return "▄" if lower > upper else "▀", f"{front} on {behind}" if behind else front


def _time_axis(starts: list[int], now: int, step: int, each: int) -> Text:
    width = len(starts) * each
    spans = (DAY // 96, DAY // 24, DAY // 8, DAY // 4, DAY // 2, DAY, 7 * DAY, 14 * DAY)
    every = next((span for span in spans if span * each >= 10 * step), spans[-1])
    line, here = " " * width, starts.index(now) * each
    for index, start in enumerate(starts):
        at = index * each
        if start % every < step and not here - 8 < at < here + 5 and at + 7 <= width:
            label = f"╵{to_datetime(start):{'%d %b' if start % DAY < step else '%H:%M'}}"
            line = line[:at] + label + line[at + len(label) :]
    return Text.assemble((f"{'MW':>{AXIS - 2}}  {line[:here]}", "dim"), ("▲now", ACTUAL), (line[here + 4 :], "dim"))
