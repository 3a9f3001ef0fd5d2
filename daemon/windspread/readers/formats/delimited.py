"""Reads CSV and its kin."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from windspread.errors import InputError
from windspread.readers.formats.header import ROWS_SEARCHED, Header, Row, find_header, is_datum
from windspread.readers.table import Column, Table
from windspread.readers.vocabulary import header_type

_SEPARATORS = "\t;|,"
_TOP_BYTES, _FOOTER_BYTES = 2**21, 2**14
MAX_COLUMNS = 20_000
_CELLS_AT_ONCE = 2**23
_BLANKS = ["", "NaN", "nan", "NA", "N/A", "n/e", "-", "null"]
_QUOTED_LINE = re.compile(rb'^"((?:[^"\n]|"")*+)"$', re.MULTILINE)
_COMMENT = re.compile(rb"\n(?:#(?![\dN])|//)[^\n]*")


def delimited_tables(name: str, data: bytes, *, decimal_comma: bool) -> Iterator[Table]:
    """The tables in `data`, which is UTF-8 with plain line ends."""
    # Market reports such as AEMO's hold several tables, each under a header row marked I.
    sectioned = re.match(rb'"?C"?,', data) and b"\nI," in data
    try:
        for section in re.split(rb"\n(?=I,)", data)[1:] if sectioned else [data]:
            yield _table(name, section, decimal_comma)
    except (csv.Error, pd.errors.ParserError) as error:
        cause = str(error).strip().rpartition("C error: ")[2]
        raise InputError(f"{name} is not a regular table ({cause}); mend that line, or its quotes") from None


def _table(name: str, data: bytes, decimal_comma: bool) -> Table:
    separator = _separator(data)
    if separator is None and _QUOTED_LINE.match(data):  # a spreadsheet opened it as one column, and saved it so
        data = _QUOTED_LINE.sub(lambda line: line[1].replace(b'""', b'"'), data)
        separator = _separator(data)
    if separator is None:
        aligned = re.search(rb"\S  +\S", data[:_TOP_BYTES])
        data, separator = re.sub(rb"(?<=\S) {2,}(?=\S)" if aligned else rb" +", b"\t", data), "\t"
    data, footer = _without_footer(data, separator)
    top, ends = _top_rows(data, separator)
    if max(map(len, top), default=0) > MAX_COLUMNS:
        raise InputError(f"{name} has more than {MAX_COLUMNS:,} columns; put time down the rows")
    header = find_header(top)
    skipped = ends[header.first_row - 1] if header.first_row else 0
    floats = set() if decimal_comma else _plainly_numeric(header, top[header.first_row :])
    columns = _parsed(data, skipped, separator, header.names, floats)
    lines = skipped + 1 + np.arange(len(columns[0].cells), dtype=np.int32)
    table = Table(name, columns, lines, header.title, separator, footer)
    _refuse_overflow(table, header)
    return table


def _without_footer(data: bytes, separator: str) -> tuple[bytes, str]:
    """Cuts off the last lines that hold no number and no time, as their commas and quotes need not fit the table."""
    lines, end = data[-_FOOTER_BYTES:].split(b"\n"), len(data)
    for line in reversed(lines[1:]):
        if any(is_datum(cell.strip(' "')) for cell in line.decode(errors="ignore").split(separator)):
            break
        end -= len(line) + 1
    # The last row's last cell may run over several lines.
    if not data[end:].strip() or data.count(b'"', 0, end) % 2:
        return data, ""
    return data[: end + 1], data[end:].decode(errors="ignore").replace('"', "").replace(separator, " ")


def _top_rows(data: bytes, separator: str) -> tuple[list[Row], list[int]]:
    """The first rows, and the line on which each ends."""
    lines = data[:_TOP_BYTES].decode(errors="ignore").split("\n", ROWS_SEARCHED)
    whole = lines if len(lines) <= ROWS_SEARCHED and len(data) <= _TOP_BYTES else lines[:-1] or lines
    reader = csv.reader(whole, delimiter=separator, skipinitialspace=True)
    found = [(row, reader.line_num) for row in reader]
    return [row for row, _ in found], [end for _, end in found]


def _separator(data: bytes) -> str | None:
    """The likeliest of the separators that cut most rows into the same number of cells."""
    shapes = {}
    for separator in (each for each in _SEPARATORS if each.encode() in data[:_TOP_BYTES]):
        widths = Counter(len(row) for row in _top_rows(data, separator)[0] if len(row) > 1)
        shapes[separator] = max(((rows, width) for width, rows in widths.items()), default=(0, 0))
    most = max((rows for rows, _ in shapes.values()), default=0)
    regular = [separator for separator, (rows, _) in shapes.items() if rows > 0.8 * most]
    # Commas and bars also turn up inside numbers and names. So can a semicolon, but then it misses the header.
    sure = [separator for separator in regular if separator in "\t;" and shapes[separator][0] == most]
    return max(sure or regular, key=lambda each: shapes[each][1], default=None)


def _plainly_numeric(header: Header, rows: list[Row]) -> set[int]:
    """Columns whose top shows a decimal point beyond doubt. Parsing them as numbers at once is much faster."""

    def is_plain(position: int) -> bool:
        cells = [row[position] for row in rows if position < len(row) and row[position] not in _BLANKS]
        numeric = all(re.fullmatch(r"-?\d+(\.\d+)?(e[-+]?\d+)?", cell) for cell in cells)
        return numeric and any(re.search(r"^0\.|\.(\d\d?|\d{4,})$", cell) for cell in cells)

    return {position for position, name in enumerate(header.names) if not header_type(name) and is_plain(position)}


def _parsed(data: bytes, skipped: int, separator: str, names: list[str], floats: set[int]) -> list[Column]:
    offset = 0
    for _ in range(skipped):
        offset = data.find(b"\n", offset) + 1 or len(data)
    if any(mark[:1] in data and b"\n" + mark in data for mark in (b"#", b"//")):  # one byte is found much faster
        data, offset = _COMMENT.sub(b"\n", b"\n" + data[offset:]), 1
    stream = io.BytesIO(data)
    stream.seek(offset)
    # Not categories, which would turn a site named 007 into 7.
    types: dict[Any, Any] = {str(position): float if position in floats else object for position in range(len(names))}
    try:
        with pd.read_csv(
            stream, sep=separator, header=None, names=list(types), index_col=False, dtype=types,
            keep_default_na=False, na_values={str(position): _BLANKS for position in floats},
            skip_blank_lines=False, skipinitialspace=True, low_memory=False, chunksize=_CELLS_AT_ONCE // len(names),
        ) as chunks:  # fmt: skip
            return _columns(names, chunks, floats)
    except pd.errors.ParserError as error:
        moved = re.sub(r"(?<=line )\d+", lambda line: str(int(line[0]) + skipped), str(error))
        raise pd.errors.ParserError(moved) from None
    except ValueError:  # further down, a column of numbers holds words
        if not floats:
            raise
        return _parsed(data[offset:], 0, separator, names, set())


def _columns(names: list[str], chunks: Iterable[pd.DataFrame], floats: set[int]) -> list[Column]:
    """The chunks joined. Text is coded a chunk at a time, so that no string is held for every cell."""
    parts: list[list[NDArray[Any]]] = [[] for _ in names]
    seen: list[dict[str, int]] = [{} for _ in names]
    for chunk in chunks:
        for position, (_, cells) in enumerate(chunk.items()):
            parts[position].append(cells.to_numpy(float) if position in floats else _codes(cells, seen[position]))
    return [
        Column(name, cells) if position in floats else Column.of_texts(name, cells, list(seen[position]))
        for position, (name, cells) in enumerate(zip(names, map(np.concatenate, parts), strict=True))
    ]


def _codes(cells: "pd.Series[Any]", seen: dict[str, int]) -> NDArray[np.int32]:
    """Each cell's number in `seen`, which takes in the new texts. A cell that its row lacks is -1."""
    codes, texts = pd.factorize(cells.to_numpy())
    return np.array([*(seen.setdefault(text, len(seen)) for text in texts.tolist()), -1], np.int32)[codes]


def _refuse_overflow(table: Table, header: Header) -> None:
    """A row with more cells than the header may have its values under the wrong names."""
    for column in table.columns[header.width :]:
        if column.sample:
            line = table.lines[column.each(bool, bool).argmax()]
            raise InputError(
                f"{table.name}, line {line}: there are more cells than the header has names; "
                f"put quotes around cells that hold {table.separator!r}, or name every column"
            )
