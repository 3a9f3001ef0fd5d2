"""The effective length of a history, which decides how far a fit may move from its priors."""

import numpy as np

from windspread.domain.times import DAY
from windspread.maths.arrays import Floats, Ints

# A short history holds the habits of one season, which will not last. One this long counts for half its hours.
_SHORT_HOURS = 6000
# Hours for which an error lasts: the value for which the penalties are stated, and the most that is believed.
_USUAL_MEMORY, _LONGEST_MEMORY = 17, 30
_STRETCH = 2 * DAY


def _memory(error: Floats, start: Ints, hours: float) -> float:
    """Return the autocorrelation time in hours of errors [row, site], from how their sums over days vary."""
    paired, error = ~np.isnan(error), np.nan_to_num(error)
    error -= paired * error.sum(axis=0) / np.maximum(paired.sum(axis=0), 1)
    stretch = (start - start.min()) // _STRETCH
    between = sum((np.bincount(stretch, each) ** 2).sum() for each in error.T)
    return float(between / ((error**2).sum() + 1e-12) * hours / len(start))


def effective_hours(error: Floats, start: Ints, hours: float, least_memory: float) -> float:
    """Return what `hours` of history count for against the penalties: less if it is short, or if errors last long."""
    memory = np.clip(_memory(error, start, hours), least_memory, _LONGEST_MEMORY)
    return float(hours * hours / (hours + _SHORT_HOURS) * _USUAL_MEMORY / memory)
