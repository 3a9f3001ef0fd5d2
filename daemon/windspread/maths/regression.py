"""Penalised fits: a robust linear one, and the mixture of experts. Penalties are the precisions of normal priors."""

import numpy as np
from scipy.optimize import minimize

from windspread.maths.arrays import Floats
from windspread.maths.experts import ExpertSample, negative_log_likelihood

_MOST_ITERATIONS = 300
_TOLERANCE = 1e-5
# Roughly the curvature of the loss in a gate, a mean and a log spread, for one row.
_CURVATURE = np.array([0.03, 0.2, 0.1])


def robust_moments(inputs: Floats, outcome: Floats, weight: float, penalty: Floats) -> tuple[Floats, Floats]:
    """The normal equations of a Huber regression on inputs [input, row], once its row weights have settled."""
    residual = outcome
    for _ in range(3):
        size = np.abs(residual).sum() / max(len(residual), 1) + 1e-6
        weighted = inputs * (weight * size / np.maximum(np.abs(residual), 0.7 * size)).astype(inputs.dtype)
        gram, moment = (weighted @ inputs.T).astype(float), (weighted @ outcome).astype(float)
        residual = outcome - ridge(gram, moment, penalty, np.zeros(len(inputs))).astype(inputs.dtype) @ inputs
    return gram, moment


def ridge(gram: Floats, moment: Floats, penalty: Floats, prior: Floats) -> Floats:
    return np.asarray(prior + np.linalg.solve(gram + np.diag(penalty), moment - gram @ prior))


def fit_experts(sample: ExpertSample, penalty: Floats, prior: Floats, start: Floats) -> tuple[Floats, bool]:
    """Coefficients by L-BFGS, and whether it converged. `penalty` is [3, 1, input]."""
    if not len(sample.outcome):
        return prior, True
    total = sample.weight * len(sample.outcome)
    # Searching in coordinates where the loss is about round takes tens of steps instead of hundreds.
    gram = sample.weight * (sample.inputs @ sample.inputs.T).astype(float)
    curvature = _CURVATURE[:, None, None] * gram + penalty * np.eye(len(gram))
    axes = np.sqrt(total) * np.linalg.inv(np.linalg.cholesky(curvature))

    def objective(point: Floats) -> tuple[float, Floats]:
        coefficients = start + point.reshape(start.shape) @ axes
        loss, gradient = negative_log_likelihood(coefficients, sample)
        pull = penalty * (coefficients - prior)
        value = sample.weight * loss + 0.5 * float((pull * (coefficients - prior)).sum())
        return value / total, ((sample.weight * gradient + pull) @ axes.mT).ravel() / total

    options = {"maxiter": _MOST_ITERATIONS, "ftol": _TOLERANCE}
    found = minimize(objective, np.zeros(start.size), jac=True, method="L-BFGS-B", options=options)
    # A line search that fails at the limit of float32 has converged too; running out of steps has not.
    return start + found.x.reshape(start.shape) @ axes, bool(np.isfinite(found.fun) and found.status != 1)
