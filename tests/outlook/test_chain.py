from dataclasses import replace

import numpy as np
import pytest

from tests.support.histories import assert_sound, both_models, numbers, plain, set_actuals, set_forecasts
from windspread.domain.history import FleetHistory
from windspread.domain.times import HOUR
from windspread.errors import InputError, WindspreadError
from windspread.outlook.chain import outlook


@both_models
@pytest.mark.parametrize("count", [0, 1, 7, 1001])
def test_an_answer_is_sound_and_has_exactly_the_scenarios_asked_for(model, count):
    served = plain(model)[1].set(scenarios={"count": count})
    answer = served.answer(served.update(125))
    assert_sound(answer)
    assert answer.scenarios_mw.shape == (count, 24, 3)
    assert list(answer.distributions) == ["total", "coast", "s0", "s1", "s2"]
    assert answer.warnings == ()


@both_models
def test_the_same_input_gives_the_same_bytes_whatever_was_answered_between(model):
    served = plain(model)[1]
    update = served.update(125)
    first, other, again = (served.answer(each) for each in (update, served.update(126), replace(update, id="mine")))
    assert numbers(first) == numbers(again)
    assert first.seed == again.seed != other.seed
    assert 0 <= first.seed < 2**53
    assert (first.id, again.id) == (update.digest, "mine")


@both_models
def test_nothing_after_the_issue_changes_an_answer(model):
    served = plain(model)[1]
    update = served.update(125)
    changed = set_forecasts(set_actuals(served.history, 124.75, 200, 1.0), 126, 200, 2.0)
    for history in (changed, served.history.known_at(update.issued - 1).with_actuals(changed.actuals)):
        assert numbers(served.knowing(history).answer(update)) == numbers(served.answer(update))


@both_models
def test_a_correction_is_answered_alike_whether_or_not_it_is_stored_yet(model):
    served = plain(model)[1]
    correction = replace(served.update(125), mw=served.update(140).mw)
    stored = served.knowing(served.history.with_update(correction))
    assert numbers(served.answer(correction)) == numbers(stored.answer(correction))


@both_models
def test_an_update_is_answered_with_no_history_at_hand(model):
    served = plain(model)[1]
    assert_sound(outlook(served.model, served.fleet, served.update(125), FleetHistory.empty(served.fleet.sites, HOUR)))


@both_models
def test_a_capacity_that_comes_with_the_update_scales_that_step(model):
    served = plain(model)[1]
    update, factor = served.update(125), np.where(np.arange(24) < 12, 1, 0.5)[:, None]
    derated = served.answer(replace(update, mw=update.mw * factor, capacity_mw=update.capacity_mw * factor))
    assert_sound(derated)
    for area, whole in served.answer(update).distributions.items():
        np.testing.assert_allclose(derated.distributions[area].quantiles_mw, whole.quantiles_mw * factor.T, rtol=1e-5)


def test_warnings_from_the_way_in_are_passed_on():
    served = plain("refined")[1]
    assert served.answer(replace(served.update(125), warnings=("value_impossible",))).warnings == ("value_impossible",)


def test_a_model_of_other_sites_is_refused():
    served = plain("refined")[1]
    reordered = replace(served.fleet, capacities=dict(reversed(served.fleet.capacities.items())))
    with pytest.raises(InputError, match="other sites"):
        outlook(served.model, reordered, served.update(125), served.history)


def test_a_model_of_another_product_is_refused():
    served = plain("refined")[1].set(products={"day_ahead": {}, "intraday": {}})
    with pytest.raises(InputError, match="intraday"):
        served.answer(replace(served.update(125), product="intraday"))


def test_a_model_that_gives_no_numbers_is_an_error_and_never_an_answer():
    served = plain("joint")[1]
    predictor = served.model.predictor
    broken = replace(predictor, mixture=replace(predictor.mixture, means=predictor.mixture.means * np.nan))
    with pytest.raises(WindspreadError, match="not finite"):
        outlook(replace(served.model, predictor=broken), served.fleet, served.update(125), served.history)
