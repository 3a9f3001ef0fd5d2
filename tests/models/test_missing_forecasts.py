"""Sites without a forecast of their own: marginalised out, or forecast only within a sum."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.histories import (
    SIZE,
    SUM_COVERAGE,
    assert_sound,
    both_models,
    by_site,
    coverage,
    plain,
    serve,
    set_forecasts,
    width,
    with_rows,
)

MEMBERS = {"total": [0, 1, 2], "coast": [0, 1]}


def summed(history, *areas):
    """The feed sends the sums of these areas in place of their sites."""
    rows = history.product("day_ahead")
    mw = rows.mw.copy()
    for area in areas:
        mw[:, MEMBERS[area]] = np.nan
    return with_rows(history, replace(rows, mw=mw, sums={area: rows.mw[:, MEMBERS[area]].sum(1) for area in areas}))


def loosely(share):
    """Where the band must also cover the unknown level, 50 days hold about 100 independent values."""
    return pytest.approx(share, abs=0.06)


@both_models
def test_a_site_with_no_forecast_gets_a_wider_band_that_holds_and_leaves_the_others_alone(model):
    truth, served = plain(model)
    whole = served.answers(121, 171, every=5)
    gap = served.knowing(set_forecasts(served.history, 120, 200, np.nan, sites=2)).answers(121, 171)
    assert_sound(gap[0])
    assert np.isnan(gap[0].distributions["s2"].forecast_mw).all()
    assert width(gap, "s2") > 1.5 * width(whole, "s2")
    assert width(gap, "s0") == pytest.approx(width(whole, "s0"), rel=0.1)
    assert coverage(gap, truth, "s2") == loosely(0.9)
    assert coverage(gap, truth, "total") == loosely(0.9)


@both_models
def test_a_site_with_no_forecast_follows_its_neighbours(model):
    served = plain(model)[1]
    update = served.update(125)
    calm, windy = (served.answer(replace(update, mw=update.capacity_mw * [at, at, np.nan])) for at in (0.3, 0.7))
    # Levels correlate by 0.58, so the best linear guess moves by 2 x 0.58 / 1.58 of the neighbours' 0.4.
    assert np.diff(by_site([calm, windy], "mean_mw")[..., 2].mean(axis=1))[0] == pytest.approx(0.29, abs=0.07)


@both_models
def test_an_update_with_no_forecast_at_all_gets_the_climate(model):
    truth, served = plain(model)
    update = served.update(125)
    answer = served.answer(replace(update, mw=update.mw * np.nan))
    assert_sound(answer)
    total = (truth.output * truth.capacity).sum(axis=1)
    assert answer.distributions["total"].mean_mw.mean() == pytest.approx(total.mean(), rel=0.1)
    assert answer.distributions["total"].std_mw.mean() == pytest.approx(total.std(), rel=0.15)


@both_models
@pytest.mark.parametrize("areas", [["total"], ["coast"], ["total", "coast"]], ids="+".join)
@pytest.mark.parametrize("learned_from", ["sites", "sums"])
def test_a_sum_alone_gives_its_area_a_band_as_sharp_as_its_sites_would(model, areas, learned_from):
    """In this truth errors do not depend on the level, so a sum says all that there is to say of its area."""
    truth, served = plain(model)
    history = summed(served.history, *areas)
    fed = served.knowing(history) if learned_from == "sites" else serve(history, 120, **served.keys)
    answers = fed.answers(121, 151, every=3)
    assert_sound(answers[0])
    for area in areas:
        np.testing.assert_array_equal(answers[0].distributions[area].forecast_mw, answers[0].update.sums[area])
        true_spread = truth.truth_mw(answers[0].update, MEMBERS[area])[1].mean()
        assert width(answers, area) == pytest.approx(3.29 * true_spread, rel=0.15)
        assert coverage(answers, truth, area, MEMBERS[area]) == SUM_COVERAGE
    assert width(answers, "s0") > 1.1 * 3.29 * SIZE * 100.3
    assert ("forecast_missing" in answers[0].warnings) == (learned_from == "sites")


def test_actuals_are_not_called_stale_because_yesterdays_forecast_never_came():
    served = plain("refined")[1]
    assert served.knowing(set_forecasts(served.history, 124, 125, np.nan)).answer(served.update(125)).warnings == ()


@both_models
def test_a_sum_beside_all_its_sites_changes_no_band(model):
    served = plain(model)[1]
    update = served.update(125)
    plus_sum = served.answer(replace(update, sums={"total": update.mw.sum(axis=1)}))
    np.testing.assert_allclose(by_site([plus_sum], "quantiles_mw"), by_site([served.answer(update)], "quantiles_mw"))


@both_models
def test_the_total_and_all_other_sites_give_away_the_missing_forecast(model):
    served = plain(model)[1]
    update = served.update(125)
    implied = served.answer(replace(update, mw=update.mw * [1, 1, np.nan], sums={"total": update.mw.sum(axis=1)}))
    found, expected = (by_site([each], "quantiles_mw") for each in (implied, served.answer(update)))
    np.testing.assert_allclose(found, expected, atol=0.02)
