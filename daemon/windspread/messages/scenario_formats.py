"""Scenario values as bytes, which is most of the work of publishing an answer."""

import io
from collections.abc import Callable
from functools import partial

import numpy as np

from windspread.kernels.calling import Kernel
from windspread.maths.arrays import Floats, Ints
from windspread.messages.rounding import Grid
from windspread.outlook.helper import Helper

_NPY_HEADER_BYTES = 128
# The kernel may touch this many bytes past the end of its text.
_SPARE_BYTES = 64
_write = Kernel(
    "write_scenarios",
    *("float32[step, site, all]", "float64[step, site]", "int64[site]", "float64[site]"),
    *("uint64[step, site, 16]", "uint32[step, site, 16]", "int64[wanted]", "uint8[room]"),
    counts=1,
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
        self._whole: Callable[[], tuple[memoryview, Ints]] | None = None
        # An outlook's scenarios lie like this already.
        by_step = np.ascontiguousarray(mw.transpose(1, 2, 0), np.float32)
        self._write = partial(_text, (by_step, self._top, self._decimals, self._scale), self.each)

    def write_ahead(self, helper: Helper) -> None:
        """Have all scenarios written now, which parts are then cut from."""
        self._whole = helper.begin(partial(self._write, 0, len(self._mw)))

    def part(self, head: bytes, rows: slice) -> bytes:
        first, end, _ = rows.indices(len(self._mw))
        (text, edges), skipped = (self._whole(), 0) if self._whole else (self._write(first, end), first)
        return b"".join([head[:-1], b',"mw":[', text[edges[first - skipped] : edges[end - skipped] - 1], b"]}"])


def _text(given: tuple[Floats, Floats, Ints, Floats], each: int, first: int, end: int) -> tuple[memoryview, Ints]:
    """Return these scenarios with a comma after each, and where each begins and the last ends."""
    text, edges = np.empty((end - first) * each + _SPARE_BYTES, np.uint8), np.zeros(1 + end - first, np.int64)
    spare = [np.empty((*given[1].shape, 16), kind) for kind in (np.uint64, np.uint32)]
    _write(*given, *spare, edges[1:], text, first)
    return text.data, edges
