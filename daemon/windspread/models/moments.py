"""Means and covariances of a fleet's series where sites have gaps, or no history at all."""

import numpy as np

from windspread.maths.arrays import Floats
from windspread.maths.covariance import pairwise_products, positive_definite

# A site's own moments outweigh the fleet's once it has this many rows.
_BORROWED_ROWS = 50
_LEAST_VARIANCE = 1e-4


def fleet_moments(values: Floats) -> tuple[Floats, Floats]:
    """Return the flat mean and covariance of values [row, series, site]. Sites with few rows take the fleet's."""
    rows, series, sites = values.shape
    seen, total = (~np.isnan(values)).sum(axis=0), np.nansum(values, axis=0)
    typical = total.sum(axis=1, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
    mean = (total + _BORROWED_ROWS * typical) / (seen + _BORROWED_ROWS)
    shape = (series, sites, series, sites)
    products, counts = (part.reshape(shape) for part in pairwise_products((values - mean).reshape(rows, -1)))

    def average(where: Floats) -> Floats:
        weight = (counts * where).sum(axis=(1, 3), keepdims=True)
        return np.asarray(where * (products * where).sum(axis=(1, 3), keepdims=True) / np.maximum(weight, 1))

    same_site = np.eye(sites)[None, :, None, :]
    prior = average(same_site) + average(1 - same_site)
    covariance = ((products + _BORROWED_ROWS * prior) / (counts + _BORROWED_ROWS)).reshape(mean.size, -1)
    # Pairs measured on different rows can disagree. The most negative eigenvalue shows by how much.
    floor = max(_LEAST_VARIANCE, -float(np.linalg.eigvalsh(covariance)[0]))
    return mean.ravel(), positive_definite(covariance, floor)


def fleet_correlation(values: Floats) -> Floats:
    """Return the correlation [site, site] of values [row, site] that may have gaps."""
    spread = np.sqrt(np.nanmean(values**2)) or 1.0
    covariance = fleet_moments(values[:, None] / spread)[1]
    stds = np.sqrt(covariance.diagonal())
    return np.asarray(covariance / stds / stds[:, None])
