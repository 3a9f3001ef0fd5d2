"""Reads the rows that most large tables have: no quotes, every cell there, and numbers with a decimal point.

It gives what pandas would, and sooner, since each distinct text is made a string only once.
"""

from enum import IntEnum

import numpy as np

from windspread.kernels.calling import Kernel
from windspread.maths.arrays import Ints, blocks
from windspread.readers.table import Column

_split = Kernel(
    "split_rows",
    *("uint8[size]", "int64[column]", "float64[number, row]", "int32[coded, row]"),
    *("int64[2, coded]", "int64[room, 5]", "int32[slot]"),
    counts=1,
)
# Room for so many distinct texts is tried in turn. A table that is too large for its texts is slow to look in.
_ROOMS = (2**12, 2**18, 2**21, 2**24)


class _Outcome(IntEnum):
    READ, NOT_PLAIN, TOO_MANY_TEXTS = range(3)


def _line_ends(cells: Ints) -> int:
    return sum(int(np.count_nonzero(cells[at] == ord("\n"))) for at in blocks(len(cells), 1))


def plain_columns(
    data: bytes, offset: int, separator: str, names: list[str], numeric: list[bool]
) -> list[Column] | None:
    """Return the columns of the rows from `offset` on, which hold no quotes; None unless all of them are plain."""
    cells, kinds = np.frombuffer(data, np.uint8)[offset:], np.array(numeric, bool)
    rows = _line_ends(cells) + (not data.endswith(b"\n"))
    if not 0 < rows * len(names) <= len(cells):
        return None
    places = np.where(kinds, kinds.cumsum() - 1, -(~kinds).cumsum()).astype(np.int64)
    numbers, codes = np.empty((kinds.sum(), rows)), np.empty(((~kinds).sum(), rows), np.int32)
    for room in _ROOMS:
        tallies, texts = np.zeros((2, len(codes)), np.int64), np.empty((room, 5), np.int64)
        outcome = _split(cells, places, numbers, codes, tallies, texts, np.zeros(2 * room, np.int32), ord(separator))
        if outcome != _Outcome.TOO_MANY_TEXTS:
            break
    if outcome != _Outcome.READ:
        return None
    texts = texts[1 : 1 + tallies[0].sum()]
    spans = np.split(texts[texts[:, 2].argsort(kind="stable"), :2] + offset, tallies[0].cumsum()[:-1])

    def coded(name: str, own: int) -> Column:
        values = [data[begin:end].decode() for begin, end in zip(*spans[own].T.tolist(), strict=True)]
        return Column.of_texts(name, codes[own].astype(np.min_scalar_type(-1 - len(values))), values, distinct=True)

    return [
        Column(name, numbers[place]) if place >= 0 else coded(name, -1 - place)
        for name, place in zip(names, places.tolist(), strict=True)
    ]
