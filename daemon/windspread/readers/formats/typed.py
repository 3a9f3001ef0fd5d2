"""Reads what has typed cells: workbooks, Parquet and data frames."""

import io
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from windspread.errors import InputError
from windspread.readers.formats.containers import MAX_BYTES, MIB, check_size
from windspread.readers.formats.header import ROWS_SEARCHED, find_header
from windspread.readers.table import MISSING, Column, Table, distinct_names, matches, number_text

MAX_WORKBOOK_BYTES = 256 * MIB  # each cell becomes a Python object, which takes ten times the room
MAX_CELLS = 5_000_000  # of a table that XML or HTML lays out
_HALF_SECOND = timedelta(milliseconds=500)


def workbook_tables(name: str, data: bytes, sheets: tuple[str, ...]) -> Iterator[Table]:
    check_size(name, len(data), MAX_WORKBOOK_BYTES)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        found = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        wanted = [sheet for sheet in found if not sheets or any(matches(sheet, pattern) for pattern in sheets)]
        if not wanted:
            raise InputError(f"{name} has no such sheet; give --sheet one of {', '.join(found)}")
        for sheet in wanted:
            rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            yield rows_table(f"{name}/{sheet}" if len(found) > 1 else name, rows)
    except CalamineError as error:
        raise InputError(f"{name} is not a workbook that can be read ({error}); save it again as xlsx") from None


def rows_table(name: str, rows: list[list[Any]]) -> Table:
    header = find_header([[_text(cell) for cell in row] for row in rows[:ROWS_SEARCHED]])
    body = [row + [""] * (len(header.names) - len(row)) for row in rows[header.first_row :]]
    columns = [_of_objects(title, [row[position] for row in body]) for position, title in enumerate(header.names)]
    return Table(name, columns, header.first_row + 1 + np.arange(len(body)), header.title)


def _scalar(cell: Any) -> Any:
    return str(cell) if isinstance(cell, list | dict | np.ndarray | set) else cell


def parquet_table(name: str, data: bytes) -> Table:
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise InputError(f"{name} is Parquet, which needs an extra: pip install 'windspread[parquet]'") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        check_size(name, 8 * file.metadata.num_rows * file.metadata.num_columns, MAX_BYTES)
        return frame_table(name, file.read().to_pandas())
    except (ArrowException, OSError) as error:
        raise InputError(f"{name} is damaged ({error}); write it again") from None


def frame_table(name: str, frame: pd.DataFrame) -> Table:
    if any(frame.index.names) or not pd.api.types.is_numeric_dtype(frame.index.dtype):
        repeats_columns = all(level in frame.columns for level in frame.index.names)
        frame = frame.reset_index(drop=repeats_columns, allow_duplicates=True)
    names = distinct_names(" ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in frame.columns)
    columns = [_of_series(title, frame.iloc[:, position]) for position, title in enumerate(names)]
    return Table(name, columns, 1 + np.arange(len(frame)))


def _of_series(name: str, cells: "pd.Series[Any]") -> Column:
    if cells.dtype.kind in "iuf":
        return Column(name, cells.to_numpy(float, na_value=np.nan))
    if cells.dtype == object:
        return _of_objects(name, [_scalar(cell) for cell in cells.tolist()])
    codes, distinct = pd.factorize(cells)
    return Column.of_texts(name, codes, [_text(cell) for cell in distinct])


def _of_objects(name: str, cells: list[Any]) -> Column:
    codes, found = pd.factorize(np.fromiter(cells, object, len(cells)))
    distinct = found.tolist()
    is_number = [isinstance(cell, int | float) for cell in distinct]
    words = (cell for cell, number in zip(distinct, is_number, strict=True) if not number)
    if any(is_number) and all(str(cell).strip().lower() in MISSING for cell in words):
        numbers = [cell if number else np.nan for cell, number in zip(distinct, is_number, strict=True)]
        return Column(name, np.array([*numbers, np.nan], float)[codes])
    return Column.of_texts(name, codes, [_text(cell) for cell in distinct])


def _text(cell: Any) -> str:
    if isinstance(cell, datetime):  # spreadsheets hold times as fractions of a day, a little off
        return (cell + _HALF_SECOND).isoformat(timespec="seconds")
    if isinstance(cell, time):
        return _text(datetime.combine(date.min, cell, None) - datetime.combine(date.min, time()))
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, float):  # a fourth decimal keeps 1.234 from looking like a thousand
        text = number_text(float(cell))
        return f"{text}0" if text[-4:-3] == "." else text
    return str(cell)
