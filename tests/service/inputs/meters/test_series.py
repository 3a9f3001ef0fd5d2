import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windspread.service.inputs.meters.series import SampleSeries, SeriesRules, TooLateError

HOUR = 3600


def series(samples, *, counter=False, hold=900, step=HOUR, offset=0, capacity=100_000):
    made = SampleSeries(SeriesRules(step, offset, hold, counter, capacity))
    for moment, value in samples:
        made.add(moment, value)
    return made


def second_by_second(samples, hold, seconds):
    """The oracle: what holds in each second, or NaN."""
    held = np.full(seconds + hold, np.nan)
    for moment, value in sorted(dict(samples).items()):
        held[moment:] = np.nan
        held[moment : moment + hold] = value
    return held


SAMPLES = st.lists(st.tuples(st.integers(0, 599), st.floats(-5, 100) | st.just(math.nan)), max_size=80)


@given(SAMPLES, st.integers(1, 200), st.sampled_from([0, 30]), st.booleans())
def test_the_mean_is_that_of_a_second_by_second_record_in_any_order(samples, hold, offset, summarised):
    made, held = series(samples, hold=hold, step=60, offset=offset), second_by_second(samples, hold, 900)
    if summarised:
        made.shorten(max(len(made) // 2, 8), needed_from=0)
    for start in range(offset, 800, 60):
        part = held[start : start + 60][~np.isnan(held[start : start + 60])]
        assert made.mean(start) == pytest.approx((part.mean() if len(part) else 0, len(part) / 60), abs=1e-9)


def test_memory_stays_bounded_and_the_mean_exact_however_many_samples_come():
    made, values, longest = series([]), np.random.default_rng(1).uniform(0, 100, 36_000), 0
    for tenth, value in enumerate(values):
        made.add(tenth / 10, value)
        made.shorten(200, needed_from=0)
        longest = max(longest, len(made))
    assert longest <= 200
    assert made.mean(0) == pytest.approx((values.mean(), 1))
    with pytest.raises(TooLateError):
        made.add(100.05, 1)


def test_a_gap_can_still_be_filled_after_the_samples_around_it_are_summarised():
    made = series([(moment, 10) for moment in [*range(0, 600, 10), *range(3000, 9000, 10)]])
    made.shorten(200, needed_from=0)
    assert made.mean(0)[1] < 0.6
    made.add(1490, 20), made.add(2300, 20)
    assert made.mean(0) == pytest.approx(((10 * 2090 + 20 * 1510) / 3600, 1))


def test_the_oldest_intervals_are_forgotten_but_not_an_open_one():
    made = series([(hour * HOUR, 1) for hour in range(300)])
    made.shorten(100, needed_from=50 * HOUR)
    assert (made.mean(49 * HOUR)[1], made.mean(50 * HOUR)[1]) == (0, 0.25)
    with pytest.raises(TooLateError):
        made.add(49.5 * HOUR, 1)


def counter(readings, every=600):
    return series([(every * index, value) for index, value in enumerate(readings)], counter=True)


@pytest.mark.parametrize("modulus", [2**16, 2**32, 10**6])
@pytest.mark.parametrize("before", [500, 2500, 5500])
def test_a_counter_that_rolls_over_loses_nothing(modulus, before):
    assert counter([(1000 * index - before) % modulus for index in range(7)]).mean(0) == pytest.approx((6000, 1))


def test_a_signed_counter_rolls_over_too():
    readings = [(2**31 - 2500 + 1000 * index + 2**31) % 2**32 - 2**31 for index in range(7)]
    assert counter(readings).mean(0) == pytest.approx((6000, 1))


@pytest.mark.parametrize(
    ("readings", "share"),
    [
        ([40_000, 41_000, 42_000, 300, 1300, 2300, 3300], 5 / 6),  # reset
        ([3000, 4000, 5000, 0, 7000, 8000, 9000], 4 / 6),  # one reading of 0
        ([3000, 4000, 5000, 2**32 - 1, 7000, 8000, 9000], 4 / 6),  # one of all ones
        ([3000, 4000, 5000, 900_000, 901_000, 902_000, 903_000], 5 / 6),  # another meter
        ([3000, 4000, 5000, math.nan, 7000, 8000, 9000], 1),
    ],
)
def test_what_a_counter_cannot_tell_is_left_uncovered(readings, share):
    assert counter(readings).mean(0) == pytest.approx((6000, share))


def test_a_counter_may_run_back_while_the_site_draws_power():
    assert counter([50_000 - 10 * index for index in range(7)]).mean(0) == pytest.approx((-60, 1))


def test_a_coarse_counter_keeps_every_tick():
    ticks = [(second, second // 60) for second in range(HOUR + 1)]
    assert series(ticks, counter=True, capacity=100).mean(0) == pytest.approx((60, 1))


def test_a_long_gap_counts_only_where_its_energy_is_known_to_lie():
    assert counter([0, 5000], every=HOUR).mean(0) == (5000, 1)
    straddling = series([(HOUR / 2, 0), (1.5 * HOUR, 5000)], counter=True)
    assert straddling.mean(0)[1] == straddling.mean(HOUR)[1] == 0


def test_summaries_of_a_counter_keep_its_energy():
    rises = np.random.default_rng(2).uniform(0, 10, 7200)
    made = counter(np.r_[0, rises.cumsum()] % 2**16, every=1)
    made.shorten(4000, needed_from=0)
    assert len(made) < 4000
    assert [made.mean(0)[0], made.mean(HOUR)[0]] == pytest.approx([rises[:HOUR].sum(), rises[HOUR:].sum()])
