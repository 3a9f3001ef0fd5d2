"""Reads tables that markup lays out cell by cell: HTML, and Excel's XML. Both are often named .xls."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from lxml import etree

from windspread.errors import InputError
from windspread.readers.columns.numbers import looks_numeric
from windspread.readers.formats.delimited import MAX_COLUMNS
from windspread.readers.formats.header import is_datum
from windspread.readers.formats.typed import MAX_CELLS, rows_table
from windspread.readers.table import Table

MAX_TABLES = 1000
_MOST_TOP_ROWS = 50
_EXCEL = "{urn:schemas-microsoft-com:office:spreadsheet}"
_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?")
_HIDDEN = re.compile(r"(?i)display\s*:\s*none")
_BLOCKS = ("p", "div", "h1", "h2", "h3", "h4", "h5", "h6", "br", "li", "caption", "title", "tr")


@dataclass(frozen=True)
class _Cell:
    content: str | float
    across: int = 1
    down: int = 1
    position: int = 0  # the leftmost column that it may stand in


class _Grids:
    """Lays out the tables of one document, and counts their cells against the limit."""

    def __init__(self, name: str) -> None:
        self._name, self._cells, self._tables = name, 0, 0

    def rows(self, cells: list[Iterable[_Cell]]) -> list[list[str | float]]:
        """A merged cell stands in its first row and column. It is repeated down its rows, unless it is a value."""
        rows: list[dict[int, str | float]] = [{} for _ in cells]
        width, self._tables = 0, self._tables + 1
        for index, own in enumerate(cells):
            column, is_label = 0, True
            for cell in own:
                column = max(column, cell.position)
                while column in rows[index]:
                    column += 1
                if column + cell.across > width:
                    self._check(len(rows), width := column + cell.across)
                # Numbers such as a year or an hour lead their rows. One further right is the value of all its rows.
                is_label &= cell.down > 1
                rows[index][column] = cell.content
                if cell.down > 1 or cell.across > 1:
                    blanks = dict.fromkeys(range(column + 1, column + cell.across), "")
                    below = {column: cell.content if is_label or not looks_numeric(str(cell.content)) else ""}
                    self._cells += (min(index + cell.down, len(rows)) - index) * cell.across  # they may overlap
                    self._check(len(rows), width)
                    rows[index] |= blanks
                    for row in rows[index + 1 : index + cell.down]:
                        row.update(below | blanks)
                column += cell.across
        self._cells += len(rows) * width
        self._check(0, 0)
        return [[row.get(column, "") for column in range(max(row, default=-1) + 1)] for row in rows]

    def _check(self, height: int, width: int) -> None:
        if width > MAX_COLUMNS or self._cells + height * width > MAX_CELLS or self._tables > MAX_TABLES:
            raise InputError(
                f"{self._name} has more than {MAX_COLUMNS:,} columns, {MAX_CELLS:,} cells or {MAX_TABLES:,} tables; "
                "split it"
            )


def html_tables(name: str, root: etree._Element) -> list[Table]:
    """One for each `<table>` with data. The text before it, and the rows of tables without data, are its top rows."""
    # Neither a footnote's mark nor a hidden key for sorting is part of a number.
    for element in root.iter("span", "div"):
        if "hidden" in element.attrib or _HIDDEN.search(element.get("style") or ""):
            element.tag = element.tag if element.find(".//tr") is not None else "sup"
    etree.strip_elements(root, "script", "style", "sup", with_tail=False)
    grids = _Grids(name)
    found: list[tuple[str, Table]] = []
    lines: list[str] = [""]
    top: list[list[str | float]] = []
    for part in _parts(root):
        if isinstance(part, str):
            lines += [""] if part == "\n" else [(lines.pop() + part).lstrip()[:400]]
            continue
        heading = [line for line in map(_tidy, [*lines, *map(_text, part.iterfind("caption"))]) if line]
        rows = grids.rows([_html_cells(row) for row in part.iter("tr")])
        top += ([line] for line in heading)
        top, lines = top[-_MOST_TOP_ROWS:] + rows, [""]
        if any(sum(is_datum(str(cell)) for cell in row[:60]) > 1 for row in rows[:60]):
            found.append((heading[-1][:80] if heading else f"table {len(found) + 1}", rows_table(name, top)))
            top = []
    footer = "\n".join([*(" ".join(map(str, row)) for row in top), *map(_tidy, lines)])
    return [
        replace(table, name=f"{name}/{heading.replace('/', ' ')}" if len(found) > 1 else name, footer=footer)
        for heading, table in found
    ]


def _parts(root: etree._Element) -> Iterator[str | etree._Element]:
    """In the order of the page: tables that hold no other table, pieces of text outside them, and line ends."""
    outer = {table for inner in root.iter("table") if (table := next(inner.iterancestors("table"), None)) is not None}
    walk = etree.iterwalk(root, events=("start", "end"))
    for event, element in walk:
        if element.tag in _BLOCKS:
            yield "\n"
        if event == "start" and element.tag == "table" and element not in outer:
            walk.skip_subtree()
            yield element
        elif text := element.text if event == "start" else element.tail:
            yield " " + _tidy(text)


def _html_cells(row: etree._Element) -> Iterator[_Cell]:
    for cell in row.iterchildren("td", "th"):
        yield _Cell(_text(cell), max(_count(cell.get("colspan")), 1), _count(cell.get("rowspan")))


def _text(element: etree._Element) -> str:
    for line_break in element.iter("br", "p", "div") if len(element) else ():
        line_break.tail = f" {line_break.tail or ''}"
    return _tidy("".join(map(str, element.itertext())) if len(element) else element.text or "")


def _tidy(text: str) -> str:
    return " ".join(text.split())


def _count(text: str | None) -> int:
    found = re.match(r"\s*([0-9]{1,9})", text) if text else None
    return int(found[1]) if found else 0


def spreadsheet_tables(name: str, root: etree._Element) -> list[Table]:
    """One for each sheet of a workbook in Excel's XML."""
    grids, sheets = _Grids(name), root.findall(f"{_EXCEL}Worksheet")
    return [
        rows_table(
            f"{name}/{sheet.get(f'{_EXCEL}Name')}" if len(sheets) > 1 else name,
            grids.rows([_spreadsheet_cells(row) for row in sheet.iter(f"{_EXCEL}Row")]),
        )
        for sheet in sheets
    ]


def _spreadsheet_cells(row: etree._Element) -> Iterator[_Cell]:
    for cell in row.iterchildren(f"{_EXCEL}Cell"):
        data = cell.find(f"{_EXCEL}Data")
        text = "" if data is None else _text(data)
        is_number = data is not None and data.get(f"{_EXCEL}Type") == "Number" and _NUMBER.fullmatch(text)
        across, down, index = (_count(cell.get(_EXCEL + key)) for key in ("MergeAcross", "MergeDown", "Index"))
        yield _Cell(float(text) if is_number else text, across + 1, down + 1, index - 1)
