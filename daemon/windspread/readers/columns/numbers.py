"""Numbers as people write them: decimal commas, thousands marks, units, and words for what is missing."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from windspread.errors import InputError
from windspread.maths.arrays import Floats
from windspread.readers.summary import Summary, listed
from windspread.readers.table import MISSING, Column, Table

_NUMBER = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?)([kmg]?wh?|%)?", re.IGNORECASE | re.ASCII)
_PLAINER = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys(" '\u2019"))
_LARGEST = 1e15
_OTHER = {".": ",", ",": "."}
# A number that proves its decimal mark: that mark cannot be setting off thousands, or the other mark is.
_PROOF = {
    mark: re.compile(rf"^[-+]?(0?|\d{{4,}})[{mark}]\d+$|[{mark}](\d{{0,2}}|\d{{4,}}|\d+[eE].*)$|[{other}]\d+[.,]\d")
    for mark, other in _OTHER.items()
}
_WELL_FORMED = {
    mark: re.compile(rf"[-+]?(\d*|\d{{1,3}}([{other}]\d{{2,3}})*[{other}]\d{{3}})([{mark}]\d*)?([eE][-+]?\d+)?")
    for mark, other in _OTHER.items()
}


def looks_numeric(text: str) -> bool:
    return bool(_digits(text))


def unit_in_cells(column: Column) -> str:
    """The unit that follows the numbers, as in `12.5 MW`."""
    if isinstance(column.cells, np.ndarray):
        return ""
    units = {(found[2] or "").lower() for text in column.sample if (found := _NUMBER.fullmatch(_plainer(text)))} - {""}
    if len(units) > 1:
        raise InputError(f"column {column.name!r} mixes units ({listed(sorted(units))}); convert it to one of them")
    return units.pop() if units else ""


def read_numbers(
    table: Table, columns: Sequence[Column], decimal: str | None, summary: Summary
) -> dict[Column, Floats]:
    """[row] numbers by column, NaN if missing. A column that shows no decimal mark takes that of the others."""
    digits = {column: [*map(_digits, column.texts)] for column in columns if not isinstance(column.cells, np.ndarray)}
    given = {"point": ".", "comma": ","}.get(decimal or "")
    marks = {column: given or _proven_mark(table, column, texts) for column, texts in digits.items()}
    proven = set(marks.values()) - {None}
    if table.separator and any(isinstance(column.cells, np.ndarray) for column in table.columns):
        proven.add(".")
    shared = proven.pop() if len(proven) == 1 else None
    numbers = {column: column.cells for column in columns if isinstance(column.cells, np.ndarray)}
    for column, texts in digits.items():
        mark = marks[column] or shared or _likely_mark(table, column, texts, summary)
        numbers[column] = _parsed(column, texts, mark, summary)
    return {column: _finite(values, summary) for column, values in numbers.items()}


def _plainer(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).translate(_PLAINER)
    if text.startswith("(") and text.endswith(")"):  # as accountants write a negative number
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text.endswith("-") else text


def _digits(text: str) -> str:
    """The number in a cell, with its marks; nothing if there is none."""
    found = _NUMBER.fullmatch(text) or _NUMBER.fullmatch(_plainer(text))
    return found[1] if found else ""


def _proven_mark(table: Table, column: Column, texts: list[str]) -> str | None:
    examples = {}
    for mark, proof in _PROOF.items():
        proofs = (text for text in texts if proof.search(text) and _WELL_FORMED[mark].fullmatch(text))
        if example := next(proofs, None):
            examples[mark] = example
    if len(examples) > 1:
        usual = "point" if sum("." in text for text in texts) >= sum("," in text for text in texts) else "comma"
        raise InputError(
            f"{table.name}, column {column.name!r} has both {examples['.']} and {examples[',']}; make them agree, or "
            f"add --decimal {usual} to count the other kind as missing"
        )
    return next(iter(examples), None)


def _likely_mark(table: Table, column: Column, texts: list[str], summary: Summary) -> str:
    """The decimal mark of a column in which every number with a mark has the form 1,234 or 1.234."""
    marked = [text for text in texts if re.fullmatch(r"[-+]?\d+[.,]\d{3}", text)]
    if not marked:
        return "."
    mark, whole = marked[0][-4], [text for text in texts if text.isdecimal() and int(text[:20])]
    # Three decimals on many numbers and none on several others would be a strange way to write fractions.
    thousands = len(marked) >= 5 and len(whole) >= 3
    if any(len(text) > 3 for text in whole) or (mark == "." and table.separator in ",|"):
        return mark
    if thousands or mark == table.separator:
        summary.warn(f"{marked[0]} in {column.name!r} was read as {marked[0].replace(mark, '')}; if not, set --decimal")
        return _OTHER[mark]
    raise InputError(
        f"{table.name}: {marked[0]} in column {column.name!r} may have a decimal mark or a thousands mark; "
        "add --decimal point or --decimal comma"
    )


def _parsed(column: Column, texts: list[str], mark: str, summary: Summary) -> Floats:
    well_formed, plain = _WELL_FORMED[mark].fullmatch, str.maketrans({mark: ".", _OTHER[mark]: None})
    numbers = np.array([float(text.translate(plain)) if text and well_formed(text) else np.nan for text in texts])
    counts = np.bincount(column.codes, minlength=len(texts))
    words = Counter({column.texts[code]: counts[code] for code in np.flatnonzero(np.isnan(numbers))})
    words = Counter(
        {text: count for text, count in words.items() if text.lower() not in {*MISSING, column.name.lower()}}
    )
    if words:
        examples = listed(repr(text[:40]) for text, _ in words.most_common(3))
        reason = f"cells of {column.name!r} that are not numbers, such as {examples}"
        if re.search(r"\d", examples):
            summary.lose(reason, words.total(), words.total() + counts[~np.isnan(numbers)].sum(), "write plain numbers")
        else:  # words such as `Bad` stand for values that the source never had
            summary.drop(reason, words.total())
    if mark == "," and any("," in text for text in texts):
        summary.note("numbers", "decimal commas")
    return numbers[column.codes]


def _finite(values: Floats, summary: Summary) -> Floats:
    infinite = np.abs(values) > _LARGEST
    summary.drop("values that are infinite, or nearly", infinite.sum())
    return np.where(infinite, np.nan, values) if infinite.any() else values
