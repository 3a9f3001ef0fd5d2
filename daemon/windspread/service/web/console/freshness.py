"""Whether the newest answer still describes the present."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from windspread.domain.times import HOUR, MINUTE
from windspread.maths.arrays import Ints
from windspread.service.live_state import PastAnswer

_GRACE = 2 * MINUTE
_ISSUES_CONSIDERED = 30


@dataclass(frozen=True)
class Freshness:
    state: Literal["live", "late", "ended", "replay"]
    cadence: int | None  # the usual time from one issue to the next


def cadence(issued: Ints) -> int | None:
    """The usual seconds between issues: one of the longer gaps, as schedules are uneven. `issued` must ascend."""
    moments: list[int] = []
    end = len(issued)
    while end and len(moments) < _ISSUES_CONSIDERED:
        moments.append(issued[end - 1])
        end = int(np.searchsorted(issued, moments[-1]))
    return int(np.quantile(-np.diff(moments), 0.9, method="higher")) if len(moments) > 1 else None


def freshness(answers: Sequence[PastAnswer], end: int, every: int | None, now: float) -> Freshness:
    """The feed's state at `now`. `end` is when the newest answer runs out, and `every` the product's cadence."""
    if _is_replaying(answers, end, now):
        return Freshness("replay", every)
    if now > end + _GRACE:
        return Freshness("ended", every)
    return Freshness("late" if every and _is_overdue(answers, every, now) else "live", every)


def _is_replaying(answers: Sequence[PastAnswer], end: int, now: float) -> bool:
    """Whether updates keep arriving for times that are long past."""
    if len(answers) < 2 or answers[-1].posted < end + HOUR:
        return False
    pace = answers[-1].posted - answers[-2].posted
    return now - answers[-1].posted <= max(_GRACE, 3 * min(pace, HOUR))


def _is_overdue(answers: Sequence[PastAnswer], every: int, now: float) -> bool:
    """Whether the next update is late. It goes by arrival, since a vendor may deliver hours after the issue time.

    A daemon's first answer may be to an update that it found in its store, so that one goes by its issue time too.
    """
    newest = answers[-1]
    restored_old = len(answers) == 1 and now - newest.issued > 2 * every + _GRACE
    return restored_old or now - newest.posted > 1.5 * every + _GRACE
