from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import norm
from sklearn.linear_model import Ridge

from windspread.maths.experts import FLOOR, ExpertSample, negative_log_likelihood
from windspread.maths.regression import fit_experts, ridge, robust_moments


def problem(seed, sides=(-1, 0, 1)):
    rng = np.random.default_rng(seed)
    sample = ExpertSample(rng.normal(size=(4, 60)), rng.normal(size=60), rng.choice(sides, 60), 1.0)
    return rng.normal(0, 0.2, (3, 3, 4)), sample


@pytest.mark.parametrize("seed", range(5))
def test_the_gradient_matches_finite_differences(seed):
    coefficients, sample = problem(seed)
    nudges = 1e-6 * np.eye(coefficients.size).reshape(-1, *coefficients.shape)
    losses = [[negative_log_likelihood(coefficients + way * nudge, sample)[0] for way in (-1, 1)] for nudge in nudges]
    gradient = negative_log_likelihood(coefficients, sample)[1]
    np.testing.assert_allclose(gradient.ravel(), np.diff(losses).ravel() / 2e-6, atol=1e-5)


@pytest.mark.parametrize(("side", "chance"), [(0, norm.pdf), (1, norm.cdf), (-1, norm.sf)])
def test_the_loss_is_the_censored_likelihood(side, chance):
    coefficients, sample = problem(0, [side])
    gates, means, log_stds = coefficients @ sample.inputs
    likelihood = (softmax(gates, axis=0) * chance(sample.outcome, means, np.exp(log_stds) + FLOOR)).sum(axis=0)
    expected = -np.log(likelihood).sum() - (side == 0) * len(likelihood) * 0.5 * np.log(2 * np.pi)
    assert negative_log_likelihood(coefficients, sample)[0] == pytest.approx(expected, rel=0.002)


def test_wild_coefficients_leave_loss_and_gradient_finite_in_float32():
    coefficients, sample = problem(0)
    narrow = replace(sample, inputs=sample.inputs.astype(np.float32), outcome=sample.outcome.astype(np.float32))
    loss, gradient = negative_log_likelihood(500 * coefficients, narrow)
    assert np.isfinite([loss, *gradient.ravel()]).all()


def test_a_fit_sees_through_censoring():
    rng = np.random.default_rng(0)
    inputs = np.stack([np.ones(20_000), rng.normal(size=20_000)])
    latent = rng.normal(0.3 + 0.8 * inputs[1], 0.7)
    sample = ExpertSample(inputs, np.clip(latent, 0, 1.5), (latent <= 0).astype(int) - (latent >= 1.5), 1.0)
    start = np.zeros((3, 1, 2))
    found, converged = fit_experts(sample, np.full((3, 1, 2), 1e-3), start, start)
    assert converged
    np.testing.assert_allclose(found[1:, 0], [[0.3, 0.8], [np.log(0.7 - FLOOR), 0]], atol=0.04)


def test_a_heavy_penalty_or_an_empty_sample_gives_the_prior():
    prior, sample = problem(0)
    empty = ExpertSample(sample.inputs[:, :0], sample.outcome[:0], sample.side[:0], 1.0)
    np.testing.assert_allclose(fit_experts(sample, np.full((3, 1, 4), 1e7), prior, 0 * prior)[0], prior, atol=1e-3)
    np.testing.assert_array_equal(fit_experts(empty, np.ones((3, 1, 4)), prior, 0 * prior)[0], prior)


def test_ridge_matches_scikit_learn():
    rng = np.random.default_rng(0)
    inputs, outcome, prior = rng.normal(size=(50, 3)), rng.normal(size=50), np.array([1.0, -2, 3])
    expected = prior + Ridge(7, fit_intercept=False).fit(inputs, outcome - inputs @ prior).coef_
    np.testing.assert_allclose(ridge(inputs.T @ inputs, inputs.T @ outcome, np.full(3, 7.0), prior), expected)


def test_outliers_pull_the_robust_fit_far_less_than_least_squares():
    rng = np.random.default_rng(0)
    outcome = rng.normal(2, 0.1, 2000) + 10 * (rng.random(2000) < 0.05)
    found = ridge(*robust_moments(np.ones((1, 2000)), outcome, 1.0, np.zeros(1)), np.zeros(1), np.zeros(1))
    assert abs(found[0] - 2) < (outcome.mean() - 2) / 5
