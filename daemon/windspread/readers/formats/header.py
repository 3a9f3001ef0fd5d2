"""Finds the header among title rows, and joins one that spans several rows."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import accumulate, pairwise

from windspread.readers.columns.numbers import looks_numeric
from windspread.readers.table import distinct_names, plain_spaces
from windspread.readers.times.stamps import looks_like_time
from windspread.readers.vocabulary import is_unit_note

ROWS_SEARCHED = 400
Row = list[str]


@dataclass(frozen=True)
class Header:
    names: list[str]
    first_row: int  # of the data
    title: str
    width: int  # how many cells the header itself has


def find_header(top: list[Row]) -> Header:
    """`top` is the first rows of a table. If it has no header, the names are `column 1` and so on."""
    width = max(map(len, top), default=0)
    rows = {
        index: [plain_spaces(cell).strip() for cell in row] + [""] * (width - len(row)) for index, row in enumerate(top)
    }
    rows = {index: row for index, row in rows.items() if not _is_decoration(row)}
    last = _last_header_row(rows)
    if last is None:
        return Header(distinct_names([""] * width), 0, "", width)
    above = [index for index in rows if index <= last]
    body = [row for index, row in rows.items() if index > last]
    in_use = [any(row[position] for row in body) for position in range(width)]
    names = rows[above.pop()]
    while above and _filled(rows[above[-1]]) > 1 and _is_partial(names, in_use):
        names = _joined(rows[above.pop()], names)
    names[0] = names[0].lstrip("# ")
    own = [index for index in rows if max(above, default=-1) < index <= last]
    title = "\n".join(plain_spaces(" ".join(row)) for row in top[: own[0]])
    return Header(distinct_names(names), last + 1, title, max(len(top[index]) for index in own))


def _is_decoration(row: Row) -> bool:
    """An empty row, a ruled line or a comment."""
    remark = row[0].startswith(("#", "//")) and 2 * _filled(row) <= len(row) if row else True
    return remark or not re.search(r"\w", "".join(row))


def _last_header_row(rows: dict[int, Row]) -> int | None:
    """The header's last row: of the rows of words right above data, the first with the most words."""
    key = _key_column(list(rows.values()))
    if key is None:
        return next(iter(rows)) if len(rows) == 1 else None
    is_data = {index: is_datum(row[key]) for index, row in rows.items()}
    candidates = [index for index, below in pairwise(rows) if is_data[below] and not is_data[index]]

    def words(index: int) -> int:
        return sum(bool(cell) and not is_datum(cell) for cell in rows.get(index, ()))

    # A first row of words outranks a subtotal further down, even when it is only the units under the header.
    best = max(candidates, key=lambda index: max(words(index), words(index - 1)), default=None)
    below_data = best is not None and sum(is_data[index] for index in rows if index < best) > 20
    return None if below_data else best


def _key_column(rows: list[Row]) -> int | None:
    """The column that best tells data from words: one of times if there is one, or else one of numbers."""
    for test in (looks_like_time, looks_numeric):
        counts = Counter(position for row in rows[-60:] for position, cell in enumerate(row[:60]) if test(cell))
        if counts and 4 * max(counts.values()) >= min(len(rows), 60) - 12:
            return min(counts, key=lambda position: (-counts[position], position))
    return None


def is_datum(cell: str) -> bool:
    """Whether it is a number or a time."""
    return looks_numeric(cell) or looks_like_time(cell)


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _is_partial(names: Row, in_use: list[bool]) -> bool:
    """Whether these names need the row above: some repeat, several are blank, or they are only units."""
    used = [name for name, has_data in zip(names, in_use, strict=True) if has_data]
    given = [name for name in used if name]
    only_units = 2 * sum(map(is_unit_note, given)) >= len(given)
    return len(set(given)) < len(given) or len(used) - len(given) > 1 or only_units


def _joined(upper: Row, lower: Row) -> Row:
    """Two header rows as one. The text of a merged upper cell is carried to the right."""
    carried = list(accumulate(upper, lambda left, cell: cell or left, initial=""))[1:]
    return [
        low if low == own else f"{spread if low else own} {low}".strip()
        for own, spread, low in zip(upper, carried, lower, strict=True)
    ]
