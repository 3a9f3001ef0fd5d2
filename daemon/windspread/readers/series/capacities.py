"""A capacity for every row of a site: as stated, as configured, or else assumed from what was known at the time."""

from functools import cached_property

import numpy as np
import pandas as pd

from windspread.domain.limits import MAX_CAPACITY
from windspread.domain.times import DAY
from windspread.domain.values import CEILING_HEADROOM, CEILING_NEAR, SENTINELS
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.readers.series.series import CAPACITY, Series

LEAST_MW = 0.001
# Forecasts and actuals peak near each other. A peak this far above the other role's, and above the usual high of its
# own, is a faulty reading.
_MOST_APART, _LEAST_FOR_USUAL = 1.5, 20
# No model is fitted on so little, whatever its window, so no answer is given before a fleet's first days are over.
FIRST_DAYS = 5 * DAY


class Capacities:
    """One site's capacity over time. No row's depends on a value that became known after that row did."""

    def __init__(self, series: list[Series], step: int, configured: float | None, first_answer: int) -> None:
        """What became known up to `first_answer` is taken as a whole."""
        self._series, self._step, self._configured, self._first_answer = series, step, configured, first_answer
        self._stating = [each for each in series if CAPACITY in each.extras]
        self.assumed = not (configured or any((each.extras[CAPACITY] > 0).any() for each in self._stating))

    def at(self, known: Ints, stated: Floats) -> Floats:
        """[row] MW for rows that became `known` at these moments. `stated` is NaN where a row gives none."""
        rows = np.flatnonzero(np.isnan(stated))
        if not len(rows):
            return stated
        capacity = stated.copy()
        if self._stating:
            capacity[rows] = self._stated.latest(known[rows])
            rows = rows[np.isnan(capacity[rows])]
        if len(rows):
            capacity[rows] = self._configured or self._estimate_at(known[rows])
        return capacity

    @cached_property
    def _stated(self) -> "_KnownValues":
        """Without an outage's 0, which is only for its own row."""
        known = [(self._known(each), each.extras[CAPACITY]) for each in self._stating]
        return _KnownValues([(moments[mw > 0], mw[mw > 0]) for moments, mw in known])

    def _known(self, series: Series) -> Ints:
        return series.issued.astype(np.int64) if series.role == "forecast" else series.start + self._step

    def _estimate_at(self, moments: Ints) -> Floats:
        return np.fmax(self._estimates.latest(np.maximum(moments, self._first_answer)), LEAST_MW)

    @cached_property
    def _estimates(self) -> "_KnownValues":
        """The highest value so far, leaving out rare readings far above all others. For demand, a ceiling over it."""
        by_role = ([each for each in self._series if each.role == role] for role in ("forecast", "actual"))
        roles = [_KnownValues([(self._known(each), each.mw) for each in series]) for series in by_role]
        moments = np.unique(np.concatenate([[self._first_answer], *(role.new_highs() for role in roles)]))
        moments, higher, lower, apart = _peaks(roles, moments[moments >= self._first_answer])
        if apart.any():  # the usual high moves at other moments too
            every = np.unique(np.concatenate([moments, *map(self._known, self._series)]))
            moments, higher, lower, apart = _peaks(roles, every[every >= self._first_answer])
            usual = np.fmax.reduce([lower, *(role.usual_high(moments) for role in roles)])
            higher = np.where(apart, np.minimum(higher, _MOST_APART * usual), higher)
        peak = np.fmax(higher, LEAST_MW)
        peak = _ceilings(peak) if any(each.kind == "demand" for each in self._series) else peak
        return _KnownValues([(moments, _rounded_up(np.minimum(peak, MAX_CAPACITY)))])


class _KnownValues:
    """Values in the order in which they became known."""

    def __init__(self, parts: list[tuple[Ints, Floats]]) -> None:
        self._parts = parts

    @cached_property
    def _ordered(self) -> tuple[Ints, Floats]:
        moments = np.concatenate([np.empty(0, np.int64), *(moments for moments, _ in self._parts)])
        order = np.argsort(moments, kind="stable")
        return moments[order], np.concatenate([np.empty(0), *(values for _, values in self._parts)])[order]

    def latest(self, moments: Ints) -> Floats:
        return self._as_of(moments, self._ordered[1])

    def highest(self, moments: Ints) -> Floats:
        return self._as_of(moments, self._highs)

    def new_highs(self) -> Ints:
        """The moments at which `highest` may change."""
        return np.asarray(self._ordered[0][self._ordered[1] == self._highs])

    @cached_property
    def _highs(self) -> Floats:
        return np.fmax.accumulate(self._ordered[1])

    def usual_high(self, moments: Ints) -> Floats:
        """The level that a tenth of the values so far have reached."""
        values = pd.Series(self._ordered[1]).mask(np.isin(self._ordered[1], SENTINELS))
        return self._as_of(moments, np.fmax.accumulate(values.expanding(_LEAST_FOR_USUAL).quantile(0.9).to_numpy()))

    def _as_of(self, moments: Ints, values: Floats) -> Floats:
        return np.append(np.nan, values)[np.searchsorted(self._ordered[0], moments, "right")]


def _peaks(roles: list[_KnownValues], moments: Ints) -> tuple[Ints, Floats, Floats, Bools]:
    """The moments, the higher and the lower of the two roles' peaks at each, and whether those lie far apart."""
    peaks = [role.highest(moments) for role in roles]
    higher, lower = np.fmax(*peaks), np.fmin(*peaks)
    return moments, higher, lower, (lower > higher / 2000) & (higher > _MOST_APART * lower)


def _ceilings(peak: Floats) -> Floats:
    """Over a rising peak of demand. As in the store, a ceiling stays until the peak comes near it."""
    ceilings, first = np.empty(len(peak)), 0
    while first < len(peak):
        ceilings[first:] = CEILING_HEADROOM * peak[first]
        first += 1 + int(np.searchsorted(peak[first + 1 :], CEILING_NEAR * ceilings[first], "right"))
    return ceilings


def _rounded_up(mw: Floats) -> Floats:
    """Rounded up to three digits, so that it does not move with every new peak."""
    unit = 10.0 ** (np.floor(np.log10(mw)) - 2)
    return np.asarray((np.ceil((mw / unit).round(6)) * unit).round(6))
