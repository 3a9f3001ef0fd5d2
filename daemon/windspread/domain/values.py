"""The one rule of what a forecast or a reading may be. All arguments are MW, and broadcast against one another."""

import numpy as np

from windspread.maths.arrays import Bools, Floats, Ints
from windspread.maths.shares import shares

# Per unit of capacity. Idle turbines draw a little power, and listed capacities are often slightly low.
LOWEST_POSSIBLE, HIGHEST_POSSIBLE = -0.1, 1.2
# Up to here, a value that is too high may still be real: the site may have outgrown its stated capacity.
HIGHEST_BELIEVABLE = 3.0
# A demand's ceiling is estimated this far above its highest value, and anew once a value passes this share of it.
CEILING_HEADROOM, CEILING_NEAR = 1.5, 0.9
# What loggers write for a missing value.
SENTINELS = (-99999, -9999, -999, -99, 999, 9999, 99999)
# A value on a bound is possible, however the product of bound and capacity happens to round.
POSSIBLE = LOWEST_POSSIBLE * (1 + 1e-12), HIGHEST_POSSIBLE * (1 + 1e-12)


def possible(mw: Floats, capacity_mw: Floats | float) -> Bools:
    """True where a value is given and can be true at that capacity."""
    return np.asarray((mw >= POSSIBLE[0] * capacity_mw) & (mw <= POSSIBLE[1] * capacity_mw))


def impossible(mw: Floats, capacity_mw: Floats | float) -> Bools:
    """True where a value is given and cannot be true at that capacity. A missing value is not impossible."""
    return ~(possible(mw, capacity_mw) | np.isnan(mw))


def believable(mw: Floats, capacity_mw: Floats | float) -> Bools:
    """True where a value is possible, or too high by no more than a site that has grown would explain."""
    found = possible(mw, capacity_mw)
    grown = ~found & (mw > 0) & (mw <= HIGHEST_BELIEVABLE * capacity_mw)
    return np.asarray(found | (grown & ~np.isin(mw, SENTINELS))) if grown.any() else found


def per_unit(mw: Floats, capacity_mw: Floats, rows: Ints | None = None) -> Floats:
    """Shares of capacity, clipped to [0, 1]. NaN where the value is missing or impossible, or the capacity is 0.

    With `rows`, only those along the first axis, and NaN for a row of -1.
    """
    return shares(mw, capacity_mw, np.arange(len(mw)) if rows is None else rows, np.array(POSSIBLE))
