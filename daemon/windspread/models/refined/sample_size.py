"""The effective length of a history, which decides how far a fit may move from its priors."""

import numpy as np

from windspread.domain.times import DAY
from windspread.models.frame import Frame

# A short history holds the habits of one season, which will not last. One this long counts for half its hours.
_SHORT_HOURS = 6000
# Hours for which an error lasts: the value for which the penalties are stated, and the range that is believed.
_USUAL_MEMORY, _MEMORY_RANGE = 17, (4, 30)
_STRETCH = 2 * DAY


def _memory(frame: Frame, hours: float) -> float:
    """The errors' autocorrelation time in hours, from how their sums over stretches of days vary."""
    paired = ~np.isnan(frame.actual)
    error = np.where(paired, frame.actual - frame.forecast, 0)
    error -= paired * error.sum(axis=0) / np.maximum(paired.sum(axis=0), 1)
    stretch = (frame.rows.start - frame.rows.start.min()) // _STRETCH
    between = sum((np.bincount(stretch, each) ** 2).sum() for each in error.T)
    return float(np.clip(between / ((error**2).sum() + 1e-12) * hours / len(frame), *_MEMORY_RANGE))


def effective_hours(frame: Frame, hours: float) -> float:
    """Return what `hours` of history count for against the penalties: less if it is short, or if errors last long."""
    return hours * hours / (hours + _SHORT_HOURS) * _USUAL_MEMORY / _memory(frame, hours)
