"""Running along series in time."""

import numpy as np

from windspread.kernels.calling import Kernel
from windspread.maths.arrays import Floats, Ints

_span_sums = Kernel(
    "span_sums",
    *("float32[table, time, site]", "int64[row]", "int64[span]"),
    *("float64[room]", "float64[span, table, row, site]"),
)
_strongest_run = Kernel("strongest_run", "float64[series, time]", "float64[series]")


def span_sums(values: Floats, ends: Ints, lengths: list[int]) -> Floats:
    """Return sums [span, table, row, site] of values [table, time, site], in which NaN counts as 0.

    Each is over so many times [span] before an end [row], or over as many as there are.
    """
    tables, times, sites = values.shape
    sums, spare = np.empty((len(lengths), tables, len(ends), sites)), np.empty(times + 1)
    _span_sums(
        np.ascontiguousarray(values, np.float32), ends.astype(np.int64), np.array(lengths, np.int64), spare, sums
    )
    return sums


def strongest_run(values: Floats) -> Floats:
    """Return the highest sum [...] over any run of values [..., time], or 0: Page's CUSUM at its peak."""
    highest = np.empty(values.shape[:-1])
    _strongest_run(np.ascontiguousarray(values, float).reshape(highest.size, values.shape[-1]), highest.reshape(-1))
    return highest
