"""Gives every series its role, site and product, so that forecasts and actuals from anywhere meet."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import numpy as np

from windspread.domain.limits import TOTAL
from windspread.errors import InputError
from windspread.readers.options import ReadOptions
from windspread.readers.series.series import Series, sites_of
from windspread.readers.summary import flag, listed
from windspread.readers.times.dates import month_named
from windspread.readers.vocabulary import SHORE, describe, name_key

_OPPOSITE = {"forecast": "actual", "actual": "forecast"}


def named(series: list[Series], options: ReadOptions) -> list[Series]:
    """Series of one kind, each with its site. The site is empty if nothing names one."""
    series = _with_shores(_named_by_file(series))
    _refuse_duplicate_columns(series)
    if options.site in sites_of(series) and "" in sites_of(series):  # --site says whose the unnamed values are
        series = renamed(series, {"": options.site})
    return renamed(series, _pairs(series))


def renamed(series: list[Series], names: dict[str, str]) -> list[Series]:
    return [replace(each, site=names.get(each.site, each.site)) for each in series]


def with_roles(series: list[Series]) -> list[Series]:
    """With a role for each. A single table that states none gets the one that the others lack."""
    open_ones = [each for each in series if each.role is None]
    known = {each.role for each in series if each.role}
    if open_ones and (len(known) != 1 or len({_stem(each.origin.table) for each in open_ones}) > 1):
        columns = list(dict.fromkeys((each.origin.table, each.origin.column) for each in open_ones))
        raise InputError("\n".join(_role_questions(columns)))
    role = _OPPOSITE[known.pop()] if open_ones else None
    return [each if each.role else replace(each, role=role) for each in series]


def _role_questions(columns: list[tuple[str, str]]) -> Iterable[str]:
    tables = dict.fromkeys(table for table, _ in columns)
    for table in list(tables)[:5]:
        own = [column for other, column in columns if other == table]
        if len(tables) == 1:
            by_site = f"; if each is a site's forecast, add {flag('map', 'forecast=*')}" if len(own) > 1 else ""
            yield (
                f"{table}: nothing says which column is the forecast and which the actual; add --map forecast=COLUMN "
                f"--map actual=COLUMN. The candidates are {listed(map(repr, own))}{by_site}"
            )
        else:
            target = f"{table}:{own[0] if len(own) == 1 else '*'}"
            choices = " or ".join(flag("map", f"{role}={target}") for role in _OPPOSITE)
            yield f"{table}: nothing says whether this holds forecasts or actuals; add {choices}"


@lru_cache(1024)
def _stem(table: str) -> str:
    """A sheet's or a file's name, without words for dates and roles."""
    name = re.sub(r"(\.[A-Za-z]\w{1,6})+$", "", table.rpartition("/")[2])
    name = re.sub(r"(?<!\d)(19|20)\d\d([-_.T]?\d\d){0,5}(?!\d)|\(\d+\)", " ", name)
    kept = re.sub(r"[^\W\d_]{3,}", lambda word: "" if month_named(word[0]) else word[0], name)
    return describe(kept).rest


def _named_by_file(series: list[Series]) -> list[Series]:
    """With file names as sites, if tables without a site give different values for the same time."""
    unnamed = [each for each in series if not each.site]
    stems = {each: _stem(each.origin.table) for each in unnamed}
    one_each = {(each.role, each.product, stems[each]): each for each in unnamed}
    for first, second in combinations(list(one_each.values())[:50], 2):
        if (first.role, first.product) == (second.role, second.product) and _disagree(first, second):
            return [replace(each, site=stems.get(each, each.site)) for each in series]
    return series


def _with_shores(series: list[Series]) -> list[Series]:
    """With `onshore` or `offshore` added to the sites that differ only in the names of their files."""
    shores = {each: found[0].lower() for each in series if (found := SHORE.search(_stem(each.origin.table)))}
    both = [{each.site for each, shore in shores.items() if shore.startswith(kind)} for kind in ("on", "of")]
    split = {site for site in both[0] & both[1] if not SHORE.search(site)}
    for each in series:
        if each.site in split and each not in shores and describe(each.origin.table).is_other_source:
            raise InputError(f"{each.origin.table} is named for neither onshore nor offshore wind; leave it out")
    return [
        replace(each, site=f"{each.site} {shores[each]}".strip(), stated=False)
        if each in shores and each.site in split
        else each
        for each in series
    ]


def _disagree(first: Series, second: Series) -> bool:
    _, left, right = np.intersect1d(first.start, second.start, return_indices=True)
    one_issue = np.array_equal(first.issued[left], second.issued[right], equal_nan=True)
    differing = (np.abs(first.mw[left] - second.mw[right]) > 0).sum()
    return bool(one_issue and 2 * differing > min(len(first), len(second)))


def _refuse_duplicate_columns(series: list[Series]) -> None:
    """Refuses two columns of one table with the same role, product and site."""
    claims = defaultdict(list)
    for each in series:
        claims[each.origin.table, each.role, each.product, each.site].append(each)
    for candidates in claims.values():
        if len({each.origin.column for each in candidates}) > 1:
            raise _choice(candidates)


def _choice(candidates: list[Series]) -> InputError:
    role, columns = candidates[0].role, list(dict.fromkeys(each.origin.column for each in candidates))
    if len(columns) == 1:
        sites = listed((flag("site", site) for site in sites_of(candidates)), " or ")
        return InputError(
            f"{candidates[0].origin.table} has {role}s of several sites, and the rest names none; add {sites}"
        )
    choices = listed((flag("map", f"{role}={column}") for column in columns), " or ")
    both = f". To add them up: {flag('map', f'{role}=' + '+'.join(columns))}"
    both += ". To keep several, give each a product: --map forecast:NAME=COLUMN" if role == "forecast" else ""
    return InputError(f"{candidates[0].origin.table}: several columns could be the {role}; add {choices}{both}")


def _pairs(series: list[Series]) -> dict[str, str]:
    """New names, under which sites that have only forecasts meet those that have only actuals."""
    forecast, measured = sites_of(series, "forecast"), sites_of(series, "actual")
    stated = {each.site for each in series if each.stated}
    lone = [site for site in forecast if site not in measured], [site for site in measured if site not in forecast]
    names: dict[str, str] = {}
    for related in (_are_alike, _one_is_within_the_other, _may_be_one):
        links = [(a, b) for a in lone[0] for b in lone[1] if related(a, b, stated, *map(len, lone))]
        if TOTAL in lone[0] and len(measured) > 1:  # a forecast of the sum alone
            links = [link for link in links if link[0] != TOTAL]
        _refuse_ambiguous(links, series)
        for pair in links:
            names |= dict.fromkeys(pair, max(pair, key=lambda site: (site in stated, bool(site), site == pair[0])))
        lone = [site for site in lone[0] if site not in names], [site for site in lone[1] if site not in names]
    _refuse_variants([site for site in (*lone[0], *lone[1]) if site not in stated], series)
    return names


def _are_alike(a: str, b: str, *_: object) -> bool:
    return name_key(a) == name_key(b)


def _one_is_within_the_other(a: str, b: str, stated: set[str], *_: int) -> bool:
    return not {a, b} <= stated and (name_key(a) < name_key(b) or name_key(b) < name_key(a))


def _may_be_one(a: str, b: str, stated: set[str], *counts: int) -> bool:
    shores = {found[0].lower()[:2] for site in (a, b) if (found := SHORE.search(site))}
    return min(counts) == 1 and not {a, b} <= stated and len(shores) < 2


def _refuse_ambiguous(links: list[tuple[str, str]], series: list[Series]) -> None:
    for side, role in enumerate(("actual", "forecast")):
        partners = defaultdict(list)
        for link in links:
            partners[link[side]].append(link[1 - side])
        for sites in partners.values():
            if len(sites) > 1:
                raise _choice([each for each in series if each.role == role and each.site in sites])


def _refuse_variants(lone: list[str], series: list[Series]) -> None:
    """Refuses `forecast old` beside `forecast`: it is a second candidate, not a site without actuals."""
    is_single = len(sites_of(series, "actual")) == 1
    for odd in (each for each in series if each.site in lone and each.site != TOTAL):
        candidates = [
            each
            for each in series
            if (each.origin.table, each.role, each.product) == (odd.origin.table, odd.role, odd.product)
            and each.site != TOTAL
            and (not each.site or (is_single and each.site not in lone and name_key(each.site) < name_key(odd.site)))
        ]
        if candidates and odd.site:
            raise _choice([*candidates, odd])
