"""Finds how long each value of a series lasts, from the gaps between its times."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from windspread.domain.times import DAY, HOUR, MINUTE
from windspread.maths.arrays import Ints
from windspread.readers.series.series import Series, with_same_times
from windspread.readers.table import distinct, firsts_of_runs

# This many equal gaps in a row are a spacing. Missing rows only widen gaps, so the narrowest needs fewer.
_STEADY_GAPS, _STEADY_NARROWEST = 12, 3
# Values that lie further apart than this, beside finer ones, are single values and not means of that time.
LONGEST_BESIDE_FINER = 6 * HOUR
_USUAL = np.array(
    [1, 2, 4, 5, 10, 15, 20, 30, *(MINUTE * n for n in (1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 360)), DAY]
)
_BETWEEN_UPDATES = 2**34


@dataclass(frozen=True)
class Spacing:
    """A publisher may change the spacing on some day, and a forecast may grow coarser with its lead."""

    since: Ints  # [stretch]
    seconds: Ints  # [stretch]
    coarsest: int  # of those that hold for a fair share of the time
    steady: bool  # False if it is only the most usual of a few uneven gaps
    by_update: bool = False  # `since` counts along the updates of one series, laid end to end

    def lengths(self, series: Series) -> Ints:
        """[row]: the seconds that each value lasts."""
        if len(self.seconds) == 1:
            return np.full(len(series), self.seconds[0])
        moments = _along_updates(series) if self.by_update else series.start
        return self.seconds[np.maximum(np.searchsorted(self.since, moments, "right") - 1, 0)]


def spacings(series: list[Series]) -> dict[Series, Spacing | None]:
    """Each series' own spacing, if it keeps to one; else that of its product, its role or its table.

    It is None where a whole table has a single time.
    """
    found: dict[Series, Spacing | None] = {}
    alike = with_same_times(series)
    own = {each: _own_spacing(each) for each in dict.fromkeys(alike.values())}
    for each in series:
        spacing = own[alike[each]]
        if spacing and spacing.steady and spacing.coarsest <= LONGEST_BESIDE_FINER:
            found[each] = spacing
    for depth in (3, 2, 1):
        groups = defaultdict(list)
        for each in series:
            groups[(each.origin.table, each.role, each.product)[:depth]].append(each)
        for group in (group for group in groups.values() if any(each not in found for each in group)):
            spacing = _spacing(np.concatenate([each.start for each in group]), group[0].origin.marks_end, few=True)
            if depth == 1 or (spacing and spacing.steady and (depth == 2 or spacing.coarsest <= LONGEST_BESIDE_FINER)):
                found |= {each: spacing for each in group if each not in found}
    return {each: found[each] for each in series}


def _own_spacing(series: Series) -> Spacing | None:
    by_update = series.role == "forecast" and len(distinct(series.issued)) * _STEADY_GAPS < len(series)
    return _spacing(_along_updates(series) if by_update else series.start, series.origin.marks_end, by_update=by_update)


def _along_updates(series: Series) -> Ints:
    """[row]: the starts, with each update moved far behind the one before it."""
    issued = np.nan_to_num(series.issued)
    return series.start + _BETWEEN_UPDATES * np.searchsorted(distinct(issued), issued)


def _spacing(moments: Ints, marks_end: bool, *, few: bool = False, by_update: bool = False) -> Spacing | None:
    """With `few`, two or three times that are evenly spaced within the hour count as steady."""
    moments = distinct(moments)
    if len(moments) < 2:
        return None
    firsts = firsts_of_runs(gaps := np.diff(moments))
    if len(firsts) > 1 or gaps[0] not in _USUAL:
        firsts = firsts_of_runs(gaps := _without_jitter(gaps))
    seconds, counts = gaps[firsts], np.diff(firsts, append=len(gaps))
    needed = np.where((seconds == seconds.min()) & (seconds >= MINUTE), _STEADY_NARROWEST, _STEADY_GAPS)
    steady = (
        (counts >= needed)
        & (seconds <= (HOUR if seconds.max() <= HOUR else max(HOUR, np.median(gaps))))
        & (DAY % seconds == 0)
    )
    if few and len(firsts) == 1 and seconds[0] <= HOUR:
        steady[0] = True
    if not steady.any():
        values, times = np.unique(gaps, return_counts=True)
        usual = values[times >= 0.5 * times.max()].min()
        usual = usual if DAY % usual == 0 else _USUAL[np.abs(_USUAL - np.median(gaps)).argmin()]
        return Spacing(moments[:1], np.array([usual]), int(usual), steady=False)
    since, seconds, counts = moments[firsts[steady]] + marks_end, seconds[steady], counts[steady]
    values, which = np.unique(seconds, return_inverse=True)
    lasting = np.bincount(which, counts * seconds)
    changes = firsts_of_runs(seconds)
    return Spacing(
        since[changes], seconds[changes], int(values[lasting >= 0.05 * lasting.sum()].max()), True, by_update
    )


def _without_jitter(gaps: Ints) -> Ints:
    """A gap within a tenth of a usual one is that one, as a logger's clock jitters."""
    nearest = _USUAL[np.searchsorted((_USUAL[1:] + _USUAL[:-1]) / 2, gaps)]
    return np.where(np.abs(gaps - nearest) <= nearest / 10, nearest, gaps)
