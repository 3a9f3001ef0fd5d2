"""The refined model on short histories, new sites and a changing world."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.histories import (
    SEEDS,
    SITE_COVERAGE,
    SIZE,
    SUM_COVERAGE,
    both_models,
    by_site,
    coverage,
    plain,
    serve,
    width,
    without_site,
    world,
)

# The coverage of one fit varies by about 0.025 with the weather it saw, so figures are means over these.


def pinball(quantiles, levels, output):
    """The mean loss of quantiles [answer, level, step, site] against output [answer, step, site]."""
    miss = output[:, None] - quantiles
    return np.mean(miss * (levels[:, None, None] - (miss < 0)))


def binned_quantiles(truth, learned, forecast, levels, bins=5):
    """[level, ..., site]: each forecast plus the quantiles of its site's past errors at like forecasts."""
    past, errors = truth.level[:learned], (truth.output - truth.level)[:learned]
    found = np.empty((len(levels), *forecast.shape))
    for site in range(past.shape[1]):
        edges = np.quantile(past[:, site], np.arange(1, bins) / bins)
        table = [np.quantile(errors[np.digitize(past[:, site], edges) == each, site], levels) for each in range(bins)]
        found[..., site] = forecast[..., site] + np.transpose(table)[:, np.digitize(forecast[..., site], edges)]
    return np.clip(found, 0, 1)


def test_six_weeks_are_no_worse_than_binned_errors():
    levels, ratios = np.arange(1, 20) / 20, []
    for seed in SEEDS:
        truth = world(days=72, span=(0, 1), seed=seed)
        truth = replace(truth, size=0.04 + 0.5 * truth.level * (1 - truth.level))
        answers = serve(truth.history(), 42, levels=levels.tolist()).answers(43, 72)
        rows = np.array([truth.rows(answer.update) for answer in answers])
        binned = binned_quantiles(truth, 42 * 24, truth.level[rows], levels).swapaxes(0, 1)
        ours, theirs = (
            pinball(each, levels, truth.output[rows]) for each in (by_site(answers, "quantiles_mw"), binned)
        )
        ratios.append(ours / theirs)
    assert np.mean(ratios) <= 1


@both_models
@pytest.mark.parametrize("days", [6, 0])
def test_a_new_site_borrows_from_the_fleet_and_does_not_upset_it(model, days):
    truth, served = plain(model)
    answers = serve(without_site(served.history, 2, 0, 120 - days), 120, model=model).answers(121, 135)
    usual = served.answers(121, 135)
    assert "site_new" in answers[0].warnings
    assert width(answers, "s2") == pytest.approx(width(usual, "s2"), rel=0.3)
    assert coverage(answers, truth, "s2") > 0.8
    for site in ("s0", "s1"):
        assert width(answers, site) == pytest.approx(width(usual, site), rel=0.1)


@pytest.mark.parametrize(
    "targets",
    [{"size": 1.7 * SIZE}, {"size": 0.7 * SIZE}, {"bias": -SIZE}, {"capacity": 600}],
    ids=["errors grow", "errors shrink", "bias sets in", "capacity grows"],
)
def test_bands_hold_after_drift_with_monthly_refits(targets):
    held = []
    for seed in SEEDS:
        truth = world(days=120, seed=seed).drifted(40, 80, **targets)
        answers = serve(truth.history(), 90).answers(91, 120, every=4)
        held.append([coverage(answers, truth), coverage(answers, truth, "total")])
    assert np.mean(held, axis=0).tolist() == [SITE_COVERAGE, SUM_COVERAGE]


def test_bands_correct_themselves_between_refits():
    """Uncorrected, they would hold 64% of the time. A month shows the errors' size only to 5%, hence ten histories."""
    held = []
    for truth, served in (plain("refined", seed) for seed in range(10)):
        worse = truth.drifted(120, 121, size=1.7 * SIZE)
        held.append(coverage(served.knowing(worse.history()).answers(150, 170, every=3), worse))
    assert np.mean(held) == SITE_COVERAGE


def test_errors_from_before_the_window_are_forgotten():
    truth = world(days=150)
    history = replace(truth, size=3 * truth.size).drifted(79, 80, size=SIZE).history()
    answers = serve(history, 140, window="60d").answers(141, 150)
    assert by_site(answers, "std_mw").mean() == pytest.approx(SIZE, rel=0.15)
