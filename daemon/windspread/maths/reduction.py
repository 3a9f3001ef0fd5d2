"""A few weighted paths in place of many. Paths are [path, value], all equally likely.

k-means is written out here because importing scikit-learn's would double the daemon's memory.
"""

import numpy as np

from windspread.maths.arrays import Floats, Ints

_MOST_ROUNDS = 25
# Stop when a round lowers the sum of squares by less than this share.
_TOLERANCE = 1e-3


def _squared_distances(paths: Floats, norms: Floats, centres: Floats) -> Floats:
    return np.asarray(np.maximum(norms[:, None] - 2 * paths @ centres.T + (centres**2).sum(axis=1), 0))


def _spread_out_seeds(paths: Floats, norms: Floats, count: int, rng: np.random.Generator) -> Floats:
    """k-means++: each seed is drawn in proportion to its squared distance from the nearest before it."""
    chosen, nearest = [int(rng.integers(len(paths)))], np.full(len(paths), np.inf)
    while len(chosen) < count:
        nearest = np.minimum(nearest, _squared_distances(paths, norms, paths[chosen[-1:]])[:, 0])
        reach = np.cumsum(nearest)
        chosen.append(int(np.searchsorted(reach, rng.random() * reach[-1])))
    return paths[chosen]


def _centroids(paths: Floats, labels: Ints, count: int) -> Floats:
    members = (labels == np.arange(count)[:, None]).astype(paths.dtype)
    return np.asarray(members @ paths / members.sum(axis=1, keepdims=True))


def _nearest(distances: Floats) -> Ints:
    """Each path's nearest centre. A centre left without paths takes the farthest one that can be spared."""
    labels, gaps = distances.argmin(axis=1), distances.min(axis=1)
    for empty in np.flatnonzero(np.bincount(labels, minlength=distances.shape[1]) == 0):
        labels[np.where(np.bincount(labels)[labels] > 1, gaps, -1).argmax()] = empty
    return np.asarray(labels)


def kmeans(paths: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Centroids [count, value] and their probabilities. They keep the mean, and understate the spread."""
    mean = paths.mean(axis=0)
    centred = paths - mean
    norms = np.einsum("ij,ij->i", centred, centred)
    centres, before = _spread_out_seeds(centred, norms, count, rng), np.inf
    for _ in range(_MOST_ROUNDS):
        distances = _squared_distances(centred, norms, centres)
        labels, left = _nearest(distances), distances.min(axis=1).sum()
        centres = _centroids(centred, labels, count)
        if left >= before * (1 - _TOLERANCE):
            break
        before = left
    return centres + mean, np.bincount(labels) / len(paths)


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
    whole = float(paths.var(axis=0, dtype=np.float64).sum())
    return float(np.sqrt((probability @ (few - probability @ few) ** 2).sum() / whole)) if whole else 1.0
