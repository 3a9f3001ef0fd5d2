"""What a subscriber has received about one fleet: the latest band for each interval, and the actuals."""

import math
from collections import deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import orjson

from windspread.client.batches import Assembler
from windspread.client.events import Bands
from windspread.domain.limits import MAX_ACTUAL_STEPS, NET_LOAD, TOTAL
from windspread.domain.times import parse_time, to_datetime
from windspread.messages.fields import Fields
from windspread.messages.message import Message
from windspread.messages.notices import Notice
from windspread.messages.topics import Topics

# Intervals that are remembered, behind the newest actual and ahead of it.
_KEPT = 400


class Band(NamedTuple):
    """One interval of one area, in MW."""

    low: float
    inner_low: float
    inner_high: float
    high: float
    forecast: float
    capacity: float
    lowest: float  # 0, but for a net load

    def holds(self, actual: float) -> bool:
        return self.low <= min(max(actual, self.lowest), self.capacity) <= self.high


@dataclass
class BandSeries:
    """One product's bands for one area."""

    bands: dict[int, Band] = field(default_factory=dict)  # by start
    step: int = 0
    horizon: int = 0  # steps in the longest update
    widths: tuple[float, float] = (0, 0)  # the probability inside the outer and the inner band
    warnings: tuple[str, ...] = ()
    is_live: bool = False  # its answers begin with the interval in which they are issued
    held: int = 0
    judged: int = 0

    def add(self, answer: Bands) -> None:
        rows = [int(np.abs(np.array(answer.levels) - level).argmin()) for level in (0.05, 0.25, 0.75, 0.95)]
        low, inner_low, inner_high, high = (answer.levels[row] for row in rows)
        self.step, self.widths, self.warnings = answer.step, (high - low, inner_high - inner_low), answer.warnings
        self.horizon = max(self.horizon, len(answer.mean_mw))
        self.is_live = 0 <= answer.issued.timestamp() - answer.starts[0].astype(int) < answer.step
        lowest = answer.fields.get("lowest_mw", 0 * answer.capacity_mw)
        columns = (
            np.vstack([answer.quantiles_mw[rows], answer.forecast_mw, answer.capacity_mw, lowest]).T[:_KEPT].tolist()
        )
        self.bands |= dict(zip(answer.starts.astype(int).tolist(), (Band(*each) for each in columns), strict=False))
        _forget_oldest(self.bands, 2 * _KEPT)

    def count(self, start: int, actual: float) -> None:
        self.held += self.bands[start].holds(actual)
        self.judged += 1


class ReceivedFleet:
    def __init__(self, topics: Topics, members: Mapping[str, Sequence[str]], demand: Collection[str] = ()) -> None:
        """`members` are the sites of each region. Without them a region has bands, but no actuals."""
        self._topics, self._members, self._demand = topics, members, demand
        self._assembler = Assembler(topics)
        self.series: dict[str, dict[str, BandSeries]] = {}  # by product, then area
        self._sites: set[str] = set()
        self._models: dict[str, dict[str, Any]] = {}  # by product
        self._actuals: dict[int, dict[str, float]] = {}  # by start, then site
        self.now: int | None = None  # the start of the newest measured interval
        self.news: deque[str] = deque(maxlen=20)

    def hear(self, message: Message, kind: str, area: str) -> list[str]:
        """Take in a message, and return lines of news about `area`. Raises `ValueError` if it cannot be read."""
        if kind in ("actual", "metered"):
            return list(self._measured(Fields(message.topic, message.payload), area))
        if kind == "model":
            return self._changed_model(orjson.loads(message.payload))
        match self._assembler.add(message, 0):
            case [Bands() as answer]:
                self._add(answer)
                return [_answer_news(answer)] if answer.area == area else []
            case [Notice() as notice]:
                return [self._add_news(f"{notice.code}: {notice.message}")]
        return []

    def actual(self, area: str, start: int) -> float:
        """An area's measured MW in one interval, or NaN unless all of its sites were measured."""
        all_heard = area == TOTAL and any(len(self._sites) == model["site_count"] for model in self._models.values())
        # With a net load, some of the sites are demand, and only the configuration says which.
        all_generate = all_heard and not any(NET_LOAD in areas for areas in self.series.values())
        sites = self._members.get(area) or (self._sites if all_generate else [area])
        measured, is_load = self._actuals.get(start, {}), any(site in self._demand for site in sites)
        return sum(measured.get(site, math.nan) * (-1 if is_load and site not in self._demand else 1) for site in sites)

    def areas(self, product: str) -> list[str]:
        """The product's areas in the order to show them: `total`, `net_load`, regions, then sites."""
        return sorted(
            self.series[product], key=lambda area: (area != TOTAL, area != NET_LOAD, area in self._sites, area)
        )

    def _add_news(self, news: str) -> str:
        self.news.append(news if self.now is None else f"{clock_text(self.now)}  {news}")
        return news

    def _changed_model(self, model: dict[str, Any]) -> list[str]:
        before = self._models.get(model["product"])
        learnt = f"{model['fit']['days']:.0f} days to {clock_text(parse_time(model['data_until']))}"
        news = f"{model['product']}: {'refit' if before else 'model'} in service ({model['kind']}, {learnt})"
        self._models[model["product"]] = {"id": model["id"], "site_count": model["site_count"]}
        return [] if before and before["id"] == model["id"] else [self._add_news(news)]

    def _add(self, answer: Bands) -> None:
        series = self.series.setdefault(answer.product, {}).setdefault(answer.area, BandSeries())
        # In a fast replay, actuals can overtake the answer that covers them.
        overtaking = [start for start in self._actuals.keys() - series.bands if start >= answer.issued.timestamp()]
        series.add(answer)
        for start in series.bands.keys() & overtaking:
            if not math.isnan(actual := self.actual(answer.area, start)):
                series.count(start, actual)
        if "mixture" in answer.fields:
            self._sites.add(answer.area)

    def _measured(self, fields: Fields, shown: str) -> Iterator[str]:
        step = next((series.step for areas in self.series.values() for series in areas.values()), 0)
        first, mw = fields.time("start"), fields.mw(MAX_ACTUAL_STEPS)
        rows = np.column_stack(list(mw.values())).tolist() if step else []
        for index, row in list(enumerate(rows))[-_KEPT:]:
            if given := {site: value for site, value in zip(mw, row, strict=True) if not math.isnan(value)}:
                yield from self._score(first + index * step, given, shown)
        _forget_oldest(self._actuals, _KEPT)

    def _score(self, start: int, given: dict[str, float], shown: str) -> Iterator[str]:
        every = [(product, area, series) for product, areas in self.series.items() for area, series in areas.items()]
        waiting = [each for each in every if start in each[2].bands and math.isnan(self.actual(each[1], start))]
        self._actuals.setdefault(start, {}).update(given)
        self.now = max(self.now or start, start)
        for product, area, series in waiting:
            if math.isnan(actual := self.actual(area, start)):
                continue
            band = series.bands[start]
            series.count(start, actual)
            if area == shown:
                side = "inside" if band.holds(actual) else "below" if actual < band.low else "above"
                bounds = f"{series.widths[0]:.0%} band of {band.low:g} to {band.high:g}"
                yield f"{product}: actual {area} for {clock_text(start)} is {actual:.6g} MW, {side} the {bounds}"


def clock_text(moment: int) -> str:
    return f"{to_datetime(moment):%Y-%m-%d %H:%M}"


def _forget_oldest(by_start: dict[int, Any], keep: int) -> None:
    for start in sorted(by_start)[:-keep]:
        del by_start[start]


def _answer_news(answer: Bands) -> str:
    low, high = answer.quantiles_mw[[0, -1], 0]
    band = f"{answer.levels[-1] - answer.levels[0]:.0%} band {low:g} to {high:g}"
    warnings = f"; warnings: {', '.join(answer.warnings)}" if answer.warnings else ""
    return (
        f"{answer.product}: answer for {answer.area}, issued {answer.issued:%Y-%m-%d %H:%M}, {len(answer.mean_mw)} "
        f"steps; the first has mean {answer.mean_mw[0]:g} MW, {band}{warnings}"
    )
