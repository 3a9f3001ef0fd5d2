"""What is done to a table before its columns are given roles: `--where`, and unpivoting."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np
import pandas as pd

from windspread.errors import InputError
from windspread.readers.columns.numbers import looks_numeric
from windspread.readers.formats.header import is_datum
from windspread.readers.options import ReadOptions, parse_filter
from windspread.readers.summary import Summary, listed
from windspread.readers.table import Column, Table, matches
from windspread.readers.times.stamps import clock_of, has_date, looks_like_time
from windspread.readers.vocabulary import header_type

_MOST_SECTIONS = 1000
_HALF_OF_DAY = re.compile(r"(?i)[ap]\.? ?m\.?")
_HOUR_HEADER = re.compile(
    r"(?i)(?:he|hr?|hour(?: ending)?|p|sp|period|hora)?[ _]?(\d{1,3}[abx*]?|\d\d?:\d\d[\d: -]*)(?: \(\d+\))?"
)


def wanted_values(options: ReadOptions) -> dict[str, list[str]]:
    """By column, the values of which a row must have one."""
    wanted = defaultdict(list)
    for column, value in map(parse_filter, options.where):
        wanted[column].append(value)
    return wanted


def filtered(table: Table, options: ReadOptions, summary: Summary) -> Table:
    """The rows that `--where` keeps. `site` and `product` are applied later, as they may come from headers."""
    for name, values in wanted_values(options).items():
        for column in [] if name in ("site", "product") else table.find(name):
            keep = np.array([any(matches(text, value) for value in values) for text in column.texts], bool)
            if not keep.any():
                raise InputError(
                    f"{table.name}: no row has {listed(values, ' or ')} in column {column.name!r}; "
                    f"give --where one of {listed(map(repr, column.texts))}"
                )
            summary.drop("rows left out by --where", (~keep[column.codes]).sum())
            table = table.only(keep[column.codes])
    return table


def with_time_down_rows(table: Table) -> list[Table]:
    """The table as one or more in which time runs down the rows, and all columns share it."""
    table = replace(table, columns=_with_halves_joined([*map(_filled_down, table.columns)]))
    return [_days_down(_hours_down(block)) for section in _sections(table) for block in _blocks(section)]


def _sections(table: Table) -> list[Table]:
    """One table for each of several with one header that stand below each other, named by the line above it."""
    first = table.columns[0]
    if any(column.is_numeric for column in table.columns) or first.name not in first.texts:
        return [table]
    again = np.flatnonzero(first.codes == first.texts.index(first.name)).tolist()[:_MOST_SECTIONS]
    heads = [row for row in again if _cells(table, row) == [column.name for column in table.columns]]
    ends, titles = [], [table.title]
    for after, head in pairwise([-1, *heads]):
        above = takewhile(lambda row: not any(map(is_datum, _cells(table, row))), range(head - 1, after, -1))
        lines = [" ".join(_cells(table, row)) for row in above]
        ends.append(head - len(lines))
        titles.append("\n".join(reversed(lines)))
    headings = [title.strip().rpartition("\n")[2].strip().replace("/", " ")[:80] for title in titles]
    if not all(headings) or len(set(headings)) == 1:
        return [table]
    preamble = table.title.strip().rpartition("\n")[0]  # it may give the unit or the zone of all
    spans = map(np.arange, [0, *(head + 1 for head in heads)], [*ends, len(table)])
    return [
        replace(table.only(rows), name=f"{table.name}/{heading}", title=title, footer=f"{table.footer}\n{preamble}")
        for rows, heading, title in zip(spans, headings, titles, strict=True)
        if len(rows)
    ]


def _cells(table: Table, row: int) -> list[str]:
    return [column.texts[column.codes[row]] for column in table.columns]


def _with_halves_joined(columns: list[Column]) -> list[Column]:
    """With a column of AM and PM joined to the times on its left."""
    for position, (times, half) in enumerate(pairwise(columns)):
        if not half.is_numeric and half.mostly(_HALF_OF_DAY.fullmatch) and times.mostly(looks_like_time):
            codes, pairs = pd.factorize(times.codes.astype(np.int64) * len(half.texts) + half.codes)
            texts = [f"{times.texts[pair // len(half.texts)]} {half.texts[pair % len(half.texts)]}" for pair in pairs]
            return [*columns[:position], Column.of_texts(times.name, codes, texts), *columns[position + 2 :]]
    return columns


def _filled_down(column: Column) -> Column:
    """A site column with its blanks filled from above, as merged cells give a name only once."""
    if isinstance(column.cells, np.ndarray) or header_type(column.name) != "site" or "" not in column.texts:
        return column
    given = column.each(bool, bool)
    if not given[0] or given.mean() > 0.5 or column.mostly(looks_numeric):
        return column
    return Column(column.name, column.cells[np.maximum.accumulate(np.where(given, np.arange(len(given)), 0))])


def _blocks(table: Table) -> list[Table]:
    """One table for each of several exports that were pasted side by side, each with its own column of times."""
    columns = [column for column in table.columns if column.sample]
    firsts = [position for position, column in enumerate(columns) if column.mostly(looks_like_time)]
    names = {re.sub(r" \(\d+\)$|\.\d+$", "", columns[position].name).split()[-1] for position in firsts}
    blocks = [columns[first:end] for first, end in zip(firsts, [*firsts[1:], None], strict=False)]
    if len(firsts) < 2 or firsts[0] or len(names) > 1 or min(map(len, blocks)) < 2:
        return [table]
    if not all(column.mostly(looks_numeric) for block in blocks for column in block[1:]):
        return [table]
    return [replace(table, columns=block) for block in blocks]


def _days_down(table: Table) -> Table:
    """A table with a column for each day, as one with a row for each of its cells."""
    across = {column: column.name for column in table.columns if looks_like_time(column.name) and has_date(column.name)}
    return _melted(table, across, "date", by_column=True) if len(across) > 1 else table


def _hours_down(table: Table) -> Table:
    """A table with a row for each day and a column for each hour, as one with a row for each hour."""
    across = {column: found[1] for column in table.columns if (found := _HOUR_HEADER.fullmatch(column.name))}
    others = [column for column in table.columns if column not in across]
    # Numbered turbines also run across the page, but beside a time of day.
    has_hours = any(
        re.search(r"(?i)hour|period", column.name) or any(clock_of(text) > 0 for text in column.sample if ":" in text)
        for column in others
    )
    if len(across) < 23 or has_hours:
        return table
    name = "time" if ":" in next(iter(across.values())) else "hour" if len(across) <= 25 else "period"
    return _melted(table, across, name, by_column=False)


def _melted(table: Table, across: dict[Column, str], name: str, *, by_column: bool) -> Table:
    """The cells of the columns `across` in one column, in the order of time, with their headers in another."""
    cells = np.arange(len(table) * len(across))
    cells = cells.reshape(len(table), -1).T.ravel() if by_column else cells
    rows, heads = np.divmod(cells, len(across))
    others = [column for column in table.columns if column not in across]
    labels = [column for column in others if not re.search(r"(?i)total|sum|mean|average|max|min", column.name)]
    columns = [Column(column.name, column.cells[rows]) for column in labels]
    columns += [
        Column.of_texts(name, heads, list(across.values())),
        Column("value", _stacked(list(across)).cells[cells]),
    ]
    return replace(table, columns=columns, lines=table.lines[rows])


def _stacked(columns: list[Column]) -> Column:
    """Row by row, the cells of all these columns."""
    if all(isinstance(column.cells, np.ndarray) or not column.sample for column in columns):
        blank = np.full(len(columns[0].cells), np.nan)
        return Column("value", np.column_stack([np.asarray(c.cells) if c.sample else blank for c in columns]).ravel())
    firsts = np.cumsum([0, *(len(column.texts) for column in columns)])
    codes = np.column_stack([column.codes + first for column, first in zip(columns, firsts, strict=False)])
    return Column.of_texts("value", codes.ravel(), [text for column in columns for text in column.texts])
