"""A mixture of linear experts: a Gaussian mixture whose gate, means and log spreads are linear in the inputs.

Coefficients are [3, component, input], in that order. The outcome is censored on both sides.
"""

from dataclasses import dataclass

import numpy as np

from windspread.maths.arrays import Floats, Ints

# No component is narrower than this, in the outcome's units, so that repeated values cannot collapse one.
FLOOR = 0.05
_LOG_SPREAD_RANGE = (-8.0, 4.0)
# Page's (1977) logistic form of the normal CDF.
_LINEAR, _CUBIC = 1.5976, 0.070566


def mixture_parts(outputs: Floats) -> tuple[Floats, Floats, Floats]:
    """Weights, means and spreads [component, ...] from coefficients times inputs [3, component, ...]."""
    weights = np.exp(outputs[0] - outputs[0].max(axis=0))
    weights /= weights.sum(axis=0)
    return weights, outputs[1], np.exp(np.clip(outputs[2], *_LOG_SPREAD_RANGE)) + FLOOR


@dataclass(frozen=True, eq=False)
class ExpertSample:
    inputs: Floats  # [input, row]
    outcome: Floats  # [row]
    side: Ints  # [row]: 1 where the true value is at or below the outcome, -1 at or above, 0 where it is exact
    weight: float  # of each row, against the penalty


def negative_log_likelihood(coefficients: Floats, sample: ExpertSample) -> tuple[float, Floats]:
    """The sum over rows, less a constant, and its gradient. Works in the precision of the inputs."""
    flat = coefficients.reshape(-1, len(sample.inputs)).astype(sample.inputs.dtype)
    weights, means, stds = mixture_parts((flat @ sample.inputs).reshape(*coefficients.shape[:2], -1))
    scores = (sample.outcome - means) / stds
    # Each component's log-likelihood, its slope in the score, and its slope in the log spread at a fixed score.
    each, by_score, by_spread = -0.5 * scores**2 - np.log(stds), -scores, np.full_like(scores, -1)
    bound = np.flatnonzero(sample.side)
    beyond = np.clip(scores[:, bound] * sample.side[bound], -30, 30)
    logit = beyond * (_LINEAR + _CUBIC * beyond**2)
    each[:, bound], by_spread[:, bound] = -np.logaddexp(0, -logit), 0
    by_score[:, bound] = (0.5 - 0.5 * np.tanh(logit / 2)) * (_LINEAR + 3 * _CUBIC * beyond**2) * sample.side[bound]

    best = each.max(axis=0)
    # The limits keep denormal numbers, which are very slow, out of the products.
    shares = np.maximum(weights, 1e-12) * np.exp(np.maximum(each - best, -30))
    likelihood = shares.sum(axis=0)
    shares /= likelihood
    slopes = np.concatenate(
        [weights - shares, shares * by_score / stds, shares * (by_score * scores - by_spread) * (1 - FLOOR / stds)]
    )
    gradient = (slopes @ sample.inputs.T).reshape(coefficients.shape)
    return -float((np.log(likelihood) + best).sum(dtype=np.float64)), gradient
