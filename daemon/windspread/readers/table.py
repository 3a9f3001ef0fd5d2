"""A table as it was found, before any meaning is given to it."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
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


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers, or text. Text is held as distinct values and a code per row, so each is parsed only once."""

    name: str
    cells: "Floats | pd.Categorical[str]"

    @classmethod
    def of_texts(cls, name: str, codes: Ints, texts: Sequence[str]) -> Self:
        """`texts` may be padded, and may repeat. A code of -1 is a blank."""
        merged, found = pd.factorize(np.array([*map(_unpadded, texts), ""], object))
        codes = merged.astype(np.min_scalar_type(-len(found)))[codes]
        return cls(name, pd.Categorical.from_codes(codes, pd.Index(found, dtype=object), validate=False))

    @cached_property
    def _coded(self) -> tuple[Ints, list[str]]:
        if isinstance(self.cells, np.ndarray):
            codes, numbers = pd.factorize(self.cells, use_na_sentinel=False)
            return codes, [number_text(number) for number in numbers.tolist()]
        used = np.bincount(self.cells.codes, minlength=len(self.cells.categories)) > 0
        renumbered = (np.cumsum(used) - 1).astype(self.cells.codes.dtype)
        return renumbered[self.cells.codes], self.cells.categories[used].tolist()

    @property
    def codes(self) -> Ints:
        return self._coded[0]

    @property
    def texts(self) -> list[str]:
        return self._coded[1]

    @cached_property
    def sample(self) -> list[str]:
        """The text of cells from all over the column, without those that mark a missing value."""
        if isinstance(self.cells, np.ndarray):
            return [number_text(number) for number in _spread(self.cells[~np.isnan(self.cells)]).tolist()]
        marks_missing = np.array([len(text) < 5 and text.lower() in MISSING for text in self.texts], bool)
        return [self.texts[code] for code in _spread(self.codes[~marks_missing[self.codes]])]

    def mostly(self, test: Callable[[str], object]) -> bool:
        if len(verdicts := {bool(test(text)) for text in self._small_sample}) == 1:
            return verdicts.pop()
        return 2 * sum(bool(test(text)) for text in self.sample) > len(self.sample)

    @cached_property
    def _small_sample(self) -> list[str]:
        """A few cells of the sample, which `mostly` tests first."""
        return [self.sample[row] for row in _spread(np.arange(len(self.sample)), _SMALL_SAMPLE)]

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

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def notes(self) -> str:
        return f"{self.title}\n{self.footer}"

    @property
    def is_history(self) -> bool:
        """Whether it has the columns of a history table."""
        return {column.name for column in self.columns} >= {"start", "site", "forecast_mw", "actual_mw"}

    def only(self, rows: Bools) -> "Table":
        if rows.all():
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
    return np.flatnonzero(np.r_[True, np.any([np.diff(key) != 0 for key in keys], axis=0)][: len(keys[0])])


def plain_spaces(text: str) -> str:
    """With an ordinary space for every other kind, such as a no-break one, and without invisible marks."""
    return text if text.isascii() else text.translate(_SPACES)


def _unpadded(cell: str) -> str:
    if cell.startswith("'") and (name := plain_name(cell)) != cell:
        return name
    if cell.startswith('="') and cell.endswith('"'):  # how exports keep Excel from dropping leading zeros
        return cell[2:-1]
    return plain_spaces(cell).strip().strip("\x1a")


def _spread(values: NDArray[Any], size: int = _SAMPLE) -> NDArray[Any]:
    # Evenly spaced rows could all fall on the same hour of the day, or on the same site.
    return values if len(values) <= size else values[np.random.default_rng(0).integers(len(values), size=size)]
