"""Proper scores of quantiles and paths, and how sure a difference between scores is. Lower is better."""

from functools import lru_cache

import numpy as np

from windspread.maths.arrays import Floats, Ints

_MOST_PAIRS = 1000
_RESAMPLES = 2000


def pinball(quantiles: Floats, levels: Floats, actual: Floats) -> Floats:
    """Return the pinball loss [..., level] of quantiles [..., level] against actuals [...], in their unit."""
    miss = actual[..., None] - quantiles
    return np.asarray(miss * (levels - (miss < 0)))


def quantile_crps(quantiles: Floats, levels: Floats, actual: Floats) -> Floats:
    """[...]: the continuous ranked probability score, as twice the mean pinball loss at evenly spaced levels."""
    return np.asarray(2 * pinball(quantiles, levels, actual).mean(axis=-1))


def share_below(lowest: Floats, highest: Floats, levels: Floats) -> Floats:
    """[..., level]: whether an outcome fell below each level's quantile, given the range of levels that it equals.

    An outcome on a bound equals a whole range of quantiles, and counts by the share of that range below the level.
    """
    return np.clip((levels - lowest[..., None]) / np.maximum(highest - lowest, 1e-12)[..., None], 0, 1)


def sample_crps(sample: Floats, actual: Floats) -> Floats:
    """[...]: the CRPS of equally likely draws [draw, ...], in n log n time."""
    count = len(sample)
    levels = (np.arange(count) + 0.5) / count
    return quantile_crps(np.sort(np.moveaxis(sample, 0, -1)), levels, actual)


def energy_score(paths: Floats, actual: Floats) -> float:
    """CRPS for whole paths [path, variable] (Gneiting and Raftery, 2007)."""
    if len(actual) == 1:
        return float(sample_crps(paths, actual)[0])
    misses = np.asarray(paths - actual, np.float64)
    squares = np.einsum("pv,pv->p", misses, misses)
    apart = misses @ (-2 * misses.T)
    apart += squares
    apart += squares[:, None]
    np.sqrt(np.abs(apart, out=apart), out=apart)  # rounding can leave a zero just below zero
    return float(np.sqrt(squares).mean() - apart.mean() / 2)


@lru_cache(maxsize=64)
def _pairs(width: int) -> tuple[Ints, Ints]:
    if width * (width - 1) <= 2 * _MOST_PAIRS:
        first, second = np.triu_indices(width, 1)
        return first, second
    rng = np.random.default_rng(0)
    first = rng.integers(width, size=_MOST_PAIRS)
    return first, (first + rng.integers(1, width, _MOST_PAIRS)) % width


def variogram_score(paths: Floats, actual: Floats) -> float:
    """How well paths [path, variable] reproduce differences between variables (Scheuerer and Hamill, 2015).

    Of order 1/2, as a mean over pairs of variables; over a fixed sample of them if there are very many.
    """
    if len(actual) < 2:
        return np.nan
    (first, second), by_variable = _pairs(len(actual)), np.ascontiguousarray(paths.T)
    expected = np.sqrt(np.abs(by_variable[first] - by_variable[second])).mean(axis=1)
    return float(((np.sqrt(np.abs(actual[first] - actual[second])) - expected) ** 2).mean())


def ratio_interval(tops: Floats, bottoms: Floats, block: int, confidence: float = 0.95) -> tuple[float, float]:
    """An interval for sum(tops) / sum(bottoms) of two series, by the circular block bootstrap.

    Resampling runs of `block` neighbours, not single entries, keeps their dependence in the interval.
    """
    count, rng = len(tops), np.random.default_rng(0)
    firsts = rng.integers(count, size=(_RESAMPLES, -(-count // block), 1))
    picks = (firsts + np.arange(block)).reshape(_RESAMPLES, -1)[:, :count] % count
    ratios = tops[picks].sum(axis=1) / np.maximum(bottoms[picks].sum(axis=1), np.finfo(float).eps)
    low, high = np.quantile(ratios, [(1 - confidence) / 2, (1 + confidence) / 2])
    return float(low), float(high)
