"""Counting ramps over paths."""

from collections.abc import Sequence

import numpy as np

from windspread.maths.arrays import Floats, blocks


def _extreme_ahead(paths: Floats, window: int, extreme: np.ufunc) -> Floats:
    """Along the second axis, the highest or lowest of the next `window` steps, by doubling the stretch covered."""
    ahead, covered = paths[:, 1:], 1
    while covered < window:
        shift = min(covered, window - covered)
        ahead, covered = extreme(ahead[:, :-shift], ahead[:, shift:]), covered + shift
    return ahead


def ramp_chances(paths: Floats, sizes: Floats, ramps: Sequence[tuple[int, bool]]) -> Floats:
    """[ramp, step, area]: the share of paths [step, area, scenario] that move by `sizes` [ramp, area] or more.

    Each of `ramps` is a window in steps, and whether the move is upward. NaN where the window passes the horizon.
    """
    steps, areas, count = paths.shape
    # One bit for each path, in whole 64-bit words.
    reached = np.zeros((len(ramps), areas, steps, -(-count // 64) * 8), np.uint8)
    sizes, filled = sizes.astype(paths.dtype)[..., None, None], -(-count // 8)
    for at in blocks(areas, steps * count):
        block, moves = np.ascontiguousarray(paths[:, at].swapaxes(0, 1)), {}
        for index, (window, up) in enumerate(ramps):
            if window >= steps:
                continue
            if (window, up) not in moves:
                ahead, now = _extreme_ahead(block, window, np.maximum if up else np.minimum), block[:, :-window]
                moves[window, up] = ahead - now if up else now - ahead
            reached[index, at, :-window, :filled] = np.packbits(moves[window, up] >= sizes[index, at], axis=-1)
    chances = np.bitwise_count(reached.view(np.uint64)).sum(axis=-1, dtype=np.uint32) / count
    for index, (window, _) in enumerate(ramps):
        chances[index, :, -window:] = np.nan
    return np.asarray(chances.mT)
