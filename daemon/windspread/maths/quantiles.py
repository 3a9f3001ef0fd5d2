"""Exact quantiles of censored Gaussian mixtures, and of equally likely samples."""

import numpy as np
from scipy.special import ndtr, ndtri

from windspread.maths.arrays import Floats, blocks
from windspread.maths.quantile_tables import positions

# Halley's method triples the correct digits, so a last step this small, in standard deviations, leaves about 1e-6.
_LAST_STEP = 0.01
_NARROWEST_BRACKET = 1e-10
_PEAK, _FAR = (2 * np.pi) ** -0.5, 10.0


def normal_pdf(scores: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * scores * scores) * _PEAK)


def _halley_step(weights: Floats, means: Floats, stds: Floats, level: Floats, at: Floats) -> tuple[Floats, ...]:
    """How far the CDF is above the level, the step that corrects it, and the width of what shapes the CDF there."""
    scores = (at - means) / stds
    excess = (weights * ndtr(scores)).sum(axis=0) - level
    # The rest only sizes a small correction, for which single precision is enough.
    scores, precisions = scores.clip(-_FAR, _FAR).astype(np.float32), (1 / stds).astype(np.float32)
    density = np.exp(scores * scores * -0.5)
    density *= (weights * _PEAK).astype(np.float32) * precisions
    slope = density.sum(axis=0)
    density *= precisions
    bend = (density * scores).sum(axis=0)
    with np.errstate(all="ignore"):
        newton = excess / slope
        width = slope / (density * (1 + np.abs(scores))).sum(axis=0)
        return excess, newton / (1 + 0.5 * newton * bend / slope).clip(0.5, 2), width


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
    guess = np.ascontiguousarray((table[:, left] * (1 - share) + table[:, left + 1] * share).clip(0, 1).T)
    on_zero = levels[:, None] <= (weights * ndtr(-means / stds)).sum(axis=0)
    on_one = levels[:, None] >= (weights * ndtr((1 - means) / stds)).sum(axis=0)
    found, close = np.empty(guess.shape), np.empty(guess.shape, bool)
    # One step from the table's value settles nearly all.
    for at in blocks(len(table), 4 * len(levels) * len(weights)):
        parts = weights[:, None, at], means[:, None, at], stds[:, None, at]
        _, step, width = _halley_step(*parts, levels[:, None], guess[:, at])
        found[:, at] = (guess[:, at] - np.where(np.abs(step) < width, step, 0)).clip(0, 1)
        close[:, at] = np.abs(step) < _LAST_STEP * width
    found[on_zero], found[on_one] = 0, 1
    rows, cells = np.nonzero(~(close | on_zero | on_one))
    for at in blocks(len(rows), 16):
        row, cell = rows[at], cells[at]
        found[row, cell] = _solve(weights[:, cell], means[:, cell], stds[:, cell], levels[row], found[row, cell])
    return np.maximum.accumulate(found, axis=0)


def sample_quantiles(sample: Floats, levels: Floats) -> Floats:
    """[level, ...] of a stratified sample [..., point], in which point i of n stands for level (i + 1/2) / n."""
    ordered, count = np.sort(sample), sample.shape[-1]
    share, point = np.modf(np.clip(levels * count - 0.5, 0, count - 1))
    left = point.astype(int)
    below, above = ordered[..., left].astype(float), ordered[..., np.minimum(left + 1, count - 1)]
    return np.asarray(np.moveaxis(below + share * (above - below), -1, 0))
