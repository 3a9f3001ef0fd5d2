"""Reads what has typed cells: workbooks, JSON, Parquet and data frames."""

import io
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import orjson
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

from windspread.errors import InputError
from windspread.files.reading.containers import MAX_BYTES, MIB, check_size
from windspread.files.reading.header import ROWS_SEARCHED, find_header
from windspread.files.reading.table import MISSING, Column, Table, distinct_names, matches, number_text

# These become Python objects, cell by cell, which takes ten times the room.
MAX_JSON_BYTES, MAX_WORKBOOK_BYTES = 512 * MIB, 256 * MIB
_HALF_SECOND = timedelta(milliseconds=500)
Record = dict[str, Any]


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
            yield _sheet_table(f"{name}/{sheet}" if len(found) > 1 else name, rows)
    except CalamineError as error:
        raise InputError(f"{name} is not a workbook that can be read ({error}); save it again as xlsx") from None


def _sheet_table(name: str, rows: list[list[Any]]) -> Table:
    header = find_header([[_text(cell) for cell in row] for row in rows[:ROWS_SEARCHED]])
    body = rows[header.first_row :]
    columns = [_of_objects(title, [row[position] for row in body]) for position, title in enumerate(header.names)]
    return Table(name, columns, header.first_row + 1 + np.arange(len(body)), header.title)


def json_table(name: str, data: bytes) -> Table:
    check_size(name, len(data), MAX_JSON_BYTES)
    try:
        records = list(_records(_json(data), {}))
    except (orjson.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}); mend it, or export it again") from None
    return frame_table(name, pd.DataFrame(records, dtype=object))


def _json(data: bytes) -> Any:
    # Python's own json module writes NaN for a missing number.
    data = data.replace(b": NaN", b": null").replace(b":NaN", b":null")
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError:
        lines = [line for line in data.split(b"\n") if line.strip()]
        if not lines[0].rstrip().endswith(b"}"):
            raise
        return [orjson.loads(line) for line in lines]


def _records(node: Any, inherited: Record) -> Iterator[Record]:
    """The innermost objects, each with the labels of the objects around it."""
    if isinstance(node, list):
        for item in node:
            yield from _records(item, inherited)
    elif isinstance(node, dict):
        fields = _flattened(node)
        if rows := _inner_rows(fields):
            yield from _records(rows, inherited | {key: text for key, text in fields.items() if isinstance(text, str)})
        else:
            yield inherited | fields


def _flattened(node: Record) -> Record:
    flat: Record = {}
    for key, value in node.items():
        if isinstance(value, dict):
            flat |= {f"{key} {inner}": cell for inner, cell in _flattened(value).items()}
        else:
            flat[key] = value
    return flat


def _inner_rows(fields: Record) -> list[Any]:
    """The longest list in an object, as records: it holds objects, or rows under `columns`, or one column."""
    lists = {key: value for key, value in fields.items() if isinstance(value, list) and value}
    if not lists:
        return []
    names = lists.pop("columns", None) if len(lists) > 1 else None
    longest = max(lists.values(), key=len)
    if isinstance(longest[0], dict):
        return longest
    if names and (rows := [row for value in lists.values() for row in value if isinstance(row, list)]):
        return [dict(zip(map(str, names), row, strict=False)) for row in rows]
    columns = {key: value for key, value in lists.items() if len(value) == len(longest)}
    return [dict(zip(columns, map(_scalar, row), strict=True)) for row in zip(*columns.values(), strict=True)]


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
