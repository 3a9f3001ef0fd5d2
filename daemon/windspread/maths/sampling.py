"""Random draws, made to cost little more than their random bits."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from windspread.maths.arrays import Floats, Ints, blocks

# Points in the fixed sample from which sums of sites are read.
FIXED_POINTS = 4096
NORMALS = ndtri((np.arange(2**16) + 0.5) / 2**16).astype(np.float32)


def random_picks(rng: np.random.Generator, count: int) -> Ints:
    """Return so many random places in `NORMALS`, as uint16."""
    return np.asarray(rng.bit_generator.random_raw(-(-count // 4)).astype("<u8", copy=False).view("<u2")[:count])


def standard_normals(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """float32 draws from 65,536 equally likely quantiles of the normal, which reach 4.3 standard deviations."""
    values = np.empty(shape, np.float32)
    flat = values.reshape(-1)
    for block in (flat[at] for at in blocks(len(flat), 1)):
        NORMALS.take(random_picks(rng, len(block)), out=block, mode="wrap")
    return values


def allot(weights: Floats, count: int, offset: Floats | float) -> Ints:
    """Share out `count` draws by weights [..., component]. The shares add up exactly, and each is off by under one.

    With an `offset` drawn evenly from [0, 1) they are also right on average, however small the count.
    """
    ends = np.minimum(np.floor(np.cumsum(weights, axis=-1) * count + offset), count).astype(np.int64)
    ends[..., -1] = count
    return np.asarray(np.diff(ends, axis=-1, prepend=0))


def colour(normals: Floats, counts: Ints, means: Floats, roots: Floats) -> Floats:
    """[variable, draw]: mixture draws in order of component, from standard normals of that shape (Eq 24-25).

    `means` is [component, variable], and `roots` [component, variable, variable] are the covariances' Cholesky factors.
    """
    draws, first = np.empty_like(normals), 0
    for component in np.flatnonzero(counts):
        run = slice(first, first := first + counts[component])
        np.matmul(roots[component], normals[:, run], out=draws[:, run])
    draws += np.repeat(means.T, counts, axis=1)
    return draws


@cache
def fixed_normals(width: int) -> Floats:
    """[width, FIXED_POINTS]: standard normals, always the same, that are spread more evenly than random ones.

    Every row holds each quantile once. Rows come in mirrored pairs of points and are nearly uncorrelated, and the first
    visits its quantiles in bit-reversed order, so that any run of points covers it evenly.
    """
    half, rng = FIXED_POINTS // 2, np.random.default_rng(0)
    quantiles = ndtri(0.5 + (np.arange(half) + 0.5) / FIXED_POINTS)
    bits = half.bit_length() - 1
    reversed_order = [int(f"{index:0{bits}b}"[::-1], 2) for index in range(half)]
    rows = rng.standard_normal((width, half))
    rows[0] = quantiles[reversed_order]
    for first in range(0, width, half // 4):
        group = rows[first : first + half // 4]
        group[:] = np.linalg.solve(np.linalg.cholesky(group @ group.T), group)
    rows = np.sign(rows) * quantiles[np.abs(rows).argsort(axis=1).argsort(axis=1)]
    return np.stack([rows, -rows], axis=-1).reshape(width, -1).astype(np.float32)
