"""Calendar dates in any order, with month names in the main European languages."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date

import numpy as np

from windspread.domain.times import DAY
from windspread.errors import InputError
from windspread.maths.arrays import Floats

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTHS = (
    "january januar janvier enero gennaio januari janeiro janner",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marts marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maj maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre desember dezembro",
)
# Every abbreviation of three letters or more. `jui` alone could be June or July.
_MONTH_OF = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FIRST_YEAR, _LAST_YEAR = 1971, 2199
_ISO = re.compile(r"((?:19|20)\d\d)(-?)(\d\d)\2(\d\d)")
_EPOCH = date(1970, 1, 1).toordinal()
# Three numbers, and their order if the text itself shows it.
Parts = tuple[int, int, int, str | None]


def month_named(word: str) -> int | None:
    return _MONTH_OF.get(unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode().lower())


def date_parts(text: str) -> Parts | None:
    if iso := _ISO.fullmatch(text):
        return int(iso[1]), int(iso[3]), int(iso[4]), "ymd"
    if len(text) > 48 or re.search(r"[:=]", text):
        return None
    numbers = re.findall(r"[0-9]+", text)
    words = re.findall(r"[^\W\d_]{3,}", text)
    if len(words) > 2 or any(len(number) > 4 for number in numbers):
        return None
    months = [month for word in words if (month := month_named(word))]  # a weekday such as `mar` comes first
    if months and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return int(year), months[-1], int(day), "ymd"
    if len(numbers) != 3 or not re.search(r"\d\s?[-/.\s年]\s?\d+\s?[-/.\s月]\s?\d", text):
        return None
    return int(numbers[0]), int(numbers[1]), int(numbers[2]), "ymd" if len(numbers[0]) == 4 else None


def read_dates(texts: Sequence[str], order: str | None, where: str) -> tuple[Floats, str | None]:
    """Each date's midnight in seconds, NaN if it is none; and the order, if one had to be chosen."""
    parts = [date_parts(text) for text in texts]
    open_ones = {text: found for text, found in zip(texts, parts, strict=True) if found and not found[3]}
    order = (order or _only_order(open_ones, where)) if open_ones else None
    return np.array([midnight(found, order) if found else np.nan for found in parts]), order


def unswapped(texts: Sequence[str], midnights: Floats) -> Floats | None:
    """The midnights, mended, if a spreadsheet of another locale swapped day and month where it could; else None."""
    parts = [date_parts(text) for text in texts]
    typed = [found for found in parts if found and found[3]]
    left = [found for found in parts if found and not found[3]]
    if not (typed and left) or any(found[2] > 12 for found in typed) or any(max(found[:2]) <= 12 for found in left):
        return None
    swapped = [midnight((*each[:3], "ydm")) if each and each[3] else np.nan for each in parts]
    mended = np.where(np.isnan(swapped), midnights, swapped)

    def breaks(days: Floats) -> int:
        return int((np.diff(np.unique(days)) > DAY).sum())

    return mended if breaks(mended) < breaks(midnights) else None


def midnight(parts: Parts, order: str | None = None) -> float:
    place = (parts[3] or str(order)).index
    numbers = parts[:3]
    year = numbers[place("y")]
    year += 0 if year > 99 else 2000 if year < 70 else 1900
    try:
        days = date(year, numbers[place("m")], numbers[place("d")]).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return np.nan
    return days * DAY if _FIRST_YEAR <= year <= _LAST_YEAR else np.nan


def _only_order(dates: dict[str, Parts], where: str) -> str:
    readings = {order: np.array([midnight(parts, order) for parts in dates.values()]) for order in ORDERS}
    failures = {order: np.isnan(days).sum() for order, days in readings.items()}
    orders = [order for order in ORDERS if failures[order] == min(failures.values())]
    if failures[orders[0]]:
        return orders[0]  # the caller names the first date that fails
    if "dmy" in orders and "mdy" in orders and all(re.search(r"\d\. ?\d+\.", text) for text in dates):
        orders.remove("mdy")  # nobody who puts the month first writes dots
    if len(orders) > 1 and "ymd" in orders and np.ptp(readings["ymd"]) >= np.ptp(readings[orders[0]]):
        orders.remove("ymd")  # it would scatter the days over the years
    differing = (readings[orders[0]] != readings[orders[-1]]) | (
        readings[orders[0]] != readings[orders[len(orders) // 2]]
    )
    if differing.any():
        choices = " or ".join(f"--date-order {order} ({ORDERS[order]})" for order in orders)
        raise InputError(
            f"{where}: the date {list(dates)[differing.argmax()]} can be read in several ways; add {choices}"
        )
    return orders[0]
