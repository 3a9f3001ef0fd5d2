"""A table as it was found, before any meaning is given to it."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from windspread.exports.names import plain_name
from windspread.maths.arrays import Bools, Floats, Ints

MISSING = frozenset(
    ("", "-", "--", "---", "\u2013", "\u2014", ".", "?", "''", "n/e", "n/a", "n.a.", "na", "nan", "nat", "null", "none",
     "nd", "n/d", "k.a.", "#n/a", "#nv", "\\n", "<na>")
)  # fmt: skip
_SPACES = dict.fromkeys([0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], " ") | dict.fromkeys(
    [0xAD, 0x200B, 0x200E, 0x200F, *range(0x202A, 0x202F), 0x2060, 0xFEFF]
)
_SAMPLE, _SMALL_SAMPLE = 300, 24
# Where samples are taken. Evenly spaced rows could all fall on the same hour of the day, or on the same site.
_PLACES = np.random.default_rng(0).random(_SAMPLE)


@dataclass(frozen=True, eq=False)
class CodedTexts:
    """A column of text as its distinct values and a code per row, so that each is parsed only once."""

    codes: Ints  # [row]
    values: list[str]

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Ints | Bools) -> "CodedTexts":
        return CodedTexts(self.codes[rows], self.values)


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: Floats | CodedTexts

    @classmethod
    def of_texts(cls, name: str, codes: Ints, texts: Sequence[str], *, distinct: bool = False) -> Self:
        """`texts` may be padded, and may repeat unless they are said to be `distinct`. A code of -1 is a blank."""
        values = _unpadded(texts)
        if not distinct or values != texts or codes.min(initial=0) < 0:
            merged, found = pd.factorize(np.array([*values, ""], object))
            codes, values = merged.astype(np.min_scalar_type(-len(found)))[codes], found.tolist()
        return cls(name, CodedTexts(codes, values))

    @cached_property
    def _coded(self) -> tuple[Ints, list[str]]:
        if isinstance(self.cells, np.ndarray):
            places, numbers = pd.factorize(self.cells, use_na_sentinel=False)
            return places, [number_text(number) for number in numbers.tolist()]
        codes, values = self.cells.codes, self.cells.values
        used = np.zeros(len(values), bool)
        used[codes] = True
        if used.all():
            return codes, values
        return (np.cumsum(used) - 1).astype(codes.dtype)[codes], list(compress(values, used.tolist()))

    @property
    def codes(self) -> Ints:
        return self._coded[0]

    @property
    def texts(self) -> list[str]:
        return self._coded[1]

    @cached_property
    def sample(self) -> list[str]:
        """The text of cells from all over the column, without those that mark a missing value."""
        if isinstance(self.cells, np.ndarray):  # numbers are all of one form, so a few are enough
            return [*map(number_text, _spread(self.cells[~np.isnan(self.cells)], _SMALL_SAMPLE).tolist())]
        codes, texts = self.codes, self.texts
        if missing := [code for code, text in enumerate(texts) if len(text) < 5 and text.lower() in MISSING]:
            codes = codes[~np.isin(codes, missing)]
        return [texts[code] for code in _spread(codes, _SAMPLE).tolist()]

    def mostly(self, test: Callable[[str], object]) -> bool:
        if len(verdicts := {bool(test(text)) for text in self._small_sample}) == 1:
            return verdicts.pop()
        return 2 * sum(bool(test(text)) for text in self.sample) > len(self.sample)

    @cached_property
    def _small_sample(self) -> list[str]:
        """A few cells of the sample, which `mostly` tests first."""
        return [self.sample[row] for row in _spread(np.arange(len(self.sample)), _SMALL_SAMPLE).tolist()]

    @property
    def is_numeric(self) -> bool:
        """Whether the file itself gave its cells as numbers."""
        return isinstance(self.cells, np.ndarray)

    def each(self, convert: Callable[[str], object], dtype: DTypeLike = float) -> NDArray[Any]:
        """[row]: `convert` of each cell's text."""
        return np.array([convert(text) for text in self.texts], dtype)[self.codes]


@dataclass(frozen=True, eq=False)
class Table:
    name: str  # the file, and the member or sheet in it
    columns: list[Column]
    lines: Ints  # [row]: where each row is in the file, counted from 1
    title: str = ""  # the text above the header
    separator: str = ""
    footer: str = ""  # lines of text below or among the rows
    passed_over: tuple[str, ...] = ()  # the names of other lists of rows in its document

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def notes(self) -> str:
        return f"{self.title}\n{self.footer}"

    @property
    def is_history(self) -> bool:
        return is_history_header(column.name for column in self.columns)

    def only(self, rows: Bools | Ints) -> "Table":
        if rows.dtype == bool and rows.all():
            return self
        columns = [Column(column.name, column.cells[rows]) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def find(self, wanted: str) -> list[Column]:
        """The columns that match `NAME` or `FILE:NAME`. Case and padding do not count; `*` is any text."""
        file, _, rest = wanted.partition(":")
        names = [wanted, rest] if rest and folded(file) in folded(self.name) else [wanted]
        exact = [column for column in self.columns if column.name == wanted]
        return exact or [column for column in self.columns if any(matches(column.name, name) for name in names)]

    def place(self, column: Column, row: int) -> str:
        return f"{self.name}, line {self.lines[row]}, column {column.name!r}"


def is_history_header(names: Iterable[str]) -> bool:
    """Whether these are the columns of a history table."""
    return set(names) >= {"start", "site", "forecast_mw", "actual_mw"}


def folded(text: str) -> str:
    return " ".join(text.casefold().split())


def matches(text: str, pattern: str) -> bool:
    if "*" not in pattern:
        return folded(text) == folded(pattern)
    return fnmatchcase(folded(text), re.sub(r"[\[?]", r"[\g<0>]", folded(pattern)))


def number_text(number: float) -> str:
    return "" if number != number else f"{number:.0f}" if number.is_integer() else repr(number)


def distinct_names(names: Iterable[str]) -> list[str]:
    """The headers, made unique and never blank, so that an option can name each."""
    taken: dict[str, None] = {}
    for position, name in enumerate(names, 1):
        tidy = " ".join(plain_name(plain_spaces(name).strip()).split()) or f"column {position}"
        taken[f"{tidy} ({position})" if tidy in taken else tidy] = None
    return list(taken)


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """The distinct values in ascending order. It is quick for values that are in order already."""
    moves = np.diff(values)
    return values[np.r_[True, moves != 0][: len(values)]] if (moves >= 0).all() else np.sort(pd.unique(values))


def firsts_of_runs(*keys: Ints | Floats) -> Ints:
    """The rows at which any of these sorted keys takes a new value."""
    new = np.zeros(len(keys[0]), bool)
    new[:1] = True
    for key in keys:
        new[1:] |= key[1:] != key[:-1]
    return np.flatnonzero(new)


def plain_spaces(text: str) -> str:
    """With an ordinary space for every other kind, such as a no-break one, and without invisible marks."""
    return text if text.isascii() else text.translate(_SPACES)


def _unpadded(texts: Sequence[str]) -> list[str]:
    joined = "".join(texts)
    is_plain = joined.isascii() and not any(mark in joined for mark in "'=\x1a")
    return list(map(str.strip if is_plain else _unpadded_cell, texts))


def _unpadded_cell(cell: str) -> str:
    if cell.startswith("'") and (name := plain_name(cell)) != cell:
        return name
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep Excel from dropping leading zeros
        return cell[2:-1]
    return plain_spaces(cell).strip().strip("\x1a")


def _spread(values: NDArray[Any], size: int) -> NDArray[Any]:
    return values if len(values) <= size else values[(_PLACES[:size] * len(values)).astype(np.int64)]
