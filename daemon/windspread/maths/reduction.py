"""A few weighted paths in place of many. Paths are [path, value], all equally likely.

k-means is written out here because importing scikit-learn's would double the daemon's memory.
"""

import numpy as np

from windspread.maths.arrays import Floats, Ints

_MOST_ROUNDS = 25
# Stop when a round lowers the sum of squares by less than this share.
_TOLERANCE = 1e-3


def _squared_distances(paths: Floats, norms: Floats, centres: Floats) -> Floats:
    """[centre, path]. Rounding may leave one slightly below 0."""
    distances = (-2 * centres) @ paths.T
    distances += norms
    distances += np.vecdot(centres, centres)[:, None]
    return np.asarray(distances)


def _spread_out_seeds(paths: Floats, norms: Floats, count: int, rng: np.random.Generator) -> Floats:
    """k-means++: each seed is drawn in proportion to its squared distance from the nearest before it."""
    chosen, nearest = [int(rng.integers(len(paths)))], np.full(len(paths), np.inf)
    while len(chosen) < count:
        distances = norms + norms[chosen[-1]] - 2 * (paths @ paths[chosen[-1]])
        reach = np.minimum(nearest, np.abs(distances), out=nearest).cumsum()
        chosen.append(int(reach.searchsorted(rng.random() * reach[-1])))
    return paths[chosen]


def _nearest(distances: Floats) -> tuple[Ints, Floats]:
    """Each path's nearest centre, and how far that is. A centre without paths takes the farthest that can be spared."""
    labels, gaps = distances.argmin(axis=0), distances.min(axis=0)
    for empty in (np.bincount(labels, minlength=len(distances)) == 0).nonzero()[0]:
        labels[np.where(np.bincount(labels)[labels] > 1, gaps, -np.inf).argmax()] = empty
    return labels, gaps


def kmeans(paths: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Centroids [count, value] and their probabilities. They keep the mean, and understate the spread."""
    mean = paths.mean(axis=0)
    centred = paths - mean
    norms = np.einsum("ij,ij->i", centred, centred)
    centres, before = _spread_out_seeds(centred, norms, count, rng), np.inf
    # The last row of `members` is for paths that have no centre yet.
    sums, labels, members = np.zeros_like(centres), np.full(len(paths), -1), np.eye(count + 1, count, dtype=paths.dtype)
    for _ in range(_MOST_ROUNDS):
        earlier, (labels, gaps) = labels, _nearest(_squared_distances(centred, norms, centres))
        # After the first rounds few paths change their centre, so the sums are corrected and not made anew.
        moved = (labels != earlier).nonzero()[0]
        changes = members[labels[moved]] - members[earlier[moved]]
        sums += changes.T @ (centred if len(moved) == len(paths) else centred.T.take(moved, axis=1).T)
        centres = sums / np.bincount(labels).astype(paths.dtype)[:, None]
        if (left := max(gaps.sum(), 0)) >= before * (1 - _TOLERANCE):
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
    centred = paths.T - paths.mean(axis=0)[:, None]
    whole = float(np.vecdot(centred, centred).sum(dtype=float)) / len(paths)
    return float(np.sqrt((probability @ (few - probability @ few) ** 2).sum() / whole)) if whole else 1.0
