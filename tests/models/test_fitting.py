from dataclasses import replace

import numpy as np
import pytest

from tests.support.histories import (
    SIZE,
    band,
    both_models,
    by_site,
    coverage,
    day,
    plain,
    serve,
    set_actuals,
    set_forecasts,
    world,
)
from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.times import HOUR
from windspread.errors import TooLittleHistoryError
from windspread.maths import em
from windspread.models import fitting
from windspread.models.fitting import fit, refit
from windspread.models.packing import pack
from windspread.models.readiness import can_serve, is_current, shortfall


def refitted(served, until, history=None):
    known = (history or served.history).known_at(day(until))
    return refit(known, served.fleet, "day_ahead", fitted=1, previous=served.model)


def upside_down(history, days):
    """As after a faulty import: the first forecasts are capacity minus what they were."""
    rows = history.product("day_ahead")
    return set_forecasts(history, 0, days, (rows.capacity_mw - rows.mw)[: days * 24])


@both_models
def test_a_fit_repeats_to_the_byte_on_any_number_of_cores(model):
    served = serve(world(days=20).history(), 20, model=model)
    assert pack(fit(served.history, served.fleet, "day_ahead", fitted=0, jobs=2)) == pack(served.model)


@both_models
def test_the_report_scores_held_out_days_as_the_truth_would(model):
    info = plain(model)[1].model.info
    assert (info.kind, info.data_until, info.report.days, info.report.converged) == (model, day(120), 120, True)
    # Three weeks of errors that last six hours: about 150 independent values.
    assert info.report.held_out_crps == pytest.approx(SIZE / np.sqrt(np.pi), rel=0.2)
    assert info.report.held_out_log_likelihood == pytest.approx(-np.log(SIZE * np.sqrt(2 * np.pi * np.e)), abs=0.2)
    assert info.report.held_out_coverage == pytest.approx(0.9, abs=0.07)


@both_models
def test_the_window_ends_at_the_datas_own_clock(model):
    info = serve(set_actuals(world(days=60).history(), 50, 60, np.nan), 60, model=model, window="20d").model.info
    assert (info.report.days, info.data_until) == (20, day(50))


def test_too_little_history_says_how_much_more_is_needed():
    history = world(days=7).history()
    fleet = Fleet.from_history(history)
    with pytest.raises(TooLittleHistoryError, match=r"5\.0 days.* 48 more intervals"):
        serve(history, 5)
    assert "168 more intervals" in shortfall(FleetHistory.empty(fleet.sites, HOUR), fleet, "day_ahead")
    assert "24 more intervals" in shortfall(set_actuals(history, 2, 3, 1, column="curtailed"), fleet, "day_ahead")
    assert shortfall(history, fleet, "day_ahead") is None


@both_models
def test_a_sound_refit_is_accepted_and_hardly_moves_the_bands(model):
    served = plain(model)[1]
    updates = served.updates(125, 130)
    for until in (121, 122, 123):
        verdict = refitted(served, until)
        assert (verdict.code, verdict.model.info.data_until) == ("accepted", day(until))
        before, served = served, replace(served, model=verdict.model)
        old, new = (np.array([*band([each.answer(one) for one in updates], "s0")]) for each in (before, served))
        # One day more in 120 is under 1% of what is known.
        moved = np.abs(new - old) / (old[1] - old[0])
        assert moved.mean() < 0.02
        assert moved.max() < 0.1


@both_models
def test_a_refit_recovers_from_a_model_in_service_that_learned_from_spoiled_data(model):
    truth, served = plain(model)
    spoiled = serve(upside_down(served.history, 120), 120, **served.keys).knowing(served.history)
    answers = replace(served, model=refitted(spoiled, 121).model).answers(122, 130)
    assert by_site(answers, "std_mw").mean() == pytest.approx(SIZE, rel=0.15)
    assert coverage(answers, truth) > 0.8


@both_models
def test_a_refit_on_a_spoiled_window_is_refused(model):
    served = plain(model)[1]
    verdict = refitted(served, 121, upside_down(served.history, 95))
    assert (verdict.model, verdict.code) == (None, "worse")
    assert "model in service" in verdict.message


@both_models
def test_a_refit_is_accepted_when_the_wind_has_become_harder_to_forecast(model):
    truth, served = plain(model)
    assert refitted(served, 150, truth.drifted(120, 121, size=2 * SIZE).history()).code == "accepted"


def test_a_refit_that_does_not_converge_is_refused(monkeypatch):
    served = plain("joint")[1]
    monkeypatch.setattr(em, "_MOST_ITERATIONS", 1)
    verdict = refitted(served, 121)
    assert (verdict.model, verdict.code) == (None, "not_converged")


def test_a_broken_fit_is_refused_even_with_no_model_in_service(monkeypatch):
    served, real = replace(plain("joint")[1], model=None), fitting.joint.train

    def train(*arguments):
        trained = real(*arguments)
        mixture = replace(trained.predictor.mixture, means=trained.predictor.mixture.means * np.nan)
        return replace(trained, predictor=replace(trained.predictor, mixture=mixture))

    monkeypatch.setattr(fitting.joint, "train", train)
    verdict = refitted(served, 20)
    assert (verdict.model, verdict.code) == (None, "broken")


@pytest.mark.parametrize(
    ("keys", "serves", "current"),
    [
        ({"levels": [0.5], "scenarios": {"count": 3}}, True, True),
        ({"sites": {site: {"capacity_mw": 900} for site in ("s0", "s1", "s2")}}, True, True),
        ({"window": "30d"}, True, False),
        ({"model": "joint"}, True, False),
        ({"sites": {site: {"capacity_mw": 900} for site in ("s0", "s1", "s2", "s3")}}, False, False),
        ({"sites": {site: {"capacity_mw": 900} for site in ("s1", "s0")}}, False, False),
    ],
)
def test_after_a_change_of_settings_a_refit_gives_a_current_model(keys, serves, current):
    changed = plain("refined")[1].set(**keys)
    assert (can_serve(changed.model, changed.fleet), is_current(changed.model, changed.fleet)) == (serves, current)
    if not current:
        assert is_current(refitted(changed, 20).model, changed.fleet)
