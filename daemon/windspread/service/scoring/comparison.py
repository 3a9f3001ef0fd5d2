"""Published answers beside what was then measured: sums of scores, and where output left the band."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import groupby, islice
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from windspread.domain.fleet import Fleet
from windspread.domain.limits import MAX_LEAD, TOTAL
from windspread.domain.marks import Mark
from windspread.domain.records import Actuals, Update
from windspread.domain.times import HOUR
from windspread.domain.values import believable
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.maths.scores import quantile_crps
from windspread.messages.rounded_areas import RoundedAreas
from windspread.messages.rounding import rounded
from windspread.outlook.parts import AreaDistribution
from windspread.store.published import FORECAST, HIGHEST, LOWEST, MEAN, QUANTILES, STD, PublishedAnswer
from windspread.store.scores import BandExit

# Upper edges of the bins of lead, which runs from the issue to the end of the interval.
LEADS = (*(hours * HOUR for hours in (1, 2, 3, 4, 5, 6, 12, 24, 48)), MAX_LEAD)
# The columns of a sum of scores. Those inside each central band come last.
VALUES, CRPS, BIAS, CRPS_RATIO, BIAS_RATIO, FORECASTS, FORECAST_ERROR, INSIDE = 0, 1, 2, 3, 4, 5, 6, 7
_CRPS_LEVELS = tuple((np.arange(100) + 0.5) / 100)
# Output has left the band once it is beyond these levels and all published ones, by a share of the area's capacity and
# by a share of the fleet's. The second keeps the many small sites of a large fleet from adding up to a flood.
EXIT_LEVELS, EXIT_MARGIN, EXIT_FLEET_MARGIN = (0.01, 0.99), 0.02, 0.02
# Under this share of capacity, in both band and reading, it is night on a solar site. That tests nothing.
_DARK = 0.001
# Intervals x areas x answers that are compared at once.
CELLS_AT_ONCE = 5000

Revisions = Sequence[PublishedAnswer]


def central_bands(levels: Sequence[float]) -> tuple[float, ...]:
    """The widths of the bands whose two edges are both among these levels, such as 0.9."""
    given = {round(level, 6) for level in levels}
    return tuple(round(1 - 2 * level, 6) for level in sorted(given) if level < 0.5 and round(1 - level, 6) in given)


def as_published(
    update: Update, areas: Mapping[str, AreaDistribution], revision: int, measured_until: int
) -> PublishedAnswer:
    """An answer as its messages state it."""
    levels, mw = next(iter(areas.values())).levels, RoundedAreas.of(list(areas.values()))
    table = np.empty((len(update.mw), len(areas), QUANTILES.start + len(levels)))
    columns, decimals = table.transpose(2, 1, 0), dict(zip(areas, mw.decimals, strict=True))
    columns[LOWEST], columns[HIGHEST], columns[QUANTILES] = mw.lowest, mw.capacity, mw.quantiles.swapaxes(0, 1)
    columns[FORECAST], columns[MEAN], columns[STD] = mw.forecast, mw.mean, mw.std
    times = update.issued, revision, update.start, update.step, measured_until
    return PublishedAnswer(update.product, *times, levels, decimals, table)


def area_readings(fleet: Fleet, actuals: Actuals, marks: Iterable[Mark]) -> Floats:
    """MW [row, area]. NaN where a site is unmeasured, curtailed or marked, and in each sum that holds that site.

    A reading above capacity stays as it is. One below 0 is an idle plant's own use, which no band covers, and is 0.
    """
    sound = believable(actuals.mw, np.maximum(actuals.capacity_mw, fleet.capacity_mw * ~fleet.unrated))
    mw = np.where(sound & (actuals.curtailed != 1), np.maximum(actuals.mw, 0), np.nan)
    for mark in marks:
        if mark.kind != "forecasts" and mark.site in fleet.capacities:
            mw[(actuals.start >= mark.start) & (actuals.start < mark.end), fleet.sites.index(mark.site)] = np.nan
    return np.column_stack([*(rounded(area.sum(mw), 9) for area in fleet.sums.values()), mw])


@lru_cache(maxsize=64)
def _interpolation(levels: tuple[float, ...], wanted: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Weights [level, wanted] for straight lines over normal scores, and how far [wanted] each lies beyond the ends."""
    known, scores = ndtri(np.round(levels, 6)), ndtri(np.round(wanted, 6))
    weights = np.array([np.interp(scores, known, unit) for unit in np.eye(len(levels))])
    return weights, scores - np.clip(scores, known[0], known[-1])


def _quantiles(cells: Floats, levels: tuple[float, ...], wanted: tuple[float, ...]) -> Floats:
    """MW [cell, wanted]. Beyond the published levels they go on as a normal distribution would."""
    weights, beyond = _interpolation(levels, wanted)
    found = cells[:, QUANTILES] @ weights + cells[:, STD, None] * beyond
    return np.asarray(np.clip(found, cells[:, LOWEST, None], cells[:, HIGHEST, None]))


class _Said(NamedTuple):
    """What one answer says of the intervals that it is scored on."""

    levels: tuple[float, ...]
    decimals: tuple[tuple[str, int], ...]  # by area, in the order of the table
    rows: list[int]  # the intervals' places among those that are compared
    leads: list[int]  # [row], seconds
    table: Floats  # [row, area, column]


def _counting(revisions: Revisions, starts: list[int]) -> Iterator[_Said]:
    """An interval is scored by the last revision from before its reading came, or else by the first after it."""
    chosen: dict[int, PublishedAnswer] = {}
    for answer in revisions:
        for row in range(bisect_left(starts, answer.start), bisect_left(starts, answer.end)):
            if row not in chosen or starts[row] >= answer.measured_until:
                chosen[row] = answer
    for answer in revisions:
        if rows := [row for row, each in chosen.items() if each is answer]:
            table = answer.table[[(starts[row] - answer.start) // answer.step for row in rows]]
            leads = [starts[row] + answer.step - answer.issued for row in rows]
            yield _Said(answer.levels, tuple(answer.decimals.items()), rows, leads, table)


class Comparison:
    """One product's answers beside the readings of some intervals."""

    def __init__(
        self, fleet: Fleet, bands: Sequence[float], starts: Ints, readings: Floats, updates: Iterable[Revisions]
    ) -> None:
        """`readings` is [start, area] in MW. `updates` has the answers to each update, oldest first."""
        self._fleet, self._starts, self._readings = fleet, starts, readings
        self._edges = tuple((1 + side * band) / 2 for side in (-1, 1) for band in bands)
        self.sums = np.zeros((*readings.shape, len(LEADS), INSIDE + len(bands)))  # [start, area, lead, column]
        self._standing = np.full((*readings.shape, 3), np.nan)  # the low and high edge of the band, and the capacity
        self._solar = _all_solar(fleet)
        # A following product has dozens of answers for each interval, so those that are alike go together.
        parts = (part for revisions in updates for part in _counting(revisions, starts.tolist()))
        for (levels, decimals), alike in groupby(parts, attrgetter("levels", "decimals")):
            while run := list(islice(alike, max(CELLS_AT_ONCE // readings.size, 1))):
                self._score(run, levels, dict(decimals))

    def _score(self, parts: Sequence[_Said], levels: tuple[float, ...], decimals: dict[str, int]) -> None:
        places = {area: index for index, area in enumerate(decimals)}
        stored = np.array([places.get(area, -1) for area in self._fleet.areas])
        rows = np.array([row for part in parts for row in part.rows])
        leads = np.array([lead for part in parts for lead in part.leads])
        line, area = np.nonzero(~np.isnan(self._readings[rows]) & (stored >= 0))
        cells = np.concatenate([part.table for part in parts])[line, stored[area]].astype(float)
        scale = 10.0 ** np.array(list(decimals.values()))[stored[area], None]
        row, lead = rows[line], leads[line]
        cells, actual = np.rint(cells * scale) / scale, self._readings[row, area]
        size = cells[:, HIGHEST] - cells[:, LOWEST]
        band = _quantiles(cells, levels, (min(levels[0], EXIT_LEVELS[0]), max(levels[-1], EXIT_LEVELS[1])))
        self._standing[row[lead > 0], area[lead > 0]] = np.column_stack([band, size])[lead > 0]
        tests = (size > 0) & ~(self._solar[area] & (np.maximum(band[:, 1], actual) <= _DARK * size))
        cells, actual, size = cells[tests], actual[tests], size[tests]
        crps = quantile_crps(_quantiles(cells, levels, _CRPS_LEVELS), np.array(_CRPS_LEVELS), actual)
        low, high = np.split(_quantiles(cells, levels, self._edges), 2, axis=1)
        bias, error = actual - cells[:, MEAN], np.abs(actual - cells[:, FORECAST])
        columns = [np.ones(len(size)), crps, bias, crps / size, bias / size, ~np.isnan(error), np.fmax(error, 0)]
        inside = (low <= actual[:, None]) & (actual[:, None] <= high)
        bins = row[tests], area[tests], np.searchsorted(LEADS[:-1], lead[tests])
        np.add.at(self.sums, bins, np.column_stack([*columns, inside]))

    def exits(self) -> list[BandExit]:
        """Against the newest answer that was issued before each interval ended. Oldest first."""
        low, high, size = np.moveaxis(self._standing, -1, 0)
        generation = self._fleet.sums[TOTAL].sum(self._fleet.capacity_mw)
        margin = np.maximum(EXIT_MARGIN * size, EXIT_FLEET_MARGIN * generation)
        bound = np.clip(self._readings, low, high)
        return [
            BandExit(int(self._starts[row]), self._fleet.areas[area], self._readings[row, area], bound[row, area])
            for row, area in np.argwhere(np.abs(self._readings - bound) > margin).tolist()
        ]


def _all_solar(fleet: Fleet) -> Bools:
    """[area]."""
    solar = np.array([fleet.kinds.get(site) == "solar" for site in fleet.sites])
    return np.array([*(solar[area.members].all() for area in fleet.sums.values()), *solar])
