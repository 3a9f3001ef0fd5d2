"""Finds which columns give the start of an interval, and which the time of issue."""

import re
from dataclasses import dataclass

from windspread.errors import InputError
from windspread.readers.options import ReadOptions
from windspread.readers.summary import flag, listed
from windspread.readers.table import Column, Table
from windspread.readers.times.dates import month_named
from windspread.readers.times.stamps import clock_of, has_date, has_offset, looks_like_time, split_stamp
from windspread.readers.times.zone_names import zone_hint
from windspread.readers.vocabulary import describe, words

_ISSUED = words(
    "run init origin as~of vintage made runtime posted",
    "issue publi[sc] reference~time execution evaluated initiali[sz] base~time erstell",
)
# These may as well be the time of an export, or of the last correction.
REVISED = words("version", "creat(ed|ion) generated updated? modified last~change received")
_END = words("end ending ends he to till until bis ende fin fine slut", "hour~end end~time interval~end period~end")
# In Australia's market, these are the end of the interval.
_ENDS_BY_CUSTOM = re.compile(r"SETTLEMENTDATE|INTERVAL_DATETIME")
_START = words("from von hb mtu hour period", "start begin valid target deliver interval")
_TIME = words("ts t utc epoch serial dt tid doba", "time date datum zeit fecha heure tijd")
_CLOCK = words("he hour", _TIME.pattern)
_PIECES = {
    "year": r"year|yr|yyyy|jahr|ann[eé]e|a[nñ]o|anno",
    "month": r"month|mo|monat|mois|mes|mese",
    "day": r"day|dd|tag|jour|d[ií]a|giorno",
    "minute": r"min|minutes?|minuto",
    "hour": r"(\w+ )?(hours?|hr|he|hb|stunde|heure|hora|ora|uur|godzina|tunti|timme|saat|hourending|hourbeginning)"
    r"( ?(end|begin|of|start)[\w ]*)?",
    "period": r"(\w+ )?(period|periode|periodo|período|interval|sp|isp|ptu|pte|block|quarter)"
    r"( ?(id|no|nr|number|of day))?",
}
_MOST_DAYS = 400
_NO_DAY = re.compile(r"(1899-12-3[01]|19[07]0-01-01)[T ]\d")  # what programs put before a bare time of day
PERIOD_NUMBER = re.compile(
    r"(?:HE?|P|SP|hour)? ?(\d{1,4})"
    r"(?: ?(?:h|Uhr))?(?:(?P<end> *(?:[-~\u2010-\u2015]|to|bis|à) *\d\d?(?: ?(?:h|Uhr))?)| ?[ABXab*]|\.0)?"
)


@dataclass(frozen=True)
class TimeColumns:
    """The columns that make one time. Each is filed under its part: stamp, date, clock, or a key of `_PIECES`."""

    parts: dict[str, Column]
    marks_end: bool = False

    def __str__(self) -> str:
        return " + ".join(repr(column.name) for column in self.parts.values())

    @property
    def headers(self) -> str:
        return " ".join(column.name for column in self.parts.values())


@dataclass(frozen=True)
class Timing:
    start: TimeColumns
    issued: TimeColumns | None
    lead: Column | None
    all_columns: frozenset[Column]  # with those that only repeat the time in another form
    from_issue: bool = False  # `start` gives the time of issue, and the lead is added to it


@dataclass(frozen=True)
class _Found:
    column: Column
    part: str
    side: str  # start, end or issued


class NoTimesError(InputError):
    """The table has nothing like a time. Among several sheets or members, it is passed over."""


def find_timing(table: Table, options: ReadOptions) -> Timing:
    mapped = _mapped(table, options)
    lead = _lead(table, options)
    taken = {
        column
        for entry in options.mapped("site", "product", "forecast", "actual")
        for column in table.find(entry.column)
        if "*" not in entry.column  # a pattern means the columns that are not times
    }
    taken |= {lead, *(each.column for each in mapped)} if lead else {each.column for each in mapped}
    seen = [found for column in table.columns if column not in taken and (found := _recognised(column, table))]
    if counted := _counted_from_stamp(mapped, seen):
        everything = frozenset(each.column for each in [*mapped, *seen])
        return Timing(counted, _composed(_issues(mapped, seen, counted), table), None, everything)
    interval = [_without_report_ids([each for each in group if each.side != "issued"]) for group in (mapped, seen)]
    start = _composed(interval[0], table) or _composed(_completed(*interval), table)
    everything = frozenset(each.column for each in [*mapped, *seen]) | frozenset([lead] if lead else [])
    if lead and not any(interval) and (issued := _composed([*mapped, *seen], table)):
        return Timing(issued, None, lead, everything, from_issue=True)
    start = start or _by_cells(_completed(*interval), [each for each in table.columns if each not in taken], table)
    return Timing(start, _composed(_issues(mapped, seen, start), table), lead, everything | set(start.parts.values()))


def _counted_from_stamp(mapped: list[_Found], seen: list[_Found]) -> TimeColumns | None:
    """A mapped period, where there is no date but a stamp at which the periods begin, as in ENTSO-E's layouts."""
    periods = [each.column for each in mapped if each.part == "period"]
    others = [each for each in [*mapped, *seen] if each.side == "start" and each.part != "period"]
    if not (periods and others) or any(each.part != "stamp" or not _is_daily(each.column) for each in others):
        return None
    return TimeColumns({"stamp": others[0].column, "period": periods[0]})


def _mapped(table: Table, options: ReadOptions) -> list[_Found]:
    found = []
    for entry in options.mapped("start", "end", "date", "time", "period", "issued"):
        for column in table.find(entry.column):
            part = _part(column, hinted=True) or {"date": "date", "time": "clock", "period": "period"}.get(entry.role)
            if part is None:
                part = "period" if column.mostly(PERIOD_NUMBER.fullmatch) else "stamp"
            side = entry.role if entry.role in ("end", "issued") else "end" if _side(column, part) == "end" else "start"
            found.append(_Found(column, part, side))
    return found


def _recognised(column: Column, table: Table) -> _Found | None:
    # A number is a time only under a header that says so, or in a first column without one.
    unnamed = column is table.columns[0] and re.fullmatch(r"column 1|index|Unnamed: 0", column.name)
    named = any(pattern.search(column.name) for pattern in (_TIME, _START, _END, _ISSUED))
    meaning = describe(column.name)
    part = _part(column, hinted=bool(unnamed or (named and not meaning.unit and meaning.role != "actual")))
    return _Found(column, part, _side(column, part)) if part else None


def _part(column: Column, *, hinted: bool) -> str | None:
    is_number = column.is_numeric or column.mostly(re.compile(r"\d+([.,]\d+)?").fullmatch)
    if column.sample and all(map(_NO_DAY.match, column.sample)):
        return "clock"
    if (hinted or not is_number) and column.mostly(has_date):
        if hinted and is_number and describe(column.name).role and not _TIME.search(column.name):
            return None
        return "stamp" if any(clock_of(text) > 0 for text in column.sample) or column.mostly(has_offset) else "date"
    if column.mostly(looks_like_time) or (hinted and _CLOCK.search(column.name) and _is_clock_number(column)):
        return "clock"
    plain = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])|[(\[].*", " ", column.name)).strip().lower()
    piece = next((piece for piece, pattern in _PIECES.items() if re.fullmatch(pattern, plain)), None)
    piece = piece or ("period" if plain in ("time", "zeit", "uhrzeit") else None)
    is_countable = piece and column.mostly(lambda text: PERIOD_NUMBER.fullmatch(text) or month_named(text))
    return piece if is_countable and not describe(column.name).unit else None


def _is_clock_number(column: Column) -> bool:
    """A share of a day, as spreadsheets hold it, or hours and minutes run together, as in 2345."""
    if column.mostly(re.compile(r"0[.,]\d+").fullmatch):
        return True
    run_together = all(re.fullmatch(r"\d{0,2}[0-5]?[05]", text) for text in column.sample)
    return run_together and any(300 < int(text) <= 2400 for text in column.sample)


def _side(column: Column, part: str) -> str:
    if _ISSUED.search(column.name) or REVISED.search(column.name):
        return "issued"
    by_custom = part == "stamp" and _ENDS_BY_CUSTOM.fullmatch(column.name)
    return "end" if by_custom or _END.search(column.name) else "start"


def _is_daily(column: Column) -> bool:
    some = column.texts[:_MOST_DAYS]
    return len({split_stamp(text)[0] for text in some}) == len(some)


def _without_report_ids(found: list[_Found]) -> list[_Found]:
    """Without stamps that change at most once a day, if another column gives the time of day of each row."""
    kept = [each for each in found if each.part != "stamp" or not _is_daily(each.column)]
    within_day = [each for each in kept if each.part in ("clock", "hour", "period")]
    # Beside a `forecast_time`, such a stamp is more likely the time of issue.
    within_day += [each for each in kept if each.part == "stamp" and describe(each.column.name).role != "forecast"]
    return kept if any(len(each.column.texts) > 1 for each in within_day) else found


def _completed(mapped: list[_Found], seen: list[_Found]) -> list[_Found]:
    """What the user mapped, and recognised columns for the other parts."""
    displaced = {each.part for each in mapped} | ({"stamp"} if mapped else set())
    return mapped + [each for each in seen if each.part not in displaced]


def _composed(found: list[_Found], table: Table) -> TimeColumns | None:
    """The best way in which these columns make a date and a time of day."""
    best = {part: _best([each for each in found if each.part == part]) for part in {each.part for each in found}}
    calendar = ["date"] if "date" in best else ["year", "month", "day"]
    within_hour = ["minute"] if "minute" in best else ["period"]
    layouts = [["stamp"], *([*calendar, *rest] for rest in (["clock"], ["hour", *within_hour], ["hour"], ["period"]))]
    layout = next((layout for layout in layouts if set(layout) <= set(best)), None)
    if layout is None:
        return TimeColumns({"stamp": best["date"][0].column}) if "date" in best and found[0].side == "issued" else None
    chosen = {part: _only(best[part], table) for part in layout}
    marks_end = any(each.side == "end" for part, each in chosen.items() if part != "date")
    return TimeColumns({part: each.column for part, each in chosen.items()}, marks_end)


def _best(candidates: list[_Found]) -> list[_Found]:
    def rank(found: _Found) -> tuple[bool, ...]:
        name, hint = found.column.name, zone_hint(found.column.name)
        unambiguous = found.column.mostly(has_offset) or bool(hint and not hint.prevailing)
        plain = not (REVISED.search(name) or describe(name).role == "forecast")
        return len(found.column.texts) > 1, plain, unambiguous, found.side == "start", bool(_START.search(name))

    top = max(map(rank, candidates))
    return [found for found in candidates if rank(found) == top]


def _only(equals: list[_Found], table: Table) -> _Found:
    """The first of several equally good columns if they hold the same times. Otherwise the user must choose."""
    first = equals[0]
    twins = all(found.column.sample == first.column.sample for found in equals)
    in_two_zones = first.part == "stamp" and all(found.column.mostly(has_offset) for found in equals)
    if twins or (in_two_zones and any(zone_hint(found.column.name) for found in equals)):
        return first
    choices = listed((flag("map", f"{found.side}={found.column.name}") for found in equals), " or ")
    raise InputError(f"{table.name}: several columns could be the time; add {choices}")


def _by_cells(found: list[_Found], free: list[Column], table: Table) -> TimeColumns:
    """Where headers do not tell: a first column of dates as numbers, and periods that count through a day.

    A table with dates alone has one value a day.
    """
    unnamed = [each for each in free if not (describe(each.name).role or describe(each.name).is_output)]
    if table.columns[0] in unnamed and not any(each.column is table.columns[0] for each in found):
        part = _part(table.columns[0], hinted=True)
        found = [*found, _Found(table.columns[0], part, "start")] if part else found
    counting = [_Found(column, "period", "start") for column in unnamed if _counts_through_a_day(column)]
    if composed := _composed(found, table) or _composed([*found, *counting], table):
        return composed
    if dates := [each for each in found if each.part == "date"]:
        return TimeColumns({"stamp": _only(_best(dates), table).column})
    names = listed(repr(column.name) for column in table.columns)
    raise NoTimesError(
        f"{table.name}: found no column of times such as 2024-01-31 13:00; add --map start=COLUMN, or "
        f"--map date=COLUMN with --map time=COLUMN or --map period=COLUMN. The columns are {names}"
    )


def _counts_through_a_day(column: Column) -> bool:
    numbers = {int(found[1]) for text in column.texts[:400] if (found := PERIOD_NUMBER.fullmatch(text))}
    fills_a_day = any(24 * each <= len(numbers) <= 25 * each for each in (1, 2, 4, 6, 12))
    return fills_a_day and min(numbers) <= 1 and max(numbers) - min(numbers) + 1 == len(numbers)


def _issues(mapped: list[_Found], seen: list[_Found], start: TimeColumns) -> list[_Found]:
    """The columns that may hold the time of issue. Beside a start, one such as `forecast_time` does."""
    if given := [each for each in mapped if each.side == "issued"]:
        return given
    spare = [each for each in seen if each.column not in start.parts.values()]
    implied = [each for each in spare if each.part == "stamp" and describe(each.column.name).role == "forecast"]
    return [each for each in spare if each.side == "issued"] or [_Found(e.column, e.part, "issued") for e in implied]


def _lead(table: Table, options: ReadOptions) -> Column | None:
    mapped = [column for entry in options.mapped("lead") for column in table.find(entry.column)]
    pattern = r"(?i)((forecast\W?)?(lead\W?(time)?|horizon)\W*(h|hrs|hours)|hours\W?ahead)\W*"
    named = [column for column in table.columns if re.fullmatch(pattern, column.name.replace("_", " "))]
    return next(iter(mapped or named), None)
