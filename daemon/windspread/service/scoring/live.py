"""Live scores of one product: each published value is scored once, whether its actual comes before it or after."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.records import Actuals, Update
from windspread.domain.times import DAY
from windspread.maths.arrays import Floats
from windspread.outlook.parts import AreaDistribution
from windspread.service.live_state import Score
from windspread.service.metrics import Metrics
from windspread.service.scoring.pending import PendingAnswer, Scored, central_bands

MAX_WAITING_BYTES = 32 * 2**20
RECENT_DAYS = 30


@dataclass(frozen=True, eq=False)
class _Day:
    starts: frozenset[int]
    sums: Floats  # [area, column]: values, CRPS, bias, forecasts, their absolute error, then those inside each band


class LiveScore:
    """`recent` is safe on any thread. The rest belongs to the scorer's."""

    def __init__(self, fleet: Fleet, product: str, metrics: Metrics) -> None:
        self._fleet, self._metrics, self._labels = fleet, metrics, (fleet.name, product)
        self._bands = list(central_bands(fleet.products[product].levels))
        self._cards: dict[int, PendingAnswer] = {}  # by issue time, in order of arrival
        self._bytes = 0
        self._totals = np.zeros(3 + len(self._bands))  # values, CRPS, bias, then those inside each band
        self._days: Mapping[int, _Day] = {}

    def answered(self, update: Update, areas: Mapping[str, AreaDistribution], stored: Actuals, *, first: bool) -> None:
        """A later answer to the same update stands in for the earlier wherever that has not been scored yet."""
        self._drop(update.issued)
        card = self._cards[update.issued] = PendingAnswer(self._fleet, update, areas)
        self._bytes += card.bytes
        self._settle(update.issued, stored, count=first)
        while self._bytes > MAX_WAITING_BYTES and len(self._cards) > 1:
            oldest = next(iter(self._cards))
            self._metrics.unscored.labels(*self._labels).inc(self._cards[oldest].waiting_site_values)
            self._drop(oldest)

    def measured(self, batch: list[Actuals]) -> None:
        for actuals in filter(len, batch):
            first, last = int(actuals.start[0]), int(actuals.start[-1])
            for issued in [key for key, card in self._cards.items() if card.first <= last and first <= card.last]:
                self._settle(issued, actuals, count=True)

    def _drop(self, issued: int) -> None:
        if card := self._cards.pop(issued, None):
            self._bytes -= card.bytes

    def _settle(self, issued: int, actuals: Actuals, *, count: bool) -> None:
        card = self._cards[issued]
        step, area, actual = card.take_in(actuals)
        if count and len(actual):
            scored = card.score(step, area, actual)
            self._add_to_metrics(scored)
            self._add_to_days(scored)
        if not card.waiting_site_values:
            self._drop(issued)

    def _add_to_metrics(self, scored: Scored) -> None:
        columns = [np.ones(len(scored.area)), scored.crps / scored.capacity, scored.bias / scored.capacity]
        added = np.column_stack([*columns, scored.inside])[scored.area >= len(self._fleet.sums)].sum(axis=0)
        if not added[0]:
            return
        self._totals += added
        metrics, labels, means = self._metrics, self._labels, self._totals / self._totals[0]
        metrics.crps.labels(*labels).set(means[1])
        metrics.bias.labels(*labels).set(means[2])
        metrics.crps_sum.labels(*labels).inc(added[1])
        for band, share, inside in zip(self._bands, means[3:], added[3:], strict=True):
            metrics.coverage.labels(*labels, f"{band:g}").set(share)
            metrics.covered.labels(*labels, f"{band:g}").inc(inside)
        metrics.scored.labels(*labels).inc(added[0])

    def _add_to_days(self, scored: Scored) -> None:
        error, days = scored.forecast_error, dict(self._days)
        columns = [np.ones(len(error)), scored.crps, scored.bias, ~np.isnan(error), np.nan_to_num(error), scored.inside]
        table = np.column_stack(columns)
        for day in np.unique(scored.start // DAY).tolist():
            rows = scored.start // DAY == day
            before = days.get(day, _Day(frozenset(), np.zeros((len(self._fleet.areas), table.shape[1]))))
            days[day] = _Day(before.starts.union(scored.start[rows].tolist()), before.sums.copy())
            np.add.at(days[day].sums, scored.area[rows], table[rows])
        newest = max(days)
        self._days = {day: tally for day, tally in days.items() if day > newest - RECENT_DAYS}

    def recent(self, area: str) -> Score | None:
        """Over the newest days that have been scored."""
        index = self._fleet.areas.index(area)
        days = [day for day in self._days.values() if day.sums[index, 0]]
        if not days:
            return None
        values, crps, bias, forecasts, error, *inside = np.sum([day.sums[index] for day in days], axis=0).tolist()
        return Score(
            values=int(values),
            seconds=sum(len(day.starts) for day in days) * self._fleet.step,
            coverage={band: count / values for band, count in zip(self._bands, inside, strict=True)},
            crps_mw=crps / values,
            bias_mw=bias / values,
            forecast_error_mw=error / forecasts if forecasts else None,
        )
