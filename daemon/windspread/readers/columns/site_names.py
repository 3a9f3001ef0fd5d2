"""Tells a farm named `ID` or `Real Hill` from a header that means an id, or real output.

A header is taken as a name if it has both a forecast and an actual, and stands among other names.
"""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import combinations

from windspread.readers.options import ReadOptions
from windspread.readers.table import Column, Table
from windspread.readers.vocabulary import PLACE, SHORE, Meaning, describe, name_key, role_affixes, sole_role

_CODE = re.compile(r"[A-Z]{2}\d?")
_MOST_GAPS = 12


def shared_headers(tables: list[Table], options: ReadOptions) -> frozenset[str]:
    """The headers that a file or sheet of forecasts has in common with one of actuals."""
    headers: dict[str | None, set[str]] = defaultdict(set)
    for table in tables:
        role = next(filter(None, map(sole_role, reversed(table.name.split("/")))), None)
        headers[role] |= {column.name for column in table.columns}
        for entry in options.mapped("forecast", "actual"):
            headers[entry.role] |= {column.name for column in table.find(entry.column)}
    return frozenset(headers["forecast"] & headers["actual"])


def meanings_of(columns: list[Column], shared: frozenset[str]) -> dict[Column, Meaning]:
    """What each header says, with the names of sites kept whole."""
    names = _names(paired([column.name for column in columns], shared))
    return {column: _meaning(column.name, names) for column in columns}


def paired(headers: list[str], shared: frozenset[str]) -> list[str]:
    """The names that have both a forecast and an actual, in this table or across files."""
    roles = defaultdict(set)
    for header in headers:
        for role, stem in role_affixes(header):
            roles[stem].add(role)
    return [each for each in headers if each in shared] + [stem for stem, found in roles.items() if len(found) == 2]


def _names(stems: list[str]) -> set[str]:
    """The stems that are names of sites. Empty if the columns are fuels or kinds of measurement."""
    sure = {stem for stem in stems if PLACE.fullmatch(stem) or _is_plain(stem)}
    others = {stem: describe(stem) for stem in stems if stem not in sure}
    speak_of_wind = [each for each in others.values() if each.is_wind or each.is_output]
    if not sure or len(stems) < 2 or any(_is_kind(each) for each in speak_of_wind):
        return set()
    if speak_of_wind and any(each.is_other_source for each in others.values()):
        return set()
    among_codes, keys = any(map(_CODE.fullmatch, sure)), {name_key(stem) for stem in sure}
    return sure | {stem for stem in others if (among_codes and _CODE.fullmatch(stem)) or _is_new(stem, keys)}


def _is_plain(stem: str) -> bool:
    """Whether it is free of keywords, or a price area such as `NO1`."""
    is_area = _CODE.fullmatch(stem) and stem[-1].isdecimal()
    return bool(is_area) or describe(stem) == Meaning(rest=stem, unqualified=stem)


def _is_kind(meaning: Meaning) -> bool:
    return not meaning.is_total and (not meaning.rest or bool(SHORE.fullmatch(meaning.rest)))


def _is_new(stem: str, keys: set[frozenset[str]]) -> bool:
    """Whether it has a word that no known site has: `Blue Wind` does, `alpha max` beside `alpha` does not."""
    meaning = describe(stem)
    own = name_key(meaning.unqualified)
    is_extra = meaning.role not in (None, "forecast", "actual") and not stem.startswith("Cap ")
    is_else = is_extra or meaning.is_no_output or meaning.is_other_source or meaning.unit
    return not is_else and own not in keys and not all(word.isdecimal() for word in own)


def _meaning(header: str, names: set[str]) -> Meaning:
    """What a header says, with the longest of `names` in it as its site if the other words name none."""
    pieces = re.split(r"([\W_])", header, maxsplit=_MOST_GAPS) if names else []
    for first, last in sorted(combinations(range(len(pieces) + 1), 2), key=lambda span: span[0] - span[1]):
        name = "".join(pieces[first:last])
        if name in names and not (meaning := describe("".join(pieces[:first] + pieces[last:]))).rest:
            return replace(meaning, rest=name, unqualified=name, is_total=False, is_name=True)
    return describe(header)
