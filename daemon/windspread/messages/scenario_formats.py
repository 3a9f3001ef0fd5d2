"""Scenario values as bytes, which is most of the work of publishing an answer.

Rounded values are few, so JSON looks the text of each up in a table. That gives the same bytes as a general
formatter, and sooner.
"""

import io
from functools import lru_cache

import numpy as np
import orjson
from numpy.typing import NDArray

from windspread.maths.arrays import Floats
from windspread.messages.rounding import Grid

_NPY_HEADER_BYTES = 128
# A table entry is one 64-bit word: seven characters, padded with zero bytes, and a comma.
_WORD = 8
_MOST_DECIMALS, _MOST_TICKS = 5, 10**6
# A site has extra decimals only while it has fewer ticks than this.
_SMALL_SITE_TICKS = 10**4


class _Format:
    """Writes parts for the capacities [step, site]. A part of n scenarios adds at most `fixed + n * each` bytes."""

    def __init__(self, capacity_mw: Floats) -> None:
        grid, self._shape = Grid.under(capacity_mw.T), capacity_mw.shape
        # Steps and sites share one axis here, since NumPy is slow over a short last axis.
        self._decimals = np.tile(grid.places.ravel(), len(capacity_mw))
        self._scale, self._top = 10.0**self._decimals, grid.top.T.ravel()
        # Single precision is that of the paths, and counts ticks exactly far beyond this.
        kind = np.float32 if self._top.max() < _MOST_TICKS else np.float64
        self._factor, self._most = self._scale.astype(kind), self._top.astype(kind)

    def _ticks(self, mw: Floats) -> Floats:
        ticks = mw.reshape(len(mw), -1).astype(self._factor.dtype, order="C")
        ticks *= self._factor
        np.rint(ticks, out=ticks).clip(0, np.inf, out=ticks)
        return np.asarray(np.minimum(ticks, self._most, out=ticks))

    def _rounded(self, mw: Floats) -> Floats:
        return np.asarray(self._ticks(mw) / self._scale + 0.0).reshape(mw.shape)


class NpyFormat(_Format):
    fixed = len(b"\n") + _NPY_HEADER_BYTES

    def __init__(self, capacity_mw: Floats) -> None:
        super().__init__(capacity_mw)
        self.each = 4 * capacity_mw.size
        capacity = (self._top / self._scale).reshape(self._shape)
        nearest = capacity.astype(np.float32)
        # The float32 nearest to a capacity may lie above it.
        self._ceiling = np.where(nearest > capacity, np.nextafter(nearest, np.float32(0)), nearest)

    def part(self, head: bytes, mw: Floats) -> bytes:
        stream = io.BytesIO()
        np.save(stream, np.minimum(self._rounded(mw), self._ceiling).astype("<f4"), allow_pickle=False)
        return b"%b\n%b" % (head, stream.getvalue())


class JsonFormat(_Format):
    fixed = len(b',"mw":[]')

    def __init__(self, capacity_mw: Floats) -> None:
        super().__init__(capacity_mw)
        digits = np.log10(np.maximum(self._top / self._scale, 1)).astype(int) + 1 + self._decimals
        self.each = int(digits.sum()) + len(b".,") * digits.size + len(b"[]") * (1 + len(capacity_mw))
        small = self._decimals > 2
        firsts = np.where(small, self._decimals - 3, _MOST_DECIMALS - 2) * _SMALL_SITE_TICKS
        self._offsets = firsts.astype(np.float32)
        in_table = (self._decimals <= _MOST_DECIMALS) & (self._top < np.where(small, _SMALL_SITE_TICKS, _MOST_TICKS))
        self._table = _table(int(self._top.max()).bit_length()) if in_table.all() else None
        self._lists: _NestedLists | None = None  # of the last part, since the next has as many scenarios

    def part(self, head: bytes, mw: Floats) -> bytes:
        return b"".join([head[:-1], b',"mw":', self._text(mw), b"}"])

    def _text(self, mw: Floats) -> bytes | bytearray:
        if self._table is None:
            return orjson.dumps(self._rounded(mw), option=orjson.OPT_SERIALIZE_NUMPY)
        entries = self._ticks(mw)
        entries += self._offsets
        if self._lists is None or self._lists.shape != mw.shape:
            self._lists = _NestedLists(*mw.shape)
        return self._lists.text(self._table.take(entries.astype(np.int32), mode="wrap"))


class _NestedLists:
    """The brackets and commas of lists [scenario, step, site], around a word's room for each value."""

    def __init__(self, count: int, steps: int, sites: int) -> None:
        self.shape, step = (count, steps, sites), b"[%b]" % bytes(_WORD * sites - 1)
        scenario = b"[%b]" % b",".join([step] * steps)
        # Dropping the padding is half the work, and a bytearray is filled without a copy.
        self._padded = bytearray(b"[%b]" % b",".join([scenario] * count))
        strides = len(scenario) + 1, len(step) + 1
        # Each step's words are copied as one item, without their last comma.
        self._steps = np.ndarray((count, steps), f"V{_WORD * sites - 1}", self._padded, len(b"[[["), strides)

    def text(self, words: NDArray[np.uint64]) -> bytearray:
        count, steps, sites = self.shape
        strides = _WORD * sites * steps, _WORD * sites
        self._steps[:] = np.ndarray((count, steps), self._steps.dtype, words, strides=strides)
        return self._padded.translate(None, b"\0")


@lru_cache(maxsize=8)
def _table(bits: int) -> NDArray[np.uint64]:
    """The words for each number of extra decimals, then those for two decimals up to 2^bits ticks."""
    small = [_words(_SMALL_SITE_TICKS, decimals) for decimals in range(3, _MOST_DECIMALS + 1)]
    return np.concatenate([*small, _words(min(2**bits, _MOST_TICKS), 2)])


def _words(count: int, decimals: int) -> NDArray[np.uint64]:
    """The text of 0, 1, 2 ... ticks, each joined from a whole part and a fraction."""
    scale = 10**decimals
    wholes = b"".join((b"%d" % whole).ljust(_WORD, b"\0") for whole in range(-(-count // scale)))
    digits = [(b"%0*d" % (decimals, tick)).rstrip(b"0") or b"0" for tick in range(min(scale, count))]
    fractions = b"".join((b".%b," % each).rjust(_WORD, b"\0") for each in digits)
    return np.asarray(np.frombuffer(wholes, np.uint64)[:, None] | np.frombuffer(fractions, np.uint64)).ravel()[:count]
