"""What the answers say while a fault holds, and after it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.doctoring import forecasts, readings, repeated, times
from tests.support.histories import assert_sound, band, coverage, day, plain, serve, width
from windspread.domain.following import following_update
from windspread.domain.marks import OPEN_END, Mark
from windspread.maths.scores import pinball

SITE, NAME = 1, "s1"
FORTNIGHT, EVER = (day(125), day(139)), (day(125), OPEN_END)
FAULTS = {
    "output_zero": lambda history: readings(history, FORTNIGHT, times(0), SITE),
    "scale_changed": lambda history: readings(history, FORTNIGHT, times(1 / 12), SITE),
    "forecast_repeated": lambda history: repeated(history, FORTNIGHT, SITE),
    "forecast_zeros": lambda history: forecasts(history, FORTNIGHT, times(0), SITE),
}


def doctored(doctor, model="refined"):
    truth, served = plain(model)
    return truth, served.knowing(doctor(served.history))


def held(answers, truth, factor):
    """The share of the site's output, times a factor, that lies in the 90% band."""
    low, high = band(answers, NAME)
    output = factor * np.array([truth.output_mw(answer.update)[:, SITE] for answer in answers])
    return np.mean((low <= output) & (output <= high))


def loss(answers, truth):
    found = [(answer.distributions[NAME], truth.output_mw(answer.update)[:, SITE]) for answer in answers]
    return np.mean([pinball(area.quantiles_mw.T, np.array(area.levels), output) for area, output in found])


@pytest.mark.parametrize("model", ["refined", "joint"])
def test_a_site_that_reads_zero_gets_a_band_for_both_an_outage_and_a_dead_meter(model):
    truth, served = doctored(FAULTS["output_zero"], model)
    answers = served.answers(127, 139)
    assert all("output_zero" in answer.warnings for answer in answers)
    assert held(answers, truth, 0) == 1
    assert coverage(answers, truth, NAME) > 0.8


@pytest.mark.parametrize("code", ["output_zero", "scale_changed"])
def test_paths_and_sums_agree_with_the_bands_during_a_fault(code):
    served = doctored(FAULTS[code])[1].set(scenarios={"count": 4000})
    answer = served.answer(served.update(127))
    assert_sound(answer)
    for area, paths in ((NAME, answer.scenarios_mw[..., SITE]), ("total", answer.scenarios_mw.sum(axis=2))):
        stated = answer.distributions[area]
        np.testing.assert_allclose(paths.mean(axis=0), stated.mean_mw, atol=0.015 * stated.capacity_mw[0])
        np.testing.assert_allclose(paths.std(axis=0), stated.std_mw, atol=0.015 * stated.capacity_mw[0])


def test_a_halved_site_is_as_sharp_as_before_within_ten_days():
    truth, served = doctored(lambda history: readings(history, EVER, times(0.5), SITE))
    answers, before = served.answers(135, 155), plain("refined")[1].answers(135, 155)
    assert width(answers, NAME) == pytest.approx(width(before, NAME) / 2, rel=0.1)
    assert held(answers, truth, 0.5) == pytest.approx(held(before, truth, 1), abs=0.05)


@pytest.mark.parametrize("code", ["forecast_repeated", "forecast_zeros"])
def test_a_broken_forecast_gets_the_band_of_a_missing_one(code):
    truth, served = doctored(FAULTS[code])
    missing = doctored(lambda history: forecasts(history, FORTNIGHT, times(np.nan), SITE))[1].answers(125, 132)
    answers = served.answers(125, 132)
    assert all(code in answer.warnings for answer in answers)
    np.testing.assert_allclose(list(band(answers, NAME)), list(band(missing, NAME)))
    assert coverage(answers, truth, NAME) > 0.8


@cache
def sound_loss():
    truth, served = plain("refined")
    return loss(serve(served.history, 141).answers(142, 149), truth)


@pytest.mark.parametrize("code", FAULTS)
def test_a_fault_that_has_ended_does_not_poison_a_model_fitted_since(code):
    truth, served = doctored(FAULTS[code])
    answers = serve(served.history, 141).answers(142, 149)
    assert not any(answer.conditions for answer in answers)
    assert loss(answers, truth) < 1.05 * sound_loss()


@pytest.mark.parametrize(
    "declare",
    [
        lambda history: forecasts(history, EVER, times(0), SITE, "capacity_mw"),
        lambda history: replace(history, marks=(Mark(NAME, *EVER, "out"),)),
    ],
    ids=["capacity", "mark"],
)
def test_a_site_that_is_declared_out_is_at_zero_and_sums_follow(declare):
    served = doctored(lambda history: declare(readings(history, EVER, times(0), SITE)))[1]
    answer = served.answer(served.update(128))
    site, coast, other = (answer.distributions[area] for area in (NAME, "coast", "s0"))
    assert not answer.conditions
    assert "forecast_missing" not in answer.warnings
    assert not np.any([site.quantiles_mw.any(), site.reserve.up_mw.any(), answer.scenarios_mw[..., SITE].any()])
    np.testing.assert_allclose(coast.quantiles_mw, other.quantiles_mw, atol=1)
    np.testing.assert_allclose(coast.reserve.up_mw, other.reserve.up_mw, atol=1)


def test_a_forecast_above_a_lowered_capacity_is_capped_and_used():
    served = doctored(lambda history: forecasts(history, EVER, lambda mw: 0 * mw + 30, SITE, "capacity_mw"))[1]
    update = served.update(125)
    answer = served.answer(update)
    site = answer.distributions[NAME]
    assert update.mw[:, SITE].min() > 1.2 * 30
    assert "forecast_missing" not in answer.warnings
    assert (site.forecast_mw == 30).all()
    assert 25 < site.mean_mw.min() <= site.quantiles_mw.max() <= 30


def test_a_following_product_names_the_faults_of_the_meter_and_of_the_feed_that_it_follows():
    history = plain("refined")[1].history.since(day(85))
    served = serve(
        history, 120, "live", products={"day_ahead": {}, "live": {"follows": ["day_ahead"], "horizon": "3h"}}
    )

    def answer(history):
        return served.knowing(history).answer(following_update(history, served.fleet, "live", day(128.5)))

    sound, faulty = answer(history), {code: answer(doctor(history)) for code, doctor in FAULTS.items()}
    assert not sound.conditions
    for code, each in faulty.items():
        assert [(condition.code, condition.site) for condition in each.conditions] == [(code, NAME)]
    scaled, unscaled = (each.distributions[NAME].mean_mw for each in (faulty["scale_changed"], sound))
    np.testing.assert_allclose(scaled, unscaled / 12, rtol=0.1)
    assert width([faulty["forecast_repeated"]], NAME) > width([sound], NAME)
