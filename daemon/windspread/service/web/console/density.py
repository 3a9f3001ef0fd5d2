"""The distribution of an area's output at each step, as bins that a chart can draw."""

from dataclasses import dataclass

import numpy as np

from windspread.maths.arrays import Floats
from windspread.maths.censored import CensoredMixture
from windspread.outlook.parts import AreaDistribution

# Fewer paths than this make a histogram that shows more noise than shape.
LEAST_PATHS = 200
_MIXTURE_BINS, _SAMPLE_BINS = 80, 24
_TAIL = 0.001
_LEAST_RANGE_MW = 1e-6  # for a site that is out


@dataclass(frozen=True, eq=False)
class Density:
    source: str  # mixture, paths or quantiles
    low_mw: Floats  # [step]: bins of equal width run from here
    high_mw: Floats  # [step]: to here
    chance: Floats  # [step, bin]
    at_zero: Floats | None = None  # [step]: mass on the bound, which is in no bin. Only a mixture sets it apart
    at_capacity: Floats | None = None


def of_mixture(mixture: CensoredMixture) -> Density:
    # On a copy, so that the table behind the quantiles is not kept for as long as the answer is.
    tails = mixture[:].quantiles(np.array([_TAIL, 1 - _TAIL]))
    low, high = _widened(tails[0], tails[1], mixture.upper)
    chance = np.diff(mixture.uncensored_cdf(np.linspace(low, high, _MIXTURE_BINS + 1)), axis=0).T
    return Density("mixture", low, high, chance, mixture.uncensored_cdf(0.0), 1 - mixture.uncensored_cdf(mixture.upper))


def of_paths(paths_mw: Floats, capacity_mw: Floats, lowest_mw: Floats | float = 0.0) -> Density:
    """A histogram of MW [scenario, step] at each step."""
    low, high = _widened(paths_mw.min(axis=0), paths_mw.max(axis=0), capacity_mw, lowest_mw)
    bins = np.clip((paths_mw - low) / (high - low) * _SAMPLE_BINS, 0, _SAMPLE_BINS - 1).astype(int)
    counts = np.bincount((bins + _SAMPLE_BINS * np.arange(len(low))).ravel(), minlength=_SAMPLE_BINS * len(low))
    return Density("paths", low, high, counts.reshape(-1, _SAMPLE_BINS) / len(paths_mw))


def of_quantiles(distribution: AreaDistribution) -> Density:
    """A density that is flat from each level to the next, without the tails beyond the outermost levels."""
    quantiles, levels = distribution.quantiles_mw, distribution.levels
    low, high = _widened(quantiles[0], quantiles[-1], distribution.capacity_mw, distribution.lowest_mw)
    edges = np.linspace(low, high, _SAMPLE_BINS + 1)
    below = np.array([np.interp(at, known, levels) for at, known in zip(edges.T, quantiles.T, strict=True)])
    below[:, 0] = levels[0]
    return Density("quantiles", low, high, np.diff(below))


def _widened(low: Floats, high: Floats, capacity: Floats, lowest: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """The range in MW with a margin, so that bins have a width even when all the mass lies on one value."""
    margin = 0.005 * capacity
    low = np.maximum(low - margin, lowest)
    return low, np.maximum(np.minimum(high + margin, capacity), low + _LEAST_RANGE_MW)
