"""What files call their time zones."""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from windspread.domain.times import HOUR
from windspread.errors import InputError
from windspread.readers.options import parse_zone

# A zone with summer time: its hours ahead of UTC in winter, and its names for winter, summer and whichever prevails.
_ZONES = {
    "Europe/Brussels": (1, "CET MEZ", "CEST MESZ", ""),
    "Europe/Helsinki": (2, "EET", "EEST", ""),
    "Europe/Lisbon": (0, "WET", "WEST BST", ""),
    "America/New_York": (-5, "EST", "EDT", "EPT"),
    "America/Chicago": (-6, "CST", "CDT", "CPT"),
    "America/Denver": (-7, "MST", "MDT", "MPT"),
    "America/Los_Angeles": (-8, "PST", "PDT", "PPT"),
    "Australia/Sydney": (10, "AEST", "AEDT", ""),
    "Pacific/Auckland": (12, "NZST", "NZDT", ""),
}
_HOURS = {"UTC": 0, "GMT": 0, "Z": 0, "JST": 9, "KST": 9, "AWST": 8} | {
    name: hours + summer
    for hours, *seasons, _ in _ZONES.values()
    for summer, names in enumerate(seasons)
    for name in names.split()
}
CHANGING_ZONES = tuple(_ZONES)
_ALSO_ELSEWHERE = {"CST", "PST"}  # China and the Philippines


@dataclass(frozen=True)
class ZoneHint:
    """A name such as CET gives both readings: people use it for winter time, and for whichever time prevails."""

    fixed: tzinfo | None = None
    prevailing: tzinfo | None = None


def offset_of(tag: str, trust_names: bool = True) -> float:
    """Seconds ahead of UTC for `+01:00` or `CEST`; NaN for anything else."""
    name = tag.strip().upper()
    if found := re.fullmatch(r"(?:UTC|GMT)?\s?([-+])([01]?\d):?([0-5]\d)?", name):
        return int(f"{found[1]}1") * (int(found[2]) * HOUR + int(found[3] or 0) * 60)
    return _HOURS[name] * HOUR if name in _HOURS and (trust_names or name not in _ALSO_ELSEWHERE) else np.nan


def _as_windows_names_it(text: str) -> tzinfo | None:
    """The zone with summer time that a name such as `(UTC+01:00) Amsterdam, Berlin` stands for."""
    found = re.search(r"\((?:UTC|GMT)([-+]\d\d):00\) [A-Z]", text)
    return next((parse_zone(zone) for zone, (hours, *_) in _ZONES.items() if found and hours == int(found[1])), None)


def zone_hint(text: str) -> ZoneHint | None:
    """The zone that a header or a remark names."""
    for name in re.findall(r"[A-Z][a-z]+/[A-Z][A-Za-z_]+", text):
        try:
            return ZoneHint(prevailing=parse_zone(name))
        except InputError:
            continue
    words = set(re.findall(r"[A-Z]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?=[A-Z][a-z]|utc|UTC)", " ", text).upper()))
    for zone, (hours, winter, summer, either) in _ZONES.items():
        in_winter, in_summer = bool(words & set(winter.split())), bool(words & set(summer.split()))
        if (in_winter and in_summer) or words & set(either.split()):
            return ZoneHint(prevailing=parse_zone(zone))
        if in_winter:
            return ZoneHint(timezone(timedelta(hours=hours)), parse_zone(zone))
    if shifted := re.search(r"(?:UTC|GMT) ?[-+][01]?\d(?::?[0-5]\d)?", text.upper()):
        return ZoneHint(parse_zone(shifted[0]), _as_windows_names_it(text))
    if {"GMT", "BST"} <= words:
        return ZoneHint(prevailing=parse_zone("Europe/London"))
    return ZoneHint(UTC) if words & {"UTC", "GMT"} else None
