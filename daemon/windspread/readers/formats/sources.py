"""From paths and data frames to tables."""

import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path

import pandas as pd

from windspread.errors import InputError
from windspread.readers.formats.containers import contents, is_workbook
from windspread.readers.formats.delimited import delimited_tables
from windspread.readers.formats.encodings import to_utf8
from windspread.readers.formats.json_records import json_table
from windspread.readers.formats.markup import NotATableError, is_markup, markup_tables, unwrapped
from windspread.readers.formats.typed import frame_table, parquet_table, workbook_tables
from windspread.readers.options import ReadOptions
from windspread.readers.summary import Summary
from windspread.readers.table import Table

Source = str | PathLike[str] | pd.DataFrame
# Merged cells and points that hold until the next make small documents large, and an archive may hold many.
MAX_SPARE_CELLS = 2_000_000  # beyond one for each byte of text
_PARQUET = b"PAR1"


def tables_in(source: Source, options: ReadOptions, summary: Summary) -> list[Table]:
    """The tables with rows: one for a plain file, or one for each sheet or member of a workbook or an archive."""
    if isinstance(source, pd.DataFrame):
        found, name = [frame_table("the data frame", source)], "the data frame"
    else:
        found, name = _tables_in_file(Path(source), options, summary), str(source)
    if not any(map(len, found)):
        raise InputError(f"{name} holds no rows; give a table with a header and a row for each interval")
    return [table for table in found if len(table)]


def _tables_in_file(path: Path, options: ReadOptions, summary: Summary) -> list[Table]:
    found: list[Table] = []
    refusals, spare = [], MAX_SPARE_CELLS
    for name, data in contents(path):
        if spare < 0:
            raise InputError(f"{path} unpacks to {MAX_SPARE_CELLS:,} more cells than bytes; give its files one by one")
        try:
            own = list(_tables(name, data, options, summary))
        except NotATableError as refusal:
            refusals.append(refusal)
            summary.warn(f"{name} was passed over: it holds no table")
            continue
        found += own
        if not (is_workbook(data) or data.startswith(_PARQUET)):
            spare += len(data) - sum(len(table) * len(table.columns) for table in own)
    if refusals and not found:
        raise refusals[0]
    for table in found:
        for rows in table.passed_over:
            summary.warn(f"{table.name}: the rows under {rows!r} were passed over, as their fields are unlike the rest")
    return found


def _tables(name: str, data: bytes, options: ReadOptions, summary: Summary) -> Iterator[Table]:
    if is_workbook(data):
        yield from workbook_tables(name, data, options.sheet)
    elif data.startswith(_PARQUET):
        yield parquet_table(name, data)
    elif data and not data.isspace():
        yield from _text_tables(name, to_utf8(name, unwrapped(data), options.encoding, summary), options)


def _text_tables(name: str, data: bytes, options: ReadOptions) -> Iterator[Table]:
    if re.match(rb"\s*(\{|\[\s*[\[{\]])", data):
        yield json_table(name, data)
    elif is_markup(data):
        yield from markup_tables(name, data)
    elif data:
        yield from delimited_tables(name, data, decimal_comma=options.decimal == "comma")
