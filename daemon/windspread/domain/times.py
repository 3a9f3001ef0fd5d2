"""Moments and durations. Inside the package both are whole seconds, and moments count from 1970 in UTC."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from windspread.errors import InputError

MINUTE, HOUR, DAY = 60, 3600, 86400
_UNITS = {"w": 7 * DAY, "d": DAY, "h": HOUR, "m": MINUTE, "min": MINUTE, "s": 1}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def parse_duration(text: str) -> int:
    """Seconds in a duration such as `15m`, `1h`, `1h30m` or `365d`."""
    part = r"(\d{1,9})\s*(min|[wdhms])\s*"
    spelled = text.strip().lower()
    if not re.fullmatch(f"(?:{part})+", spelled):
        raise InputError(f"{text!r} is not a duration; write a whole number and a unit, such as 15m, 1h or 365d")
    return sum(int(count) * _UNITS[unit] for count, unit in re.findall(part, spelled))


def format_duration(seconds: int) -> str:
    """The shortest text that `parse_duration` reads back."""
    unit = next(unit for unit in "dhms" if seconds % _UNITS[unit] == 0)
    return f"{seconds // _UNITS[unit]}{unit}"


@lru_cache(maxsize=256)
def iso_duration(seconds: int) -> str:
    """ISO 8601, such as `PT1H` or `PT15M`."""
    unit = next(unit for unit in "hms" if seconds % _UNITS[unit] == 0)
    return f"PT{seconds // _UNITS[unit]}{unit.upper()}"


def to_datetime(moment: int) -> datetime:
    return _EPOCH + timedelta(seconds=int(moment))


@lru_cache(maxsize=256)
def format_time(moment: int) -> str:
    """RFC 3339 in UTC, such as `2026-01-05T17:00:00Z`."""
    return to_datetime(moment).isoformat().replace("+00:00", "Z")


def parse_time(text: str, *, assume_utc: bool = False) -> int:
    """The moment in an RFC 3339 text. Parts of a second are dropped."""
    try:
        moment = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise InputError(f"{text!r} is not a time; write it like 2026-01-05T17:00:00Z") from None
    if moment.tzinfo is None:
        if not assume_utc:
            raise InputError(f"{text!r} has no offset from UTC; end it with Z or an offset such as +01:00")
        moment = moment.replace(tzinfo=UTC)
    return (moment - _EPOCH) // timedelta(seconds=1)
