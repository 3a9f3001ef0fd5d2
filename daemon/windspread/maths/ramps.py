"""Counting ramps over paths."""

from collections.abc import Sequence

import numpy as np

from windspread.maths.arrays import Floats, blocks


def _extreme_ahead(paths: Floats, window: int, extreme: np.ufunc) -> Floats:
    """The highest or lowest of the next `window` steps, by doubling the stretch that each value covers."""
    ahead, covered = paths[1:], 1
    while covered < window:
        shift = min(covered, window - covered)
        ahead, covered = extreme(ahead[:-shift], ahead[shift:]), covered + shift
    return ahead


def ramp_chances(paths: Floats, sizes: Floats, ramps: Sequence[tuple[int, bool]]) -> Floats:
    """[ramp, step, area]: the share of paths [step, area, scenario] that move by `sizes` [ramp, area] or more.

    Each of `ramps` is a window in steps, and whether the move is upward. NaN where the window passes the horizon.
    """
    steps, areas, count = paths.shape
    chances = np.full((len(ramps), steps, areas), np.nan)
    for at in blocks(areas, steps * count):
        block, moves = np.ascontiguousarray(paths[:, at]), {}
        for index, (window, up) in enumerate(ramps):
            if window >= steps:
                continue
            if (window, up) not in moves:
                ahead, now = _extreme_ahead(block, window, np.maximum if up else np.minimum), block[:-window]
                moves[window, up] = ahead - now if up else now - ahead
            reached = np.packbits(moves[window, up] >= sizes[index, at, None].astype(paths.dtype), axis=-1)
            chances[index, :-window, at] = np.bitwise_count(reached).sum(axis=-1, dtype=np.uint32) / count
    return chances
