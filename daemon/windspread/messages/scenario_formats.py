"""Scenario values as bytes, which is most of the work of publishing an answer."""

import io
from functools import cache

import numpy as np
from numpy.typing import NDArray

from windspread.kernels.calling import Kernel
from windspread.maths.arrays import Floats
from windspread.messages.rounding import Grid

_NPY_HEADER_BYTES = 128
# The kernel may touch this many bytes past the end of its text.
_SPARE_BYTES = 64
_write = Kernel(
    "write_scenarios",
    *("float32[step, site, all]", "float64[step, site]", "int64[site]", "float64[site]"),
    *("uint8[10000, 8]", "uint8[100, 8]", "uint32[step, site, 16]", "uint8[room]"),
    counts=2,
)


class _Format:
    """Writes parts of scenarios [scenario, step, site], within capacities [step, site].

    A part of n scenarios adds at most `fixed + n * each` bytes to its head.
    """

    def __init__(self, mw: Floats, capacity_mw: Floats) -> None:
        grid, self._mw = Grid.under(capacity_mw.T), mw
        self._decimals, self._top = grid.places.ravel().astype(np.int64), np.ascontiguousarray(grid.top.T)
        self._scale = 10.0**self._decimals


class NpyFormat(_Format):
    fixed = len(b"\n") + _NPY_HEADER_BYTES

    def __init__(self, mw: Floats, capacity_mw: Floats) -> None:
        super().__init__(mw, capacity_mw)
        self.each = 4 * capacity_mw.size
        capacity = self._top / self._scale
        nearest = capacity.astype(np.float32)
        # The float32 nearest to a capacity may lie above it.
        self._ceiling = np.where(nearest > capacity, np.nextafter(nearest, np.float32(0)), nearest)
        # Every step gets its own, since NumPy is slow over a short last axis.
        self._scale = np.tile(self._scale, (len(capacity), 1))

    def part(self, head: bytes, rows: slice) -> bytes:
        ticks, stream = np.multiply(self._mw[rows], self._scale, order="C"), io.BytesIO()
        mw = (np.rint(ticks, out=ticks).clip(0, np.inf, out=ticks) / self._scale + 0.0).astype("<f4")
        np.save(stream, np.minimum(mw, self._ceiling, out=mw), allow_pickle=False)
        return b"%b\n%b" % (head, stream.getvalue())


class JsonFormat(_Format):
    fixed = len(b',"mw":[]')

    def __init__(self, mw: Floats, capacity_mw: Floats) -> None:
        super().__init__(mw, capacity_mw)
        digits = np.log10(np.maximum(self._top / self._scale, 1)).astype(int) + 1 + self._decimals
        self.each = int(digits.sum()) + len(b".,") * digits.size + len(b"[]") * (1 + len(capacity_mw))
        # An outlook's scenarios lie like this already.
        self._by_step = np.ascontiguousarray(mw.transpose(1, 2, 0), np.float32)

    def part(self, head: bytes, rows: slice) -> bytes:
        first, end, _ = rows.indices(len(self._mw))
        text = np.empty((end - first) * self.each + _SPARE_BYTES, np.uint8)
        spare, grid = np.empty((*self._top.shape, 16), np.uint32), (self._top, self._decimals, self._scale)
        size = _write(self._by_step, *grid, *_pieces(), spare, text, first, end - first)
        return b"".join([head[:-1], b',"mw":', text[:size].data, b"}"])


@cache
def _pieces() -> tuple[NDArray[np.uint8], ...]:
    """Return the text [number, 8] of whole MW and of hundredths, each with its length in the last byte."""
    wholes = [b"%d." % whole for whole in range(10_000)]
    fractions = [b"%b," % ((b"%02d" % each).rstrip(b"0") or b"0") for each in range(100)]
    tables = (b"".join(b"%-7b%c" % (text, len(text)) for text in texts) for texts in (wholes, fractions))
    return tuple(np.frombuffer(table, np.uint8).reshape(-1, 8) for table in tables)
