"""Exact quantiles and moments of censored Gaussian mixtures."""

import numpy as np
from scipy.special import ndtri

from windspread.kernels.calling import Kernel
from windspread.maths.arrays import Floats
from windspread.maths.quantile_tables import MIXTURES, TABLE

_PEAK = (2 * np.pi) ** -0.5
_quantiles = Kernel("mixture_quantiles", *MIXTURES, TABLE, "float64[level]", "float64[level]", "float64[level, cell]")
_moments = Kernel("mixture_moments", *MIXTURES, "float64[2, cell]")


def normal_pdf(scores: Floats) -> Floats:
    return np.asarray(np.exp(-0.5 * scores * scores) * _PEAK)


def mixture_quantiles(weights: Floats, means: Floats, stds: Floats, table: Floats, levels: Floats) -> Floats:
    """[level, cell] at ascending levels of mixtures [cell, component] censored to [0, 1]. `table` starts it off."""
    found = np.empty((len(levels), len(table)))
    _quantiles(weights, means, stds, table, levels, ndtri(levels), found)
    return found


def mixture_moments(weights: Floats, means: Floats, stds: Floats) -> Floats:
    """Return the means and standard deviations [2, cell] of mixtures [cell, component] censored to [0, 1]."""
    found = np.empty((2, len(weights)))
    _moments(weights, means, stds, found)
    return found
