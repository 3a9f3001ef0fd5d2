"""A few weighted paths in place of many. Paths are [path, value], all equally likely.

k-means is written out here because importing scikit-learn's would double the daemon's memory.
"""

import numpy as np

from windspread.kernels.calling import Kernel, contiguous
from windspread.maths.arrays import Floats, Ints

_TILE = 16
_kmeans = Kernel(
    "kmeans",
    *("float32[value, path]", "float32[value]", "float64[centre]", "float32[row, room]", "int32[2, room]"),
    *("float32[centre]", "float64[centre, value]", "float32[centre, value]", "int64[centre]"),
)


def kmeans(paths: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Centroids [count, value], float32, and their probabilities. They keep the mean, and understate the spread."""
    (length, size), (values, mean) = paths.shape, contiguous(np.float32, paths.T, paths.mean(axis=0))
    room = -(-length // _TILE) * _TILE
    spare = np.zeros((size + 2, room), np.float32), np.zeros((2, room), np.int32), np.empty(count, np.float32)
    centres, members = np.empty((count, size), np.float32), np.empty(count, np.int64)
    _kmeans(values, mean, rng.random(count), *spare, np.zeros((count, size)), centres, members)
    return centres + mean, members / length


def keep_tails(paths: Floats, count: int) -> tuple[Ints, Floats]:
    """Which real paths to keep, and their probabilities.

    The paths are ranked by energy and cut into slices that narrow toward both ends. Each slice gives the path at its
    middle rank, so that the kept paths have the batch's distribution of energy out to its tails.
    """
    order, spare = np.argsort(paths.sum(axis=1), kind="stable"), len(paths) - count
    shares = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
    edges = np.round(shares * spare).astype(int) + np.arange(count + 1)
    return order[(edges[:-1] + edges[1:] - 1) // 2], np.diff(edges) / len(paths)


def spread_kept(paths: Floats, few: Floats, probability: Floats) -> float:
    """The root of the few paths' summed variance over that of all."""
    centred = paths.T - paths.mean(axis=0)[:, None]
    whole = float(np.vecdot(centred, centred).sum(dtype=float)) / len(paths)
    return float(np.sqrt((probability @ (few - probability @ few) ** 2).sum() / whole)) if whole else 1.0
