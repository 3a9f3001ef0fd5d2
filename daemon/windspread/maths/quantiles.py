"""Exact quantiles of censored Gaussian mixtures, and of equally likely samples."""

import numpy as np
from scipy.special import ndtr, ndtri

from windspread.maths.arrays import Floats, blocks
from windspread.maths.quantile_tables import positions

# Halley's method triples the correct digits, so a last step this small, in standard deviations, leaves about 1e-6.
_LAST_STEP = 0.01
_NARROWEST_BRACKET = 1e-10
_GRAINS = 2**16 - 1


def normal_pdf(scores: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * scores * scores) / np.sqrt(2 * np.pi))


def _halley_step(weights: Floats, means: Floats, stds: Floats, level: Floats, at: Floats) -> tuple[Floats, ...]:
    """How far the CDF is above the level, the step that corrects it, and the width of what shapes the CDF there."""
    scores = (at - means) / stds
    density = weights * normal_pdf(scores) / stds
    excess, slope = (weights * ndtr(scores)).sum(axis=0) - level, density.sum(axis=0)
    density /= stds
    bend = -(density * scores).sum(axis=0)
    with np.errstate(all="ignore"):
        newton = excess / slope
        width = slope / (density * (1 + np.abs(scores))).sum(axis=0)
        return excess, newton / np.clip(1 - 0.5 * newton * bend / slope, 0.5, 2), width


def _solve(weights: Floats, means: Floats, stds: Floats, level: Floats, at: Floats) -> Floats:
    """Roots of cdf - level within [0, 1], one per column, by Halley's method inside a shrinking bracket."""
    found, todo = np.empty_like(at), np.arange(len(at))
    low, high = np.zeros_like(at), np.ones_like(at)
    for attempt in range(100):
        excess, step, width = _halley_step(weights, means, stds, level, at)
        low, high = np.where(excess <= 0, at, low), np.where(excess >= 0, at, high)
        close = np.abs(step) < _LAST_STEP * width
        trusted = close | ((at - step > low) & (at - step < high) & (attempt < 20))
        found[todo] = at = np.clip(np.where(trusted, at - step, (low + high) / 2), low, high)
        going = ~close & (high - low > _NARROWEST_BRACKET)
        if not going.any():
            break
        weights, means, stds = weights[:, going], means[:, going], stds[:, going]
        todo, level, at, low, high = todo[going], level[going], at[going], low[going], high[going]
    return found


def mixture_quantiles(weights: Floats, means: Floats, stds: Floats, table: Floats, levels: Floats) -> Floats:
    """[level, cell] at ascending levels of mixtures [component, cell] censored to [0, 1]. `table` starts it off."""
    share, column = np.modf(positions(ndtri(levels)))
    left = column.astype(int)
    guess = np.clip(table[:, left] * (1 - share) + table[:, left + 1] * share, 0, 1).T
    on_zero = levels[:, None] <= (weights * ndtr(-means / stds)).sum(axis=0)
    on_one = levels[:, None] >= (weights * ndtr((1 - means) / stds)).sum(axis=0)
    found = on_one.astype(float)
    rows, cells = np.nonzero(~on_zero & ~on_one)
    for at in blocks(len(rows), 16):
        row, cell = rows[at], cells[at]
        parts = weights.take(cell, axis=1), means.take(cell, axis=1), stds.take(cell, axis=1)
        found[row, cell] = _solve(*parts, levels[row], guess[row, cell])
    return np.maximum.accumulate(found, axis=0)


def sample_quantiles(sample: Floats, levels: Floats) -> Floats:
    """[level, ...] of a stratified sample [..., point], in which point i of n stands for level (i + 1/2) / n.

    Points are rounded to one of 65,536 values across their range, because 16-bit numbers sort in linear time.
    """
    low, high = sample.min(axis=-1, keepdims=True), sample.max(axis=-1, keepdims=True)
    grains, count = np.subtract(sample, low, order="C"), sample.shape[-1]
    grains *= _GRAINS / np.maximum(high - low, 1e-30)
    ordered = np.rint(grains, out=grains).astype(np.uint16)
    ordered.sort(axis=-1, kind="stable")
    share, point = np.modf(np.clip(levels * count - 0.5, 0, count - 1))
    left = point.astype(int)
    below, above = ordered[..., left].astype(float), ordered[..., np.minimum(left + 1, count - 1)]
    way = (below + share * (above - below)) / _GRAINS
    return np.moveaxis(np.asarray(low + way * (high.astype(float) - low)), -1, 0)
