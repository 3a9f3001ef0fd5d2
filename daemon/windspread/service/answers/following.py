"""When a product that follows others issues an update."""

import math
import time
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from enum import Enum, auto
from functools import partial

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.following import following_update
from windspread.domain.records import Actuals, Update
from windspread.domain.times import MINUTE
from windspread.service.answers.history_cache import HistoryCache
from windspread.store.store import Store

# Seconds: for sites that are late and corrections that belong together; for the next message of a backlog; and in all.
SHORT_WAIT, BACKLOG_PAUSE, LONGEST_WAIT = 3.0, 0.25, 10.0
# Actuals have stopped when no new step has come for two steps and this long.
_GRACE = 5 * MINUTE
# The store's note of when a delivery last brought a new step, by the wall clock. Imports leave none.
_LAST_STEP = "last step received"


class IssueState(Enum):
    IDLE = auto()
    WAITING = auto()  # until a deadline, which is now if nothing more is expected
    BACKLOG = auto()  # steps come faster than they are answered, so it waits for a pause


class IssueTimer:
    """Times are monotonic seconds."""

    def __init__(self) -> None:
        self.state, self._deadline, self._latest, self._steps = IssueState.IDLE, math.inf, math.inf, 0

    def changed(self, now: float, *, steps: int, complete: bool) -> None:
        """Something was stored, in `steps` deliveries that each moved time on. `complete`: nothing more is expected."""
        self._steps, self._latest = self._steps + steps, min(self._latest, now + LONGEST_WAIT)
        if self.state is IssueState.BACKLOG or self._steps > 1:
            self.state, self._deadline = IssueState.BACKLOG, now + (BACKLOG_PAUSE if complete else SHORT_WAIT)
        else:
            self.state, self._deadline = IssueState.WAITING, min(self._deadline, now + (0 if complete else SHORT_WAIT))

    def expect_backlog(self, now: float) -> None:
        self.state = IssueState.BACKLOG
        self.changed(now, steps=0, complete=True)

    def take(self, now: float, *, more_waiting: bool) -> bool:
        """Whether to issue now, after which it is idle. `more_waiting`: deliveries are yet to be stored."""
        if now < (self._latest if more_waiting else min(self._deadline, self._latest)):
            return False
        self.state, self._deadline, self._latest, self._steps = IssueState.IDLE, math.inf, math.inf, 0
        return True


class Follower:
    """Owes a following product's updates. They follow from the store alone, so a kill loses none."""

    def __init__(self, fleet: Fleet, product: str, store: Store, history: HistoryCache) -> None:
        self._fleet, self._product, self._store, self._history = fleet, product, store, history
        self._follows, self.timer = fleet.products[product].follows, IssueTimer()
        self._measured_until, self._was_complete, self._stale = 0, True, False
        self._received = time.time()
        self.timer.expect_backlog(time.monotonic())

    def savepoint(self) -> Callable[[], None]:
        """Return a function that makes it forget what it has heard and issued since."""
        return partial(vars(self).update, vars(self) | {"timer": copy(self.timer)})

    def stored(self, records: Sequence[Update | Actuals], received: float) -> None:
        """Take note of what has just been stored."""
        actuals = [record for record in records if isinstance(record, Actuals)]
        followed = [record for record in records if isinstance(record, Update) and record.product in self._follows]
        if not (actuals or followed):
            return
        ends = [end for record in actuals if (end := record.measured_until(self._fleet.step)) is not None]
        newest = self._store.history.measured_until() or 0
        steps = len({end for end in ends if end > self._measured_until}) if newest in ends else 0
        complete = self._is_complete(newest)
        urgent = any(not each.partial for each in followed) or (complete and (steps > 0 or not self._was_complete))
        self._measured_until, self._was_complete, self._received = newest, complete, received
        self.timer.changed(time.monotonic(), steps=steps, complete=urgent)
        if steps or self._store.database.fact(_LAST_STEP) is None:
            with self._store.database.writing(flush=False):
                self._store.database.set_fact(_LAST_STEP, received)

    def _is_complete(self, until: int) -> bool:
        """Whether the step that ends then has a reading from every site that had one in the step before."""
        actuals = self._store.history.actuals(until - 2 * self._fleet.step, until - 1)
        has = ~np.isnan(actuals.mw)
        return len(has) > 0 and bool(has[-1][has[0]].all() if len(has) == 2 else has.all())

    def _actuals_stopped(self) -> bool:
        last = self._store.database.fact(_LAST_STEP)
        return last is not None and time.time() - last > 2 * self._fleet.step + _GRACE

    def tick(self) -> None:
        if not self._stale and self._actuals_stopped():
            self._stale, self._received = True, time.time()
            self.timer.changed(time.monotonic(), steps=0, complete=True)

    def issue(self) -> bool:
        """Owe the update for the data's present moment. False if it is the last one again, or there is none."""
        history, queue = self._store.history, self._store.queue
        if self._store.database.fact(_LAST_STEP) is None and not any(map(queue.newest_issue, self._follows)):
            return False
        self._measured_until, self._stale = history.measured_until() or 0, self._actuals_stopped()
        issued = max(self._measured_until, *(history.latest_issue(feed) or 0 for feed in self._follows))
        update = following_update(self._history.around(issued), self._fleet, self._product, issued)
        if update is None:
            return False
        update, last = replace(update, warnings=("actuals_stale",) * self._stale), queue.newest(self._product)
        if last and (last.digest, last.warnings) == (update.digest, update.warnings):
            return False
        with self._store.database.writing(flush=False):
            queue.owe_following(update, self._received)
        return True
