"""Quantile functions tabulated over normal scores, so that a correlated normal draw becomes output by one look-up."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.sparse import csc_array, csr_array

from windspread.maths.arrays import Floats, blocks

REACH, SPACING = 4.0, 0.1
SCORES = np.linspace(-REACH, REACH, round(2 * REACH / SPACING) + 1)
# Tables run past [0, 1], and draws are clipped afterwards: that keeps the mass on the bounds exact.
_MARGIN = 0.25
_LEAP = 0.1
_LINEAR, _CUBIC = 1.5976, 0.070566
_FAR, _NEAR_ZERO = np.float32(7), np.float32(1e-7)
_BEND = (_LINEAR / _CUBIC / 3) ** 0.5
_FIRST_NODES = np.linspace(0, 1, 24)[:, None]


def _rough_scores(weights: Floats, means: Floats, precisions: Floats, nodes: Floats) -> Floats:
    """[node, cell]: normal scores of the mixtures' CDF at the nodes.

    Page's (1977) logistic form of the normal CDF is within 0.0002, and several times faster than the exact one. The way
    back is its own inverse, so for a single normal the error cancels.
    """
    scores = nodes.astype(np.float32, order="C") - means[:, None]
    scores *= precisions[:, None]
    scores.clip(-_FAR, _FAR, out=scores)
    terms = scores * scores
    terms *= -_CUBIC
    terms -= _LINEAR
    terms *= scores
    np.exp(terms, out=terms)
    terms += 1
    below = np.divide(weights[:, None], terms, out=terms).sum(axis=0).clip(_NEAR_ZERO, 1 - _NEAR_ZERO)
    # Cardano's formula, from exp and log alone: NumPy's hyperbolic functions and cube root are several times slower.
    logit = np.log(below / (1 - below)) * (1.5 / _LINEAR / _BEND)
    root = np.exp(np.log(logit + np.sqrt(logit * logit + 1)) / 3)
    return np.asarray(_BEND * (root - 1 / root))


def _invert(scores: Floats, nodes: Floats, wanted: Floats) -> Floats:
    """[cell, wanted]: each cell's nodes, interpolated at the wanted scores. One call serves all, set side by side."""
    # Where the CDF is flat, a slight rise keeps the nodes in order.
    scores = scores + 1e-6 * np.arange(len(scores))[:, None]
    apart = 16.0 * np.arange(scores.shape[1])[:, None]
    asked = np.clip(wanted, scores[0, :, None], scores[-1, :, None]) + apart
    return np.asarray(np.interp(asked, (scores.T + apart).ravel(), nodes.T.ravel()))


def _settled(parts: Floats, nodes: Floats, passes: int) -> Floats:
    """Return a table [cell, score], refined from nodes [node, cell] at nearly even steps of the score."""
    scores = _rough_scores(parts[0], parts[1], parts[2], nodes)
    table = _invert(scores, nodes, SCORES)
    # Beside a spike, or between components that lie apart, it takes more passes to find where the mass is.
    spiked, leaping = (
        np.diff(scores.clip(-3, 3), axis=0).max(axis=0) > 5 * SPACING,
        np.diff(table[:, 10:-10]).max(axis=1) > _LEAP,
    )
    if passes > 1 and len(again := np.flatnonzero(spiked | leaping)):
        table[again] = _settled(parts[..., again], table[again].T, passes - 1)
    return table


def _tabulate_block(weights: Floats, means: Floats, stds: Floats) -> Floats:
    # Start with nodes that crowd where the density is high, then move them to even steps of the score.
    height = weights / stds
    centre = np.clip((height * means).sum(axis=0) / height.sum(axis=0), 0, 1)
    width = np.minimum(1 / height.sum(axis=0), 1)
    low, high = np.arcsinh((-_MARGIN - centre) / width), np.arcsinh((1 + _MARGIN - centre) / width)
    growth = np.exp(low + (high - low) * _FIRST_NODES)
    nodes = centre + width / 2 * (growth - 1 / growth)
    parts = np.array([weights, means, 1 / stds], np.float32)
    nodes = _invert(_rough_scores(parts[0], parts[1], parts[2], nodes), nodes, SCORES[::2]).T
    return _settled(parts, nodes, passes=5)


def tabulate(weights: Floats, means: Floats, stds: Floats) -> Floats:
    """[cell, score]: quantiles at `SCORES` of mixtures given as [component, cell], per unit. Not yet censored."""
    cells = blocks(weights.shape[1], len(SCORES) // 4 * len(weights))
    return np.concatenate([_tabulate_block(weights[:, at], means[:, at], stds[:, at]) for at in cells])


def positions(scores: Floats) -> Floats:
    """Where scores fall among the columns of a table."""
    return np.clip((scores + REACH) / SPACING, 0, len(SCORES) - 1.001)


def look_up(table: Floats, scores: Floats) -> None:
    """Turn normal scores [cell, draw], float32, into output within [0, 1], in place."""
    table, slope = table.astype(np.float32), np.zeros(table.shape, np.float32)
    slope[:, :-1] = (table[:, 1:] - table[:, :-1]) / SPACING
    # Each line is held as one complex number, so one gather fetches both its intercept and its slope.
    lines = np.empty(table.shape, np.complex64)
    lines.real, lines.imag = table - slope * SCORES.astype(np.float32), slope
    origins = (REACH / SPACING + len(SCORES) * np.arange(len(table), dtype=np.float32))[:, None]
    # Blocks are few rows long even for few draws, so that float32 can tell a column's place within one.
    for cells in blocks(len(table), 2 * max(scores.shape[1], 256)):
        block = scores[cells]
        block.clip(np.float32(0.01 - REACH), np.float32(REACH), out=block)
        column = block * np.float32(1 / SPACING)
        column += origins[: len(block)]
        line = lines[cells].ravel().take(column.astype(np.intp), mode="wrap")
        block *= line.imag
        block += line.real
        block.clip(np.float32(0), np.float32(1), out=block)


@dataclass(frozen=True, eq=False)
class TableSum:
    """Looks up fixed scores in a table for each site and adds over the sites, as one sparse product.

    Each point is followed by its mirror image, which is the same look-up in a reversed table.
    """

    matrix: csc_array  # [pair of points, site x score]

    @classmethod
    def of(cls, scores: Floats) -> Self:
        """Build it for the normal scores [site, pair] of each pair's first point."""
        sites, pairs = scores.shape
        share, left = np.modf(positions(scores.T))
        columns = (left + len(SCORES) * np.arange(sites)).astype(np.int32)[..., None] + np.arange(2, dtype=np.int32)
        weights = np.stack([1 - share, share], axis=-1).astype(np.float32)
        firsts = 2 * sites * np.arange(pairs + 1, dtype=np.int32)
        return cls(csr_array((weights.ravel(), columns.ravel(), firsts), shape=(pairs, sites * len(SCORES))).tocsc())

    def sums(self, tables: Floats) -> Floats:
        """Return the sums [step, point] over sites, for tables [step, site, score]."""
        pairs, entries = self.matrix.shape
        sums = np.empty((len(tables), 2 * pairs), np.float32)
        for steps in blocks(len(sums), pairs):
            upright = tables[steps].transpose(1, 2, 0)
            both = np.stack([upright, upright[:, ::-1]], axis=2, dtype=np.float32).reshape(entries, -1)
            sums[steps] = (self.matrix @ both).reshape(2 * pairs, -1).T
        return sums
