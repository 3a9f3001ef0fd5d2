"""Joins the series of a site or a product whose name is spelled in several ways."""

import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.readers.series.series import Series
from windspread.readers.summary import Summary, listed


def spelling_key(name: str) -> str:
    """The same for names that differ only in case, Unicode form, accents, spaces or punctuation between words."""
    letters = (each for each in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(each))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters))) or name


def with_one_spelling(series: list[Series], fleet: Fleet | None, summary: Summary) -> list[Series]:
    """Spellings become the most used one, unless they give different values for one time or are both configured."""
    configured = {*fleet.areas, *fleet.products} if fleet else set()
    for field in ("product", "site"):
        alike = defaultdict(list)
        names: dict[Series, Any] = {}
        for each in series:
            alike[spelling_key(getattr(each, field) or "")].append(each)
        for own in alike.values():
            rows: Counter[str] = Counter()
            for each in own:
                rows[getattr(each, field)] += len(each)
            # One spelling for the forecasts and another for the actuals is how two sources meet, and no doubt.
            in_one_role = len({(each.role, getattr(each, field)) for each in own}) > len({each.role for each in own})
            if not in_one_role or len(configured & rows.keys()) > 1:
                continue
            spellings = listed((ascii(name) if name != _composed(name) else repr(name) for name in rows), " and ")
            if any(_disagree(*pair, field) for pair in combinations(own, 2)):
                summary.warn(
                    f"{spellings} were taken as two {field}s, as their values differ; if not, spell them alike"
                )
                continue
            name = _composed(rows.most_common(1)[0][0])
            summary.warn(f"{spellings} were taken as one {field}, {name!r}; if they are not, rename one")
            names |= dict.fromkeys(own, name)
        series = [replace(each, **{field: names[each]}) if each in names else each for each in series]
    return series


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def _disagree(first: Series, second: Series, field: str) -> bool:
    """Whether two spellings in `field`, and nothing else, tell apart different values for one time and issue."""
    differing = {name for name in ("role", "product", "site") if getattr(first, name) != getattr(second, name)}
    if differing != {field}:
        return False
    ours, theirs = (each.start + 1j * np.nan_to_num(each.issued) for each in (first, second))
    _, left, right = np.intersect1d(ours, theirs, return_indices=True)
    return bool((np.abs(first.mw[left] - second.mw[right]) > 0).any())
