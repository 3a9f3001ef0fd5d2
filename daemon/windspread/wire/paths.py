"""Scenario values as bytes, which is most of the work of publishing an answer.

Rounded values are few, so JSON looks the text of each up in a table. That gives the same bytes as a general
formatter, several times sooner.
"""

import io
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import orjson
from numpy.typing import NDArray

from windspread.maths.arrays import Floats
from windspread.wire.rounding import Grid

NPY_HEADER_BYTES = 128
# Values handled at a time, so that the work stays in the processor's cache.
_BLOCK = 32_768
# A table entry is one 64-bit word: seven characters, padded with zero bytes, and a comma.
_WORD = 8
_MOST_DECIMALS, _MOST_TICKS = 5, 10**6
# A site has extra decimals only while it has fewer ticks than this.
_SMALL_SITE_TICKS = 10**4


class Paths:
    """`mw` [scenario, step, site], rounded and kept within the capacity [step, site]."""

    def __init__(self, mw: Floats, capacity_mw: Floats) -> None:
        grids = [Grid.under(column) for column in capacity_mw.T]
        # Steps and sites share one axis here, since NumPy is slow over a short last axis.
        self._shape = capacity_mw.shape
        self._mw = mw.reshape(len(mw), capacity_mw.size)
        self._decimals = np.tile([grid.decimals for grid in grids], len(capacity_mw))
        self._scale = 10.0**self._decimals
        self._top = np.column_stack([grid.top for grid in grids]).ravel()

    def as_json(self) -> list[bytes]:
        """The text of each scenario."""
        room = np.where(self._decimals > 2, _SMALL_SITE_TICKS, _MOST_TICKS)
        if self._decimals.max() <= _MOST_DECIMALS and (self._top < room).all():
            return self._looked_up()
        blocks = ((ticks / self._scale + 0.0).reshape(-1, *self._shape) for ticks in self._ticks())
        return [orjson.dumps(path, option=orjson.OPT_SERIALIZE_NUMPY) for block in blocks for path in block]

    def as_float32(self) -> Floats:
        capacity = self._top / self._scale
        nearest = capacity.astype(np.float32)
        # The float32 nearest to a capacity may lie above it.
        ceiling = np.where(nearest > capacity, np.nextafter(nearest, np.float32(0)), nearest)
        blocks = [np.minimum(ticks / self._scale + 0.0, ceiling).astype("<f4") for ticks in self._ticks()]
        return np.concatenate(blocks).reshape(-1, *self._shape)

    def _ticks(self) -> Iterator[Floats]:
        count = max(1, _BLOCK // len(self._top))
        for first in range(0, len(self._mw), count):
            ticks = self._mw[first : first + count] * self._scale
            np.maximum(np.rint(ticks, out=ticks), 0.0, out=ticks)
            yield np.minimum(ticks, self._top, out=ticks)

    def _looked_up(self) -> list[bytes]:
        table = _table(int(self._top.max()).bit_length())
        offsets = np.where(self._decimals > 2, self._decimals - 3, _MOST_DECIMALS - 2) * _SMALL_SITE_TICKS
        blocks = (table.take(ticks.astype(np.intp) + offsets) for ticks in self._ticks())
        return [path for words in blocks for path in _bracketed(words.reshape(-1, *self._shape))]


def npy_bytes(values: Floats) -> bytes:
    stream = io.BytesIO()
    np.save(stream, values, allow_pickle=False)
    return stream.getvalue()


def _bracketed(words: NDArray[np.uint64]) -> list[bytes]:
    """Words [scenario, step, site] as one JSON text for each scenario."""
    count, steps, sites = words.shape
    text = np.empty((count, steps, 1 + sites), np.uint64)
    text[:, :, 1:] = words
    text[:, :, 0] = _word(b",[")
    text[:, 0, 0] = _word(b"]\n[[")
    text.view(np.uint8)[:, :, -1] = ord("]")
    return (text.tobytes().translate(None, b"\0") + b"]").split(b"\n")[1:]


def _word(text: bytes) -> np.uint64:
    return np.uint64(np.frombuffer(text.ljust(_WORD, b"\0"), np.uint64)[0])


@lru_cache(maxsize=8)
def _table(bits: int) -> NDArray[np.uint64]:
    """The words for each number of extra decimals, then those for two decimals up to 2^bits ticks."""
    small = [_words(_SMALL_SITE_TICKS, decimals) for decimals in range(3, _MOST_DECIMALS + 1)]
    return np.concatenate([*small, _words(min(2**bits, _MOST_TICKS), 2)])


def _words(count: int, decimals: int) -> NDArray[np.uint64]:
    """The text of 0, 1, 2 ... ticks, each joined from a whole part and a fraction."""
    scale = 10**decimals
    wholes = [_word(b"%d" % whole) for whole in range(-(-count // scale))]
    digits = [(b"%0*d" % (decimals, tick)).rstrip(b"0") or b"0" for tick in range(min(scale, count))]
    fractions = np.frombuffer(b"".join((b".%b," % each).rjust(_WORD, b"\0") for each in digits), np.uint64)
    return np.bitwise_or.outer(wholes, fractions).ravel()[:count]  # type: ignore[no-any-return]
