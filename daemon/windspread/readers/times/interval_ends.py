"""Signs that times mark the end of their interval, where no header says so."""

import numpy as np

from windspread.domain.times import DAY, HOUR, MINUTE
from windspread.maths.arrays import Floats
from windspread.readers.table import firsts_of_runs

_FINEST = 5 * MINUTE


def with_true_ends(day: Floats, clock: Floats) -> Floats:
    """The clock, with 00:59 as 01:00, and with 24:00 for a 00:00 that closes its own date."""
    past = np.nan_to_num(clock) % _FINEST
    just_short = (past == _FINEST - MINUTE) | (past == _FINEST - 1)
    if just_short.any() and (just_short | (past == 0)).all():
        clock = np.where(just_short, clock - past + _FINEST, clock)
    return np.where(clock == 0, DAY, clock) if _midnight_comes_last(day, clock) else clock


def _midnight_comes_last(day: Floats, clock: Floats) -> bool:
    timed = np.flatnonzero(~np.isnan(day + clock))
    if not len(timed) or clock[timed[0]] == 0:
        return False
    rows = timed[firsts_of_runs((day + clock)[timed])]
    day, clock = day[rows], clock[rows]
    midnights = np.flatnonzero(clock == 0)
    closing = (day[midnights] == day[midnights - 1]) & (clock[midnights - 1] >= DAY - HOUR)
    return bool(len(midnights) and closing.all() and (np.diff(day + clock) > 0).mean() > 0.8)


def closes_at_24(clock: Floats) -> bool:
    return bool((clock == DAY).any() and not (clock == 0).any())


def runs_up_to_midnight(seconds: Floats) -> bool:
    """Whether times begin one step after a midnight and stop at a midnight: whole days, if they are ends."""
    first, last = np.fmin.reduce(seconds), np.fmax.reduce(seconds)
    return bool(last % DAY == 0 and 0 < first % DAY <= HOUR and seconds[seconds > first].min() - first == first % DAY)
