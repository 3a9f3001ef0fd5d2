from dataclasses import replace

import numpy as np
import pytest

from tests.support.histories import both_models, plain, serve, set_forecasts, without_site, world
from windspread.domain.times import DAY
from windspread.models.warnings import MEANINGS


def assert_warns(served, update, *codes):
    assert served.answer(update).warnings == codes
    assert set(codes) <= set(MEANINGS)


@both_models
@pytest.mark.parametrize(("share", "codes"), [(0, ["forecast_unusual"]), (0.78, []), (1, ["forecast_unusual"])])
def test_a_forecast_far_outside_those_seen(model, share, codes):
    served = plain(model)[1]
    update = served.update(125)
    mw = update.mw.copy()
    mw[5, 1] = share * update.capacity_mw[5, 1]
    assert_warns(served, replace(update, mw=mw), *codes)


@both_models
def test_a_forecast_of_only_the_total_far_outside_those_seen(model):
    served = plain(model)[1]
    update = served.update(125)
    full = replace(update, mw=update.mw * np.nan, sums={"total": update.capacity_mw.sum(axis=1)})
    assert "forecast_unusual" in served.answer(full).warnings


@both_models
@pytest.mark.parametrize("keys", [{"levels": [0.0001]}, {"levels": [0.9999]}, {"reserve": {"confidence": [0.9999]}}])
def test_a_level_that_four_months_cannot_support(model, keys):
    served = plain(model)[1]
    assert_warns(served.set(**keys), served.update(125), "level_unsupported")


def test_ten_days_support_the_deciles_but_not_the_percentiles():
    served = serve(world(days=12).history(), 10)
    assert_warns(served, served.update(11), "level_unsupported")
    assert_warns(served.set(levels=[0.1, 0.9], reserve={"confidence": [0.9]}), served.update(11))


def test_a_site_with_little_history_among_old_ones():
    served = serve(without_site(world(days=42).history(), 2, 0, 37), 40)
    assert_warns(served, served.update(41), "site_new")


@both_models
def test_a_lead_far_beyond_those_seen(model):
    served = plain(model)[1]
    update = served.update(125)
    assert_warns(served, replace(update, start=update.start + 3 * DAY), "lead_unusual")


@both_models
def test_a_missing_forecast(model):
    served = plain(model)[1]
    update = served.update(125)
    assert_warns(served, replace(update, mw=update.mw * [1, np.nan, 1]), "forecast_missing")


@both_models
def test_a_model_that_has_not_been_refitted_for_months(model):
    served = plain(model)[1]
    assert_warns(served, served.update(190), "model_old")


@both_models
def test_a_forecast_feed_that_has_sent_only_zeros_for_days_while_the_wind_blew(model):
    served = serve(set_forecasts(world(days=36, span=(0, 1)).history(), 31, 36, 0), 30, model=model)
    assert any(code.startswith("forecast_") for code in served.answer(served.update(35)).warnings)
