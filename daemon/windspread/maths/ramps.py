"""Counting ramps over paths."""

from collections.abc import Sequence

import numpy as np

from windspread.maths.arrays import Floats


def _moves(paths: Floats, window: int, extreme: np.ufunc) -> Floats:
    """[step, scenario]: from each step to the highest or lowest of the next `window`, by doubling the stretch."""
    ahead, covered = paths[1:], 1
    while covered < window:
        shift = min(covered, window - covered)
        ahead, covered = extreme(ahead[:-shift], ahead[shift:]), covered + shift
    return np.subtract(ahead, paths[:-window], out=ahead if window > 1 else None)


def ramp_chances(paths: Floats, sizes: Floats, ramps: Sequence[tuple[int, bool]]) -> Floats:
    """[area, ramp, step]: the share of paths [step, area, scenario] that move by `sizes` [area, ramp] or more.

    Each of `ramps` is a window in steps, and whether the move is upward. NaN where the window passes the horizon.
    """
    steps, areas, count = paths.shape
    # Over a single step, the highest and the lowest are one.
    shared: dict[tuple[int, np.ufunc], list[tuple[int, bool]]] = {}
    for index, (window, up) in enumerate(ramps):
        if window < steps:
            shared.setdefault((window, np.maximum if up or window == 1 else np.minimum), []).append((index, up))
    reached = np.zeros((len(ramps), steps, count), bool)
    # One bit for each path, in whole 64-bit words.
    bits = np.zeros((areas, len(ramps), steps, -(-count // 64) * 8), np.uint8)
    for area, size in enumerate(sizes.astype(paths.dtype) if shared else ()):
        own = np.ascontiguousarray(paths[:, area])
        for (window, extreme), wanted in shared.items():
            moves = _moves(own, window, extreme)
            for index, up in wanted:
                compare, bound = (np.greater_equal, size[index]) if up else (np.less_equal, -size[index])
                compare(moves, bound, out=reached[index, :-window])
        bits[area, ..., : -(-count // 8)] = np.packbits(reached, axis=-1, bitorder="little")
    chances = np.bitwise_count(bits.view(np.uint64)).sum(axis=-1, dtype=np.uint32) / count
    for index, (window, _) in enumerate(ramps):
        chances[:, index, -window:] = np.nan
    return np.asarray(chances)
