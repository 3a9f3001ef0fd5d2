"""What each feed tells, and what is left when it stops."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.support.histories import (
    INSIGHT,
    SEEDS,
    SITE_COVERAGE,
    SIZE,
    Feed,
    both_models,
    by_site,
    coverage,
    day,
    numbers,
    serve,
    set_actuals,
    set_forecasts,
    with_rows,
    world,
)
from windspread.domain.times import HOUR
from windspread.models.leads import fit_leads


@pytest.fixture(scope="module")
def overlapping():
    return issued_hourly(0)


@cache
def issued_hourly(seed):
    truth = world(sites=2, days=140, seed=seed)
    return truth, serve(truth.history(day_ahead=Feed(every=HOUR, lead=0, steps=48)), 120)


def against_truth(truth, answers):
    """[step]: the spread over the true one, and the miss of the mean in true spreads."""
    mean, std = np.array([truth.truth(answer.update) for answer in answers]).swapaxes(0, 1)
    miss = np.sqrt((((by_site(answers, "mean_mw") - mean) / std) ** 2).mean(axis=(0, 2)))
    return (by_site(answers, "std_mw") / std).mean(axis=(0, 2)), miss


def test_an_error_tells_much_about_the_next_hour_and_little_about_tomorrow():
    runs = [(truth, served.answers(121, 137, every=7)) for truth, served in map(issued_hourly, SEEDS)]
    spread, miss = np.mean([against_truth(*run) for run in runs], axis=0)
    # A band that holds 87% to 93% of the time is 0.92 to 1.10 as wide as the true one. Single steps get a little more.
    np.testing.assert_allclose(spread, 1, atol=0.15)
    # Ignoring the last error would miss the next hour by 1.6, and carrying it on would miss tomorrow by 1.
    assert miss.max() < 0.35
    assert np.mean([coverage(answers, truth) for truth, answers in runs]) == SITE_COVERAGE
    assert {answer.warnings for _, answers in runs for answer in answers} == {()}


@pytest.mark.parametrize("hours", [4, 12, 72])
def test_when_actuals_stop_the_next_hour_widens_to_what_is_still_known(overlapping, hours):
    served, spreads = overlapping[1], []
    for number in range(125, 131):
        stopped = served.knowing(set_actuals(served.history, number - hours / 24, 140, np.nan))
        answer = stopped.answer(served.update(number))
        assert answer.warnings == ("actuals_stale",)
        spreads.append(by_site([answer], "std_mw")[0, 0])
    assert np.mean(spreads) == pytest.approx(SIZE * np.sqrt(1 - np.exp(-2 * (hours + 1) / 6)), rel=0.15)


def test_one_silent_meter_widens_its_own_site_only(overlapping):
    served = overlapping[1]
    stopped = served.knowing(set_actuals(served.history, 122, 140, np.nan, sites=0))
    before, after = (by_site(each.answers(125, 128, every=9), "std_mw")[:, 0].mean(0) for each in (served, stopped))
    assert after[0] > 1.4 * before[0]
    assert after[1] == pytest.approx(before[1], rel=0.1)


@cache
def two_products(model):
    """A second vendor, who sees most of the error, speaks three hours earlier."""
    truth = world(sites=2, days=150)
    history = truth.history(day_ahead=Feed(lead=24 * HOUR), vendor=Feed(lead=27 * HOUR, insight=True))
    return truth, serve(history, 120, model=model, other_products=True, components=3)


def rms_miss(truth, answers):
    output = np.array([truth.output[truth.rows(answer.update)] for answer in answers])
    return np.sqrt(np.mean((output - by_site(answers, "mean_mw")) ** 2))


@both_models
def test_another_product_sharpens_the_answer_by_what_it_knows(model):
    truth, served = two_products(model)
    answers, left = served.answers(122, 150), SIZE * np.sqrt(1 - INSIGHT)
    assert rms_miss(truth, answers) == pytest.approx(left, rel=0.15)
    assert by_site(answers, "std_mw").mean() == pytest.approx(left, rel=0.15)
    assert {answer.warnings for answer in answers} == {()}


@both_models
def test_when_another_product_stops_the_bands_widen_and_warn(model):
    served = two_products(model)[1]
    stopped = with_rows(served.history, served.history.product("vendor").issued_between(0, day(120)), "vendor")
    answers = served.knowing(stopped).answers(122, 136)
    assert {answer.warnings for answer in answers} == {("product_missing",)}
    assert by_site(answers, "std_mw").mean() == pytest.approx(SIZE, rel=0.15)


@both_models
def test_another_product_that_sends_only_zeros_counts_as_stopped(model):
    served = two_products(model)[1]
    zeros, gap = (
        served.knowing(set_forecasts(served.history, 121, 150, value, product="vendor")).answers(124, 130)
        for value in (0, np.nan)
    )
    assert {answer.warnings for answer in zeros} == {("product_missing",)}
    np.testing.assert_allclose(by_site(zeros, "mean_mw"), by_site(gap, "mean_mw"), atol=0.01)


@both_models
def test_another_product_counts_only_once_it_is_issued(model):
    served = two_products(model)[1]
    rows, update = served.history.product("vendor"), served.update(125)
    late = replace(rows, issued=rows.issued + (3 * HOUR + 1) * (rows.start >= update.start))
    never = rows[rows.start < update.start]
    answers = [served.knowing(with_rows(served.history, each, "vendor")).answer(update) for each in (late, never)]
    assert numbers(answers[0]) == numbers(answers[1])


def test_joint_leaves_other_products_alone_unless_asked():
    served = serve(two_products("joint")[1].history, 120, model="joint", components=1)
    assert by_site(served.answers(122, 124), "std_mw").mean() == pytest.approx(SIZE, rel=0.1)


def test_errors_across_leads_have_the_covariance_they_had_in_history():
    truth, served = two_products("joint")
    leads = fit_leads(served.history, served.fleet, "s1", components=3)
    errors = leads.errors().sample(50_000, np.random.default_rng(0))
    expected = np.cov([truth.error[:, 1], SIZE * truth.hidden[:, 1]])
    np.testing.assert_allclose(np.cov(errors.T), expected, rtol=0.04)
    points = np.array([[0.3, 0.35], [0.5, 0.5], [0.7, 0.6]])
    forecasts = np.column_stack([served.history.product(name).mw[:, 1] / 150.3 for name in leads.products])
    empirical = (forecasts[:, None] <= points).all(axis=-1).mean(axis=0)
    np.testing.assert_allclose(leads.forecasts().cdf(points), empirical, atol=0.03)
