"""Fitting a Gaussian mixture by scikit-learn's EM."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from windspread.maths.arrays import Floats
from windspread.maths.mixture import JointMixture

_MOST_ITERATIONS = 500


def fit_mixture(
    rows: Floats, components: int, *, floor: float = 1e-3, start: JointMixture | None = None
) -> tuple[JointMixture, bool]:
    """The mixture of rows [row, variable], and whether EM converged. The same rows give the same mixture.

    No component is narrower than `floor` in any direction, so repeated rows and identical variables do no harm.
    """
    solver = GaussianMixture(components, reg_covar=floor**2, max_iter=_MOST_ITERATIONS, random_state=0)
    if start is not None:
        precisions = np.linalg.inv(start.covariances)
        solver.set_params(
            weights_init=start.weights, means_init=start.means, precisions_init=(precisions + precisions.mT) / 2
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # returned, not warned of
        solver.fit(np.asarray(rows, np.float64))
    return JointMixture(solver.weights_, solver.means_, solver.covariances_), bool(solver.converged_)
