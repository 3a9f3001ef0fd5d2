"""What is done to a table before its columns are given roles: `--where`, and hours that run across the page."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from windspread.errors import InputError
from windspread.files.options import ReadOptions, parse_filter
from windspread.files.reading.stamps import clock_of
from windspread.files.reading.summary import Summary, listed
from windspread.files.reading.table import Column, Table, matches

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
    """`site` and `product` are left for later, as they may come from headers or from several columns."""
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


def hours_down(table: Table) -> Table:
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
    rows = np.repeat(np.arange(len(table)), len(across))
    hours = list(across.values())
    name = "time" if ":" in hours[0] else "hour" if len(hours) <= 25 else "period"
    labels = [column for column in others if not re.search(r"(?i)total|sum|mean|average|max|min", column.name)]
    columns = [Column(column.name, column.cells[rows]) for column in labels]
    columns += [Column.of_texts(name, np.tile(np.arange(len(across)), len(table)), hours), _stacked(list(across))]
    return replace(table, columns=columns, lines=table.lines[rows])


def _stacked(columns: list[Column]) -> Column:
    """Row by row, the cells of all these columns."""
    if all(isinstance(column.cells, np.ndarray) or not column.sample for column in columns):
        blank = np.full(len(columns[0].cells), np.nan)
        return Column("value", np.column_stack([c.cells if c.sample else blank for c in columns]).ravel())
    firsts = np.cumsum([0, *(len(column.texts) for column in columns)])
    codes = np.column_stack([column.codes + first for column, first in zip(columns, firsts, strict=False)])
    return Column.of_texts("value", codes.ravel(), [text for column in columns for text in column.texts])
