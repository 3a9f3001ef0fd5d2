from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.histories import both_models, plain
from windspread.domain.settings import RampRule
from windspread.domain.times import HOUR
from windspread.outlook.ramps import ramps


def counted(paths, ramp):
    """For hourly paths [scenario, step], by the definition."""
    sign, window, steps = 1 if ramp.direction == "up" else -1, ramp.within // HOUR, paths.shape[1]
    chances = np.full(steps, np.nan)
    for step in range(steps - window):
        moves = [sign * (paths[:, later] - paths[:, step]) for later in range(step + 1, step + window + 1)]
        chances[step] = np.mean(np.max(moves, axis=0) >= ramp.mw)
    return chances


@given(st.integers(0, 2**32 - 1), st.integers(1, 14), st.sampled_from([1, 7, 8, 9, 4001]), st.integers(1, 12))
def test_chances_match_a_plain_loop(seed, steps, count, hours):
    # Whole numbers, so that many moves are exactly the size of the ramp.
    paths = np.random.default_rng(seed).integers(0, 9, (steps, 3, count)).astype(np.float32)
    rules = [RampRule(size=0.5, within=f"{hours}h"), RampRule(size=0.25, within="90m", direction="down")]
    for area, found in enumerate(ramps([paths[:, :1], paths[:, 1:]], np.array([4.0, 8, 16]), rules, HOUR)):
        assert [(ramp.mw / 2**area, ramp.direction) for ramp in found] == [(2, "up"), (2, "down"), (1, "down")]
        for ramp in found:
            np.testing.assert_array_equal(ramp.probability, counted(paths[:, area].T, ramp))


@both_models
def test_published_chances_are_counted_over_the_published_paths(model):
    served = plain(model)[1]
    answer = served.answer(served.update(125))
    for name, sites in {"total": [0, 1, 2], "coast": [0, 1], "s2": [2]}.items():
        area = answer.distributions[name]
        rules = {(round(ramp.mw / area.capacity_mw[0], 9), ramp.within, ramp.direction) for ramp in area.ramps}
        assert rules == {(size, h * HOUR, way) for size in (0.1, 0.2) for h in (1, 4) for way in ("up", "down")}
        for ramp in area.ramps:
            expected = counted(answer.scenarios_mw[..., sites].sum(axis=-1), ramp)
            np.testing.assert_allclose(ramp.probability, expected, atol=0.0011)


@pytest.mark.parametrize("count", [0, 3])
def test_chances_are_as_fine_when_few_scenarios_are_asked_for(count):
    served = plain("refined")[1]
    few, many = (served.set(scenarios={"count": each}).answer(served.update(125)) for each in (count, 5000))
    for found, expected in zip(few.distributions["s0"].ramps, many.distributions["s0"].ramps, strict=True):
        np.testing.assert_allclose(found.probability, expected.probability, atol=0.07)


@both_models
def test_a_drop_in_the_forecast_is_a_likely_ramp_down_from_the_step_before(model):
    served = plain(model)[1].set(ramps=[{"size": 0.2, "within": "1h"}])
    update = served.update(125)
    mw = np.where(np.arange(24) < 10, 0.7, 0.3)[:, None] * update.capacity_mw
    up, down = served.answer(replace(update, mw=mw)).distributions["total"].ramps
    assert np.flatnonzero(down.probability > 0.1).tolist() == [9]
    assert down.probability[9] > 0.9
    assert np.nanmax(up.probability) < 0.1


def test_a_window_shorter_than_a_step_is_left_out():
    [found] = ramps([np.zeros((4, 1, 5), np.float32)], np.ones(1), [RampRule(size=0.1, within="15m")], HOUR)
    assert not list(found)
