from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.stats import norm

from tests.support.histories import SITE_COVERAGE, SUM_COVERAGE, both_models, coverage, plain, serve, width, world

AREAS = {"total": [0, 1, 2], "coast": [0, 1], "s0": [0], "s1": [1], "s2": [2]}
COUNT = 20_000


@cache
def full_range(model):
    return serve(world(days=62, span=(-0.1, 1.1)).history(), 60, model=model, regions={"coast": ["s0", "s1"]})


@cache
def large_batch(model, forecasts):
    """An answer whose forecasts run from calm to full power, so that both bounds hold mass."""
    served = full_range(model)
    update = served.update(61)
    mw = np.linspace(0, 1, 24)[:, None] * update.capacity_mw
    if forecasts == "gaps":
        mw[4:12, 0], mw[10:16, 1:] = np.nan, np.nan
    return served.set(scenarios={"count": COUNT}).answer(replace(update, mw=mw))


def assert_sample_of(area, draws, fixed_points=np.inf):
    """Each quantile must cut the draws at its level, to five standard errors and the rounding of published MW."""
    levels, quantiles = np.array(area.levels)[:, None], area.quantiles_mw[:, None]
    allowed = 5 * np.sqrt(levels * (1 - levels) * (1 / len(draws) + 1 / fixed_points))
    assert ((draws < quantiles - 0.01).mean(axis=1) <= levels + allowed).all(), area.area
    assert ((draws <= quantiles + 0.01).mean(axis=1) >= levels - allowed).all(), area.area


@both_models
@pytest.mark.parametrize("forecasts", ["whole", "gaps"])
def test_quantiles_and_moments_agree_with_the_scenarios(model, forecasts):
    answer = large_batch(model, forecasts)
    for name, sites in AREAS.items():
        area, draws = answer.distributions[name], answer.scenarios_mw[..., sites].sum(axis=-1, dtype=float)
        assert_sample_of(area, draws, 4096 if len(sites) > 1 else np.inf)
        assert (np.abs(draws.mean(axis=0) - area.mean_mw) < 5 * area.std_mw / np.sqrt(COUNT) + 0.01).all(), name
        squares, points = (draws - area.mean_mw) ** 2, 4096 if len(sites) > 1 else COUNT
        assert (np.abs(squares.mean(axis=0) - area.std_mw**2) < 5 * squares.std(axis=0) / points**0.5 + 0.01).all(), (
            name
        )


@both_models
def test_any_leading_run_of_scenarios_is_a_fair_sample(model):
    answer = large_batch(model, "gaps")
    for name, sites in AREAS.items():
        area, draws = answer.distributions[name], answer.scenarios_mw[..., sites].sum(axis=-1)
        assert_sample_of(area, draws[:2000], 4096)
        assert (np.abs(draws[:100].mean(axis=0) - area.mean_mw) < 5 * area.std_mw / 10 + 0.01).all(), name


@both_models
def test_a_subscriber_gets_the_quantiles_back_from_the_mixture(model):
    for site in ("s0", "s1", "s2"):
        area = large_batch(model, "gaps").distributions[site]
        mixture, levels = area.mixture, np.array(area.levels)[:, None]
        reached = (mixture.weights * norm.cdf(area.quantiles_mw[..., None], mixture.means, mixture.stds)).sum(axis=-1)
        assert ((reached <= levels + 1e-5) | (area.quantiles_mw == 0)).all()
        assert ((reached >= levels - 1e-5) | (area.quantiles_mw == area.capacity_mw)).all()


@both_models
def test_the_bands_of_sites_regions_and_total_hold(model):
    found = []
    for seed in range(3):
        truth, served = plain(model, seed)
        answers = served.answers(121, 160, every=3)
        held = [coverage(answers, truth, area, AREAS.get(area)) for area in (None, "coast", "total")]
        found.append([*held, width(answers, "total") / sum(width(answers, site) for site in served.fleet.sites)])
    *held, ratio = np.mean(found, axis=0)
    assert held == [SITE_COVERAGE, SUM_COVERAGE, SUM_COVERAGE]
    # Errors that correlate by a half partly cancel: for these capacities the true ratio is 0.825.
    assert ratio == pytest.approx(0.825, abs=0.03)


@both_models
def test_the_tails_of_sums_do_not_depend_on_the_scenario_count(model):
    served = plain(model)[1]
    none, few, many = (served.set(scenarios={"count": count}).answer(served.update(125)) for count in (0, 5, 3000))
    for area in ("total", "coast"):
        for other in (few, many):
            assert other.distributions[area].quantiles_mw.tolist() == none.distributions[area].quantiles_mw.tolist()


@both_models
def test_the_outermost_levels_of_the_total_agree_with_the_scenarios(model):
    served = plain(model)[1].set(levels=[0.0001, 0.001, 0.999, 0.9999], scenarios={"count": 100_000}, ramps=[])
    update = served.update(125)
    answer = served.answer(replace(update, mw=update.mw[:4], capacity_mw=update.capacity_mw[:4]))
    reached = (answer.scenarios_mw.sum(axis=-1) < answer.distributions["total"].quantiles_mw[:, None]).mean(axis=(1, 2))
    beyond = np.minimum(reached, 1 - reached) / [0.0001, 0.001, 0.001, 0.0001]
    assert ((beyond > 1 / 3) & (beyond < 3)).all(), beyond


@both_models
def test_a_region_of_one_site_is_that_site(model):
    served = plain(model)[1].set(regions={"alone": ["s1"]})
    found = served.answer(served.update(125)).distributions
    np.testing.assert_allclose(found["alone"].quantiles_mw, found["s1"].quantiles_mw)
    np.testing.assert_allclose(found["alone"].std_mw, found["s1"].std_mw)


@both_models
def test_reserves_are_the_distance_from_forecast_to_quantile_and_never_negative(model):
    answer = large_batch(model, "gaps")
    sites = [answer.distributions[site] for site in answer.sites]
    expected = np.array([np.where(np.isnan(site.forecast_mw), site.mean_mw, site.forecast_mw) for site in sites])
    np.testing.assert_array_equal([site.forecast_mw for site in sites], answer.update.mw.T)
    np.testing.assert_allclose(answer.distributions["total"].forecast_mw, expected.sum(axis=0))
    for name, members in AREAS.items():
        area, forecast = answer.distributions[name], expected[members].sum(axis=0)
        at = dict(zip(area.levels, area.quantiles_mw, strict=True))
        assert area.reserve.confidence == (0.975, 0.99)
        np.testing.assert_allclose(area.reserve.up_mw, np.maximum(forecast - [at[0.025], at[0.01]], 0), atol=1e-9)
        np.testing.assert_allclose(area.reserve.down_mw, np.maximum([at[0.975], at[0.99]] - forecast, 0), atol=1e-9)


def test_a_reserve_confidence_need_not_be_among_the_levels():
    served = plain("refined")[1]
    update = served.update(125)
    found = served.set(levels=[0.5], reserve={"confidence": [0.8]}).answer(update).distributions["total"]
    low, high = served.set(levels=[0.2, 0.8]).answer(update).distributions["total"].quantiles_mw
    assert found.quantiles_mw.shape == (1, 24)
    np.testing.assert_allclose(found.reserve.up_mw[0], np.maximum(found.forecast_mw - low, 0))
    np.testing.assert_allclose(found.reserve.down_mw[0], np.maximum(high - found.forecast_mw, 0))


@both_models
def test_an_impossible_forecast_reaches_neither_the_total_nor_a_reserve(model):
    served = plain(model)[1]
    update = served.update(125)
    wrong, missing = (replace(update, mw=update.mw * [factor, 1, 1]) for factor in (1000, np.nan))
    found, expected = (served.answer(each).distributions["total"] for each in (wrong, missing))
    np.testing.assert_allclose(found.quantiles_mw, expected.quantiles_mw)
    np.testing.assert_allclose(found.reserve.up_mw, expected.reserve.up_mw)
