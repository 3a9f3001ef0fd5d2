"""Reads CSV and its kin."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from windspread.errors import InputError
from windspread.exports.tables import INPUT_PREFIX
from windspread.maths.arrays import Ints
from windspread.readers.columns.numbers import looks_numeric
from windspread.readers.formats.header import ROWS_SEARCHED, Header, Row, find_header, is_datum
from windspread.readers.formats.plain_rows import plain_columns
from windspread.readers.table import Column, Table, is_history_header
from windspread.readers.vocabulary import header_type

_SEPARATORS = "\t;|,"
_TOP_BYTES, _FOOTER_BYTES = 2**21, 2**14
_LEAST_TOP_ROWS, _ENOUGH_TOP_BYTES = 30, 2**17  # of a wide table, a few rows show as much
MAX_COLUMNS = 20_000
_CELLS_AT_ONCE = 2**23
_BLANKS = ["", "NaN", "nan", "NA", "N/A", "n/e", "-", "null"]
_QUOTED_LINE = re.compile(rb'^"((?:[^"\n]|"")*+)"$', re.MULTILINE)
_PLAIN_NUMBERS = re.compile(r"(?:-?\d++(?:\.\d++)?(?:e[-+]?\d++)?\n)*+")
_DECIMAL_POINT = re.compile(r"^0\.|\.(\d\d?|\d{4,})$", re.MULTILINE)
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
    types = _cell_types(header, top[header.first_row :], separator, decimal_comma)
    columns = _parsed(data, skipped, separator, header.names, types)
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
    enough = max(_LEAST_TOP_ROWS, data.count(b"\n", 0, _ENOUGH_TOP_BYTES) + 1)
    reader = csv.reader(whole[:enough], delimiter=separator, skipinitialspace=True)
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


def _cell_types(header: Header, rows: list[Row], separator: str, decimal_comma: bool) -> list[type | None]:
    """How pandas is to parse each column, by its top. `object` always keeps a cell's text; the others are faster.

    `float` is for numbers with a decimal point beyond doubt, and None for words and times, which it finds to be text.
    """
    is_own = separator == "," and is_history_header(header.names)

    def type_of(name: str, cells: tuple[str, ...]) -> type | None:
        given = [cell for cell in cells if cell not in _BLANKS]
        if not _PLAIN_NUMBERS.fullmatch(lines := "\n".join([*given, ""])):
            return object if looks_numeric(given[0]) or given[0].lower() in ("true", "false") else None
        holds_values = is_own and (name.endswith("_mw") or name.startswith((INPUT_PREFIX, "q0.", "curtailed")))
        is_plain = holds_values or (_DECIMAL_POINT.search(lines) and not header_type(name))
        return float if is_plain and not decimal_comma else object

    return [type_of(name, tuple(cells)) for name, *cells in zip_longest(header.names, *rows, fillvalue="")]


def _parsed(data: bytes, skipped: int, separator: str, names: list[str], types: list[type | None]) -> list[Column]:
    offset = 0
    for _ in range(skipped):
        offset = data.find(b"\n", offset) + 1 or len(data)
    if any(mark[:1] in data and b"\n" + mark in data for mark in (b"#", b"//")):  # one byte is found much faster
        data, offset = _COMMENT.sub(b"\n", b"\n" + data[offset:]), 1
    padded = b'"' in data or f"{separator} ".encode() in data[:_TOP_BYTES]
    if not padded and (columns := plain_columns(data, offset, separator, names, [each is float for each in types])):
        return columns
    stream = io.BytesIO(data)
    stream.seek(offset)
    keys: dict[Any, Any] = {str(position): each for position, each in enumerate(types)}
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning), pd.read_csv(
            stream, sep=separator, header=None, names=list(keys), index_col=False,
            dtype={key: each for key, each in keys.items() if each},
            keep_default_na=False, na_values={key: _BLANKS for key, each in keys.items() if each is float},
            skip_blank_lines=False, skipinitialspace=padded, chunksize=_CELLS_AT_ONCE // len(names),
        ) as chunks:  # fmt: skip
            return _columns(names, chunks, types)
    except pd.errors.ParserError as error:
        moved = re.sub(r"(?<=line )\d+", lambda line: str(int(line[0]) + skipped), str(error))
        raise pd.errors.ParserError(moved) from None
    except ValueError:  # further down, a column is not what its top showed
        if all(each is object for each in types):
            raise
        return _parsed(data[offset:], 0, separator, names, [object] * len(names))


def _columns(names: list[str], chunks: Iterable[pd.DataFrame], types: list[type | None]) -> list[Column]:
    """The chunks joined. Text is coded a chunk at a time, so that no string is held for every cell."""
    parts: list[list[Any]] = [[] for _ in names]
    for chunk in chunks:
        for own, wanted, (_, cells) in zip(parts, types, chunk.items(), strict=True):
            own.append(cells.to_numpy(float) if wanted is float else _coded(cells))
    return [
        Column(name, np.concatenate(own)) if wanted is float else _text_column(name, own)
        for name, wanted, own in zip(names, types, parts, strict=True)
    ]


def _coded(cells: "pd.Series[Any]") -> "tuple[Ints, pd.Index[str]]":
    codes, texts = pd.factorize(cells)
    if len(texts) and texts.inferred_type != "string":
        raise ValueError("text was taken for numbers, which would turn a site named 007 into 7")
    return codes.astype(np.min_scalar_type(-1 - len(texts))), texts


def _text_column(name: str, parts: "list[tuple[Ints, pd.Index[str]]]") -> Column:
    """From each chunk's codes and distinct texts. A cell that its row lacks is -1."""
    codes, texts = parts[0]
    if len(parts) > 1:
        merged, texts = pd.factorize(texts.append([own for _, own in parts[1:]]))
        recoded = np.split(merged.astype(np.int32), np.cumsum([len(own) for _, own in parts[:-1]]))
        codes = np.concatenate([np.r_[new, np.int32(-1)][old] for (old, _), new in zip(parts, recoded, strict=True)])
    return Column.of_texts(name, codes, texts.to_numpy(object).tolist(), distinct=True)


def _refuse_overflow(table: Table, header: Header) -> None:
    """A row with more cells than the header may have its values under the wrong names."""
    for column in table.columns[header.width :]:
        if column.sample:
            line = table.lines[column.each(bool, bool).argmax()]
            raise InputError(
                f"{table.name}, line {line}: there are more cells than the header has names; "
                f"put quotes around cells that hold {table.separator!r}, or name every column"
            )
