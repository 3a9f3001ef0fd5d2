"""Columns that `--map` asks for and no file has: a sum of columns, and the time in a file's name."""

import re
from dataclasses import replace

import numpy as np

from windspread.errors import InputError
from windspread.readers.columns.numbers import read_numbers
from windspread.readers.options import ReadOptions
from windspread.readers.summary import Summary, listed
from windspread.readers.table import Column, Table
from windspread.readers.vocabulary import describe

FILE_NAME = "filename"
_TIME_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)"
    r"(?:[-_.T ]?([0-2]\d)(?:[-_.:h]?([0-5]\d)(?:[-_.:]?\d\d)?)?)?(Z?)"
)


def with_derived(table: Table, options: ReadOptions, summary: Summary) -> Table:
    for entry in options.mapped("forecast", "actual", "capacity"):
        if "+" in entry.column and not table.find(entry.column):
            table = _with_sum(table, entry.column, options, summary)
    wanted = any(entry.column == FILE_NAME for entry in options.mapped("issued")) and not table.find(FILE_NAME)
    if wanted and (text := time_in_name(table.name)):
        column = Column.of_texts(FILE_NAME, np.zeros(len(table), np.int64), [text])
        return replace(table, columns=[*table.columns, column])
    return table


def _with_sum(table: Table, terms: str, options: ReadOptions, summary: Summary) -> Table:
    """The table with the sum `A+B` in place of its terms. It is missing wherever one of them is."""
    found = [table.find(term.strip()) for term in terms.split("+") if term.strip()]
    if not (found and all(found)):
        return table
    columns = list(dict.fromkeys(column for each in found for column in each))
    units = {describe(column.name).unit for column in columns}
    if len(units) > 1:
        raise InputError(f"{table.name}: the columns of {terms!r} differ in their units; bring them to one")
    if units != {describe(terms).unit}:
        raise InputError(f"{table.name}: {terms!r} leaves out the unit of its columns; write {units.pop()} in it")
    summary.note("columns", f"{terms!r} = the sum of {listed(repr(column.name) for column in columns)}")
    total = np.sum(list(read_numbers(table, columns, options.decimal, summary).values()), axis=0)
    return replace(table, columns=[*(each for each in table.columns if each not in columns), Column(terms, total)])


def time_in_name(name: str) -> str | None:
    """The last time in a table's name, so that a member's outranks its archive's."""
    if not (times := _TIME_IN_NAME.findall(name)):
        return None
    year, month, day, hour, minute, zone = times[-1]
    return f"{year}-{month}-{day}" + (f"T{hour}:{minute or '00'}{zone}" if hour else "")
