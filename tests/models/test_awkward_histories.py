from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.support.histories import (
    SIZE,
    Feed,
    assert_sound,
    both_models,
    by_site,
    coverage,
    plain,
    serve,
    set_actuals,
    set_forecasts,
    width,
    with_rows,
    without_site,
    world,
)
from windspread.domain.times import DAY, HOUR, MINUTE
from windspread.errors import TooLittleHistoryError
from windspread.models.fitting import refit
from windspread.models.packing import pack, unpack
from windspread.outlook.reduction import reduce

# A month or two of errors that last six hours fixes a spread to about 6%; this is three times that.
SANE = pytest.approx(0.88, abs=0.08)


def sound_answers(served, first, end):
    assert_sound(served.answer(served.update(first)))
    return served.answers(first, end)


@cache
def twins(model):
    one = world(sites=1, days=70)
    truth = replace(one, **{name: np.tile(value, 2) for name, value in vars(one).items() if name != "step"})
    return truth, serve(truth.history(), 60, model=model)


@both_models
def test_two_identical_sites_get_one_band_and_move_together(model):
    truth, served = twins(model)
    answers = sound_answers(served, 61, 70)
    quantiles = by_site(answers, "quantiles_mw")
    np.testing.assert_allclose(quantiles[..., 0], quantiles[..., 1], atol=0.01)
    assert coverage(answers, truth) == SANE
    assert width(answers, "total") == pytest.approx(2 * width(answers, "s0"), rel=0.04)


@both_models
def test_twins_that_part_ways_still_get_sane_bands(model):
    served = twins(model)[1]
    update = served.update(61)
    answer = served.answer(replace(update, mw=update.capacity_mw * [0.4, 0.6]))
    assert_sound(answer)
    assert (np.abs(by_site([answer], "mean_mw") - 0.5) < 0.2).all()
    assert by_site([answer], "std_mw").mean() == pytest.approx(SIZE, rel=0.4)


@both_models
@pytest.mark.parametrize("sites", [1, 3])
def test_a_fifth_of_rows_at_exactly_zero_leave_no_cliff_between_0_and_1_percent(model, sites):
    truth = world(sites, days=92, span=(-0.25, 1))
    calm = truth.level <= 0
    truth = replace(truth, size=np.where(calm, 0, np.minimum(0.01 + 0.3 * truth.level, 0.08)))
    assert calm.mean() == pytest.approx(0.2, abs=0.06)
    served = serve(truth.history(), 90, model=model)
    update = served.update(91)
    # A calm comes gradually. Zeros straight after a windy hour would be a fault of the feed.
    shares = [np.r_[0.05, np.full(len(update.mw) - 1, share)][:, None] for share in (0, 0.001, 0.01, 0.5)]
    answers = [served.answer(replace(update, mw=share * update.capacity_mw)) for share in shares]
    for answer in answers:
        assert_sound(answer)
    zero, tiny, small, half = by_site(answers, "quantiles_mw")[:, :, 1:]
    assert np.abs(tiny - zero).max() < 0.015
    assert np.abs(small - zero).max() < 0.05
    assert zero[5].max() < 0.01
    assert (half[8] - half[2]).mean() == pytest.approx(3.29 * 0.08, rel=0.25)


@both_models
@pytest.mark.parametrize("days", [(20, 30), (50, 60), (10, 45)], ids=["in the middle", "at the end", "mostly"])
def test_a_site_missing_for_days(model, days):
    truth = world(days=70)
    answers = sound_answers(serve(without_site(truth.history(), 1, *days), 60, model=model), 61, 70)
    for area in ("s0", "s1", "total"):
        assert coverage(answers, truth, area) == SANE


@both_models
def test_thirty_days_for_twenty_sites(model):
    truth = world(sites=20, days=40)
    answers = sound_answers(serve(truth.history(), 30, model=model), 31, 40)
    assert coverage(answers, truth) == SANE
    assert coverage(answers, truth, "total") == SANE


@both_models
def test_a_perfect_forecast_gets_a_narrow_band_around_it(model):
    truth = world(sites=2, days=22)
    answers = sound_answers(serve(replace(truth, size=0 * truth.size).history(), 20, model=model), 21, 22)
    assert np.abs(by_site(answers, "quantiles_mw") - by_site(answers, "forecast_mw")[:, None]).max() < 0.03


FEEDS = {
    15 * MINUTE: [Feed(steps=96), Feed(every=2 * HOUR, lead=0, steps=8)],
    HOUR: [
        Feed(),
        Feed(every=HOUR, lead=0, steps=1),
        Feed(every=6 * HOUR, lead=-2 * HOUR, steps=30),
        Feed(7 * DAY, 0, 168),
    ],
    6 * HOUR: [Feed(steps=8)],
    DAY: [Feed(steps=1), Feed(steps=3)],
}
ODD_MW = [np.nan, 0, -0.5, 41.7, 100.3, 120, -9999, 1e12]


@st.composite
def histories(draw):
    step, sites, days = draw(st.sampled_from(list(FEEDS))), draw(st.integers(1, 3)), draw(st.integers(8, 16))
    span = draw(st.sampled_from([(0, 1), (-1, 2), (-1, 0.05), (0.5, 0.5)]))
    truth = world(sites, days, span=span, step=step, seed=draw(st.integers(0, 99)))
    truth = replace(truth, size=truth.size * draw(st.sampled_from([1, 0, 10])))
    names = draw(st.sampled_from([["day_ahead"], ["day_ahead", "other"]]))
    history = truth.history(**{name: draw(st.sampled_from(FEEDS[step])) for name in names})
    for _ in range(draw(st.integers(0, 3))):
        spoil, first = draw(st.sampled_from([set_actuals, set_forecasts])), draw(st.integers(0, days))
        where = draw(st.sampled_from([0, slice(None)]))
        history = spoil(
            history, first, first + draw(st.sampled_from([0.1, 2, 99])), draw(st.sampled_from(ODD_MW)), sites=where
        )
    if draw(st.booleans()):
        rows = history.product("day_ahead")
        mw = rows.mw * draw(st.sampled_from([1, np.nan]))
        history = with_rows(history, replace(rows, mw=mw, sums={"total": rows.mw.sum(axis=1)}))
    return history


@both_models
@settings(max_examples=30, phases=[Phase.generate])  # shrinking would take hundreds of fits
@given(histories())
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_history_is_too_short_or_gives_sound_answers(model, history):
    try:
        served = serve(history, 99, model=model, other_products=True, scenarios={"count": 20})
    except TooLittleHistoryError:
        return
    updates = served.updates(0, 99)
    for update in (updates[0], updates[-1]):
        assert_sound(replace(served, model=unpack(pack(served.model))).answer(update))
    assert refit(history, served.fleet, "day_ahead", fitted=0, previous=served.model).code in ("accepted", "worse")


@both_models
@given(st.data())
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_update_gets_a_sound_answer(model, data):
    served = plain(model)[1].set(scenarios={"count": 20}, levels=[0.0001, 0.3, 0.5, 0.9999])
    rng, steps = np.random.default_rng(data.draw(st.integers(0, 2**32 - 1))), data.draw(st.sampled_from([1, 2, 5, 30]))
    shares = data.draw(st.lists(st.sampled_from([np.nan, -0.1, 0, 1e-9, 0.4, 1, 1.2]), min_size=1))
    capacity = rng.choice(data.draw(st.lists(st.sampled_from([0.001, 148.3, 1e7]), min_size=1)), (steps, 3))
    sums = {
        area: rng.choice(shares, steps) * capacity[:, served.fleet.groups[area]].sum(axis=1)
        for area in data.draw(st.sets(st.sampled_from(["total", "coast"])))
    }
    usual = served.update(125)
    issued = usual.issued + data.draw(st.sampled_from([0, 1, -400 * DAY, -100 * DAY, 75 * DAY, 3000 * DAY]))
    start = issued - issued % HOUR + data.draw(st.sampled_from([0, 6 * HOUR, -3 * DAY, 30 * DAY]))
    mw = rng.choice(shares, (steps, 3)) * capacity
    answer = served.answer(replace(usual, issued=issued, start=start, mw=mw, capacity_mw=capacity, sums=sums))
    assert_sound(answer)
    reduced = reduce(answer, served.fleet.products["day_ahead"].scenarios)
    assert ((reduced.mw >= 0) & (reduced.mw <= capacity)).all()
    assert np.isfinite(reduced.spread_kept)
