"""Covariances from tables with gaps, and filling those gaps."""

import numpy as np

from windspread.maths.arrays import Floats


def pairwise_products(values: Floats) -> tuple[Floats, Floats]:
    """Sums of products [variable, variable] of values [row, variable], and how many rows had both of each pair."""
    present, filled = (~np.isnan(values)).astype(float), np.nan_to_num(values)
    return filled.T @ filled, present.T @ present


def positive_definite(matrix: Floats, floor: float) -> Floats:
    """The nearest symmetric matrix with no eigenvalue under `floor`."""
    sizes, axes = np.linalg.eigh(matrix)
    return np.asarray((axes * np.maximum(sizes, floor)) @ axes.T)


def fill_gaps(values: Floats, mean: Floats, covariance: Floats, rng: np.random.Generator) -> Floats:
    """Values [row, variable] with each NaN drawn from a normal distribution, given the rest of its row.

    Draws, unlike means, keep the spread of the table.
    """
    filled, precision = values.copy(), np.linalg.inv(covariance)
    patterns, pattern_of = np.unique(np.isnan(values), axis=0, return_inverse=True)
    for index, gaps in enumerate(patterns):
        rows = np.flatnonzero(pattern_of == index)
        spread = np.linalg.inv(precision[np.ix_(gaps, gaps)])
        pull = np.nan_to_num(values[rows] - mean) @ precision[:, gaps]
        noise = rng.standard_normal(pull.shape) @ np.linalg.cholesky(spread).T
        filled[np.ix_(rows, gaps)] = mean[gaps] - pull @ spread + noise
    return filled
