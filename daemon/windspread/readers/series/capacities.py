"""A capacity for every row of a site: as stated, as configured, or else assumed from what was known at the time."""

from functools import cached_property

import numpy as np

from windspread.domain.times import DAY
from windspread.maths.arrays import Floats, Ints
from windspread.readers.series.series import CAPACITY, Series

_LEAST_MW = 0.001
# Forecasts and actuals peak near each other. If one peaks this much higher, that is a faulty reading.
_MOST_APART = 1.5
# No model is fitted on so little, whatever its window, so no answer is given before a fleet's first days are over.
FIRST_DAYS = 5 * DAY


class Capacities:
    """One site's capacity over time. No row's depends on a value that became known after that row did."""

    def __init__(self, series: list[Series], step: int, configured: float | None, first_answer: int) -> None:
        """What became known up to `first_answer` is taken as a whole."""
        self._series, self._step, self._configured, self._first_answer = series, step, configured, first_answer
        stating = [each for each in series if CAPACITY in each.extras]
        known = [(self._known(each), each.extras[CAPACITY]) for each in stating]
        self._stated = _KnownValues([(moments[~np.isnan(mw)], mw[~np.isnan(mw)]) for moments, mw in known])
        self.assumed = not (configured or len(self._stated))

    def at(self, known: Ints, stated: Floats) -> Floats:
        """[row] MW for rows that became `known` at these moments. `stated` is NaN where a row gives none."""
        rows = np.flatnonzero(np.isnan(stated))
        if not len(rows):
            return stated
        earlier = self._stated.latest(known[rows])
        capacity = stated.copy()
        capacity[rows] = np.where(np.isnan(earlier), self._configured or self._highest_so_far(known[rows]), earlier)
        return capacity

    def _known(self, series: Series) -> Ints:
        return series.issued.astype(np.int64) if series.role == "forecast" else series.start + self._step

    def _highest_so_far(self, moments: Ints) -> Floats:
        forecasts, actuals = self._records
        moments = np.maximum(moments, self._first_answer)
        peaks = forecasts.highest(moments), actuals.highest(moments)
        higher, lower = np.fmax(*peaks), np.fmin(*peaks)
        peak = np.where(lower > higher / 2000, np.minimum(higher, _MOST_APART * lower), higher)
        return _rounded_up(np.clip(np.nan_to_num(peak), _LEAST_MW, 1e7))

    @cached_property
    def _records(self) -> list["_KnownValues"]:
        by_role = ([each for each in self._series if each.role == role] for role in ("forecast", "actual"))
        return [_KnownValues([(self._known(each), each.mw) for each in series]) for series in by_role]


class _KnownValues:
    """Values in the order in which they became known."""

    def __init__(self, parts: list[tuple[Ints, Floats]]) -> None:
        self._parts = parts

    def __len__(self) -> int:
        return sum(len(moments) for moments, _ in self._parts)

    @cached_property
    def _ordered(self) -> tuple[Ints, Floats]:
        moments = np.concatenate([np.empty(0, np.int64), *(moments for moments, _ in self._parts)])
        order = np.argsort(moments, kind="stable")
        return moments[order], np.concatenate([np.empty(0), *(values for _, values in self._parts)])[order]

    def latest(self, moments: Ints) -> Floats:
        return self._as_of(moments, self._ordered[1])

    def highest(self, moments: Ints) -> Floats:
        return self._as_of(moments, np.fmax.accumulate(self._ordered[1]))

    def _as_of(self, moments: Ints, values: Floats) -> Floats:
        return np.append(np.nan, values)[np.searchsorted(self._ordered[0], moments, "right")]


def _rounded_up(mw: Floats) -> Floats:
    """Rounded up to three digits, so that it does not move with every new peak."""
    unit = 10.0 ** (np.floor(np.log10(mw)) - 2)
    return np.asarray((np.ceil((mw / unit).round(6)) * unit).round(6))
