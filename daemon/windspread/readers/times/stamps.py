"""Reads one column of dates, clock times or both. It knows nothing yet of time zones."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from windspread.domain.times import DAY, HOUR, MINUTE
from windspread.maths.arrays import Floats
from windspread.readers.table import Column
from windspread.readers.times.dates import date_parts, read_dates, unswapped
from windspread.readers.times.zone_names import offset_of

_CLOCK_BEGINS = re.compile(r"(?<![\d+])\d\d?[AB]?[:h]\d\d(?!\d\d)")
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)[AB]?[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?"
    r"\s*\(?(?P<zone>(?:UTC|GMT)?\s?[-+]\d\d?(?::?\d\d)?(?![\d.:]|/(?!\d{4}-)|-\d)|[A-Z]{1,5}\b(?!/\D))?.*",
    re.IGNORECASE | re.DOTALL,
)
# Other ways to write a time of day after a date, each with its usual form.
_RESPELLINGS = [
    (re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[T _-]?(\d\d)(\d\d)(\d\d)?(Z|[-+]\d{4})?"), r"\1 \2:\3\5"),
    (re.compile(r"((?:19|20)\d\d[01]\d[0-3]\d)[T _]?(\d\d)(Z)?"), r"\1 \2:00\3"),
    (re.compile(r"(\d+[-/.]\d+[-/.]\d+)[T ]+(?:klo )?(\d\d?)\.?(\d\d)(?:\.\d\d)?(Z)?"), r"\1 \2:\3\4"),
    (re.compile(r"(\d+[-/.]\d+[-/.]\d+)[T ]+(?:HE ?)?(\d\d?)[h*X]?( ?[APap][Mm]|Z|[-+]\d\d)?"), r"\1 \2:00\3"),
    (re.compile(r"(.*\d{4},?) (\d\d?)( ?[APap][Mm])"), r"\1 \2:00\3"),
]
_AS_ZEROS = str.maketrans("123456789", "0" * 9)
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d*|\d{1,3}([., ]\d{3})+([.,]\d+)?")
_SERIALS = (25934, 80000)  # 1971 to 2119, in days as spreadsheets count them
_SERIAL_OF_1970 = 25569
_EPOCH_SECONDS = (6e8, 1.95e9)  # from 1989 to where they could be taken for a date such as 1980010100


@dataclass(frozen=True)
class Stamps:
    """[row], in seconds. Each is NaN where the cell does not hold it."""

    day: Floats
    clock: Floats
    offset: Floats
    order: str | None = None  # of day, month and year, if one had to be chosen
    mended: bool = False  # day and month were swapped back in some dates


def split_stamp(text: str) -> tuple[str, str]:
    """The date, and everything from the time of day on. Either may be empty."""
    found = _CLOCK_BEGINS.search(text) or _CLOCK_BEGINS.search(text := _respelled(text))
    if not found:
        return text, ""
    day, clock = text[: found.start()].rstrip(" T_,:-@"), text[found.start() :]
    if not day and (late := re.fullmatch(r"([\d:]+(?: ?[APap][Mm])?),? +(\w+[-/. ]\w+[-/. ]\d+)", clock)):
        return late[2], late[1]
    if day[:1].isalpha() and (year := re.search(r" \d{4}$", clock)) and not date_parts(day):  # Mon Jan 1 00:00 2024
        return day + year[0], clock[: year.start()]
    return day, clock


def looks_like_time(text: str) -> bool:
    """Whether it is a written date or time of day. A bare number never is."""
    if len(text) > 100 or _NUMBER.fullmatch(text):
        return False
    day, clock = split_stamp(text)
    return (
        bool(date_parts(day)) if day else bool(re.fullmatch(r"[^a-z]*([ap]\.?m\.?|uhr|h\d\d)?[^a-z]*", clock.lower()))
    )


def has_date(text: str) -> bool:
    return bool(date_parts(split_stamp(text)[0]))


def clock_of(text: str) -> float:
    return _clock(split_stamp(text)[1], offsets=False)[0]


def has_offset(text: str) -> bool:
    day, clock = split_stamp(text)
    return not np.isnan(_clock(clock, offsets=bool(day))[1])


def read_stamps(column: Column, order: str | None, where: str, *, trust_names: bool = True) -> Stamps:
    """Each cell's date, clock and offset. Without `trust_names`, ambiguous zone names such as CST are ignored."""
    (day_codes, days), (clock_codes, clocks) = (pd.factorize(np.array(half, object)) for half in _halves(column.texts))
    midnights, order = read_dates(days.tolist(), order, where)
    mended = unswapped(days.tolist(), midnights) if order else None
    midnights = midnights if mended is None else mended
    offsets = any(days) and not _are_ranges(clocks.tolist())
    clock, offset = np.array([_clock(text, offsets, trust_names) for text in clocks]).reshape(-1, 2).T
    # A date alone is its midnight, but a date with a faulty time is no time at all.
    faulty = (np.isnan(clock) & (clocks != ""))[clock_codes]
    day = np.where(faulty, np.nan, midnights[day_codes])
    day, clock, offset = (values[column.codes] for values in (day, clock[clock_codes], offset[clock_codes]))
    return Stamps(day, clock, offset, order, mended is not None)


def _halves(texts: list[str]) -> tuple[list[str], list[str]]:
    """`split_stamp` of each text. Texts that differ only in their digits are all cut where the first is."""
    first = texts[0] if texts else ""
    day, clock = split_stamp(first)
    if day[:1].isdecimal() and _CLOCK_BEGINS.search(first) and first.startswith(day) and first.endswith(clock):
        forms = "\n".join([*texts, ""]).translate(_AS_ZEROS)
        if forms == forms[: len(first) + 1] * len(texts):
            end, begin = len(day), len(first) - len(clock)
            return [text[:end] for text in texts], [text[begin:] for text in texts]
    halves = [split_stamp(text) for text in texts]
    return [day for day, _ in halves], [clock for _, clock in halves]


def _are_ranges(clocks: list[str]) -> bool:
    """Whether the tail in cells such as `01:00-02:00` is an end, which varies, and not an offset."""
    pairs = {found.groups() for text in clocks if (found := re.fullmatch(r"([\d:]+) ?-(\d\d?:\d\d)", text))}
    tails = {tail for _, tail in pairs}
    return len(tails) >= max(3, len(pairs) / 2)


def _clock(text: str, offsets: bool, trust_names: bool = True) -> tuple[float, float]:
    """Seconds since midnight, and the offset from UTC. Of a range, only its beginning counts."""
    found = _CLOCK.fullmatch(text)
    if not found:
        return np.nan, np.nan
    hour, minute, second = int(found["hour"]), int(found["minute"]), float((found["second"] or "0").replace(",", "."))
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    seconds = hour * HOUR + minute * MINUTE + round(second)
    zone = found["zone"] or ""
    offset = offset_of(zone, trust_names) if offsets or not zone.lstrip().startswith("-") else np.nan
    return seconds if minute < 60 and second <= 60 and seconds <= DAY else np.nan, offset


def _respelled(text: str) -> str:
    for pattern, usual in _RESPELLINGS:
        if found := pattern.fullmatch(text):
            return found.expand(usual)
    if not re.fullmatch(r"\d+([.,]\d+)?", text):
        return text
    number = float(text.replace(",", "."))
    if _SERIALS[0] <= number < _SERIALS[1]:
        seconds = (number - _SERIAL_OF_1970) * DAY
        whole_minute = round(seconds / MINUTE) * MINUTE  # four decimals of a day are only good to five seconds
        return _iso(whole_minute if abs(seconds - whole_minute) < 5 else seconds)
    since_1970 = (number / scale for scale in (1, 1e3, 1e6, 1e9))
    return next((f"{_iso(value)}Z" for value in since_1970 if _EPOCH_SECONDS[0] <= value < _EPOCH_SECONDS[1]), text)


def _iso(seconds: float) -> str:
    return datetime.fromtimestamp(round(seconds), UTC).isoformat()[:19]
