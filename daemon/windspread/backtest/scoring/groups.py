"""Means of scores over groups of rows, and how sure they are."""

import numpy as np

from windspread.backtest.scoring.outcomes import Outcomes
from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Floats, Ints
from windspread.maths.scores import ratio_interval

Interval = list[float] | None
# With fewer days than this, a bootstrap has too few blocks to draw from, and no interval is given.
FEWEST_DAYS = 14
_MOST_LEADS = 48
_MONDAY = 4 * DAY


def number(value: float | np.floating) -> float | None:
    """The value to six digits, or None if it is not finite."""
    return float(f"{value:.6g}") if np.isfinite(value) else None


def mean(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return number(known.mean(dtype=float)) if len(known) else None


def sums_by(keys: Ints, values: Floats) -> tuple[Floats, Floats]:
    """Sums and counts of the known values [row] or [row, site], for each distinct key [row] in ascending order."""
    place, table = np.unique(keys, return_inverse=True)[1], values.reshape(len(keys), -1)
    sums, counts = np.nansum(table, axis=1, dtype=float), np.isfinite(table).sum(axis=1)
    return np.bincount(place, sums).astype(float), np.bincount(place, counts).astype(float)


def means_by(keys: Ints, values: Floats) -> list[float | None]:
    return [number(total / count) if count else None for total, count in zip(*sums_by(keys, values), strict=True)]


def interval(moments: Ints, values: Floats, against: Floats | None = None) -> Interval:
    """A 95% interval for the mean of values, or for their sum over that of `against`. Blocks are runs of days."""
    tops, counts = sums_by(moments // DAY, values)
    bottoms = counts if against is None else sums_by(moments // DAY, against)[0]
    if (days := np.count_nonzero(counts)) < FEWEST_DAYS:
        return None
    # The cube root is the usual rate for block lengths: a week in a year of days.
    low, high = ratio_interval(tops[counts > 0], bottoms[counts > 0], round(days ** (1 / 3)))
    return [round(low, 6), round(high, 6)]


def leads(outcomes: Outcomes, step: int) -> Ints:
    """[row]: seconds from issue to start, rounded down so that the groups are few enough to read."""
    lead = outcomes.start - outcomes.issued
    widths = (width for width in (step, HOUR, 3 * HOUR, 6 * HOUR) if len(np.unique(lead // width)) <= _MOST_LEADS)
    width = next(widths, DAY)
    return lead // width * width


def months(outcomes: Outcomes) -> Ints:
    """Each row's month [row], counted from January 1970."""
    return outcomes.start.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def weeks(outcomes: Outcomes) -> Ints:
    """The start of each row's week [row], on a Monday."""
    return outcomes.start - (outcomes.start - _MONDAY) % (7 * DAY)
