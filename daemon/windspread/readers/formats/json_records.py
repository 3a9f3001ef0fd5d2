"""Reads JSON: records, or columns, in whatever envelope."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import orjson
import pandas as pd

from windspread.errors import InputError
from windspread.readers.formats.containers import MIB, check_size
from windspread.readers.formats.delimited import MAX_COLUMNS
from windspread.readers.formats.typed import frame_table, rows_table
from windspread.readers.table import Table
from windspread.readers.times.stamps import has_date, looks_like_time
from windspread.readers.vocabulary import sole_role

MAX_JSON_BYTES = 512 * MIB  # each value becomes a Python object, which takes ten times the room
MAX_RECORD_CELLS = 50_000_000
Record = dict[str, Any]


def json_table(name: str, data: bytes) -> Table:
    check_size(name, len(data), MAX_JSON_BYTES)
    try:
        root = _json(data)
        if isinstance(root, list) and root and all(isinstance(row, list) for row in root):
            return rows_table(name, [list(map(_flat, row)) for row in root])
        if (frame := _keyed_twice(root)) is None:
            return records_table(name, root)
    except (orjson.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}); mend it, or export it again") from None
    return frame_table(name, frame)


def records_table(name: str, root: Any, most_cells: int = MAX_RECORD_CELLS) -> Table:
    """A row for each of the innermost objects, with the labels of the objects around it."""
    records: list[Record] = []
    names: set[str] = set()
    passed_over: set[str] = set()
    for record in _records(root, {}, passed_over):
        records.append(record)
        names.update(record)
        if len(names) > MAX_COLUMNS or len(records) * len(names) > most_cells:
            raise InputError(f"{name} has more than {MAX_COLUMNS:,} fields or {most_cells:,} cells; split it")
    return replace(frame_table(name, pd.DataFrame(records, dtype=object)), passed_over=tuple(sorted(passed_over)))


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


def _flat(cell: Any) -> Any:
    return "" if cell is None else str(cell) if isinstance(cell, list | dict) else cell


def _keyed_twice(root: Any) -> pd.DataFrame | None:
    """A frame, if `root` holds an object for each column or for each time, as pandas writes them."""
    if not (isinstance(root, dict) and root and all(isinstance(inner, dict) and inner for inner in root.values())):
        return None
    if any(isinstance(cell, dict | list) for inner in root.values() for cell in inner.values()):
        return None
    first = next(iter(root))
    by_row = has_date(first) or first.isdecimal()
    frame = pd.DataFrame.from_dict(root, orient="index" if by_row else "columns", dtype=object)
    return frame.rename_axis("index")


def _records(node: Any, inherited: Record, passed_over: set[str]) -> Iterator[Record]:
    """The innermost objects, each with the labels of the objects around it."""
    if isinstance(node, list):
        for item in node:
            yield from _records(item, inherited, passed_over)
    elif isinstance(node, dict):
        fields = _flattened(node)
        if rows := _inner_rows(fields, passed_over):
            labels = {key: text for key, text in fields.items() if isinstance(text, str)}
            yield from _records(rows, inherited | labels, passed_over)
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


def _inner_rows(fields: Record, passed_over: set[str]) -> list[Any]:
    """The lists in an object, as records. They hold objects, or rows under `columns`, or one column each."""
    lists = {key: value for key, value in fields.items() if isinstance(value, list) and value}
    if not lists:
        return []
    names = lists.pop("columns", None) if len(lists) > 1 else None
    longest = max(lists.values(), key=len)
    if isinstance(longest[0], dict):
        return _alike(lists, longest, passed_over)
    if names and (rows := [row for value in lists.values() for row in value if isinstance(row, list)]):
        return [dict(zip(map(str, names), row, strict=False)) for row in rows]
    columns = {key: value for key, value in lists.items() if len(value) == len(longest)}
    return [dict(zip(columns, map(_flat, row), strict=True)) for row in zip(*columns.values(), strict=True)]


def _alike(lists: dict[str, list[Any]], longest: list[Any], passed_over: set[str]) -> list[Any]:
    """The longest list of objects and those of its kind. Their keys may tell a role or a site, so they are kept."""
    alike = {
        key: rows
        for key, rows in lists.items()
        if isinstance(rows[0], dict) and (rows[0].keys() == longest[0].keys() or sole_role(key))
    }
    passed_over.update(key for key, rows in lists.items() if key not in alike and len(rows) > 1 and _is_dated(rows[0]))
    if len(alike) == 1 and not sole_role(*alike):
        return longest
    return [{"list": key} | row for key, rows in alike.items() for row in rows if isinstance(row, dict)]


def _is_dated(node: Any) -> bool:
    if isinstance(node, dict | list):
        return any(map(_is_dated, node.values() if isinstance(node, dict) else node[:1]))
    return isinstance(node, str) and looks_like_time(node)
