"""When a refit is due.

It is worked out afresh each time from the last attempt, which is stored. So an hour that was missed is made up, a
restart adds no refit, and a clock that jumps neither repeats one nor loses one.
"""

from functools import lru_cache

from apscheduler.triggers.cron import CronTrigger

from windspread.domain.times import DAY, to_datetime
from windspread.store.models import Attempt


@lru_cache(maxsize=4096)
def next_daily(at: str, after: int) -> int:
    """The first moment later than `after` at which it is that time of day in UTC."""
    hour, minute = map(int, at.split(":"))
    trigger = CronTrigger(hour=hour, minute=minute, timezone="UTC")
    return int(trigger.get_next_fire_time(None, to_datetime(after + 1)).timestamp())


def why_due(last: Attempt | None, *, now: int, clock: int, imports: int, recipe: str, at: str) -> str | None:
    """The reason for a refit in words, or None if none is due. `clock` is the data's."""
    if last is None:
        return "there is no model yet"
    reasons = {
        "the last fit failed": last.outcome == "failed",
        "sites or settings have changed": last.recipe != recipe,
        "history was imported": last.imports != imports,
        "the data has moved on by a day": clock >= last.clock + DAY,
        "the daily refit is due": now >= next_daily(at, last.began),
        "the clock has been set back by more than a day": now < last.began - DAY,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)
