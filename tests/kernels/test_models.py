"""The kernels of the models, against their definitions in NumPy."""

from itertools import groupby

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from windspread.domain.records import Actuals
from windspread.domain.times import DAY, HOUR
from windspread.maths.experts import mixture_parts
from windspread.models.cleaning import REASONS, CleanedSeries, cleaned, frozen
from windspread.models.refined.features import SIGNAL, forecast_shape
from windspread.models.refined.margins import KNOTS, Margins, Scaling, correction_inputs, expert_inputs
from windspread.models.refined.recent import FADES, RecentErrors, error_features, error_scale

RANDOM = st.integers(0, 2**32 - 1).map(np.random.default_rng)
STEPS = st.sampled_from([900, HOUR, 3 * HOUR])


def with_gaps(values, share, rng):
    return np.where(rng.random(values.shape) < share, np.nan, values)


def held_values(rng, times, values):
    """[time, 2], in runs of many lengths."""
    lengths = rng.choice([1, 3, 4, 6, 12, 30, 60], (2, times))
    return np.array([rng.choice(values, times).repeat(each)[:times] for each in lengths]).reshape(2, times).T


@given(RANDOM, STEPS, st.integers(0, 150), st.sampled_from([1, 0.6]))
def test_stuck_values_are_the_long_runs(rng, step, times, cap):
    own = with_gaps(cap * held_values(rng, times, [0, 0.01, 0.4, 0.95, 1]), 0.1, rng)
    other, expected = with_gaps(rng.random(own.shape), 0.1, rng), np.zeros(own.shape, bool)
    for site, values in enumerate(own.T):
        for level, group in groupby(np.flatnonzero(~np.isnan(values)), values.__getitem__):
            run = list(group)
            between = 0.02 < level < np.clip(0.97 * np.nanmax(values), 0.3, 0.9)
            belied = step * np.fmax(abs(other[run, site] - level) - 0.15, 0).sum() >= 3 * HOUR
            long = len(run) >= 4 and len(run) * step >= (6 if between else 12) * HOUR
            expected[run, site] = long and (between or belied)
    assert_array_equal(frozen(50 * own, own, other, step), expected)


@given(RANDOM, STEPS, st.integers(1, 150))
def test_a_reading_is_kept_or_has_the_first_reason_that_fits(rng, step, times):
    mw = with_gaps(held_values(rng, times, [0.0, -1, 400, 999, 1000, -9999, 5e4]), 0.1, rng)
    forecast, curtailed = with_gaps(rng.uniform(0.01, 1, mw.shape), 0.1, rng), rng.random(mw.shape) < 0.1
    given, capacity = rng.random(times) < 0.9, np.full(mw.shape, 1000.0)
    actuals = Actuals(DAY + step * np.arange(times), mw, capacity, curtailed.astype(np.int8))[given]
    found = cleaned(actuals, forecast, DAY, step)

    mw[~given] = np.nan
    sentinel = (mw == -9999) | ((mw == 999) & (abs(0.999 - forecast) > 0.25))
    faults = {"curtailed": curtailed & ~np.isnan(mw), "sentinel": sentinel, "impossible": mw == 5e4}
    mw[np.any([*faults.values()], axis=0)] = np.nan
    stuck = frozen(mw, mw / 1000, forecast, step)
    faults |= {"zeros": stuck & (mw == 0), "stuck": stuck}
    assert_array_equal(found.left_out, np.select([faults[each] for each in REASONS], range(len(REASONS)), -1))
    assert_array_equal(found.actual, np.where(stuck, np.nan, mw / 1000).clip(0, 1))


def summaries(actual, forecast, moments, step, last, end, wanted, start, usual_size):
    """Of one site for one row, whose spans end before `end`."""
    error = actual - forecast

    def at(values, back=0):
        return values[last - back] if last >= back else np.nan

    def total(values, seconds):
        return np.nansum(values[max(end - max(seconds // step, 1), 0) : end]) * step / HOUR

    def mean(values, seconds):
        return total(values, seconds) / (total(~np.isnan(values), seconds) + 0.1 * seconds / HOUR)

    def bias(seconds):
        own, near = ([np.maximum(1 - abs(4 * each - level), 0) for level in range(5)] for each in (wanted, forecast))
        hours = [total(each + 0 * error, seconds) + np.sqrt(seconds / HOUR) for each in near]
        return np.dot(own, np.divide([total(each * error, seconds) for each in near], hours))

    size = abs(error) / error_scale(forecast) / usual_size - 1
    return {
        "error": at(error),
        "error_trend": at(error) - at(error, 1),
        "error_in_proportion": at(error / error_scale(forecast)) * error_scale(wanted),
        "persistence": at(actual) - wanted,
        "output_trend": at(actual) - at(actual, max(HOUR // step, 1)),
        "error_6h": mean(error, 6 * HOUR),
        **{f"error_{days}d": mean(error, days * DAY) for days in (1, 7, 30)},
        **{f"bias_at_level_{days}d": bias(days * DAY) for days in (5, 30)},
        "bias_at_hour": total(error * np.cos(2 * np.pi * (moments - start) / DAY), 30 * DAY) / (30 * 24),
        "size_last": np.sqrt(abs(at(error))),
        "size_6h": np.log1p(mean(size, 6 * HOUR)),
        **{f"size_{days}d": np.log1p(mean(size, days * DAY)) for days in (2, 14)},
        "jitter": np.sqrt(mean(abs(np.diff(error, prepend=np.nan)), 3 * HOUR)),
        "fresh_hours": 1,
    }


@given(RANDOM, STEPS, st.sampled_from([1, 5, 300, 1000]), st.sampled_from([0, 0.3, 1]))
def test_features_of_recent_errors_match_their_definitions(rng, step, times, gaps):
    actual, forecast = with_gaps(rng.random((2, times, 2)), gaps, rng)
    moments, nows = 1_600_002_000 + step * np.arange(times), np.sort(rng.integers(-2, times + 3, 3)).repeat(2)
    recent = RecentErrors(CleanedSeries(moments[0], step, actual, forecast, None, None), moments[0] + step * nows)
    wanted, starts, usual = (
        rng.random((6, 2)),
        recent.known_until + step * rng.integers(0, 40, 6),
        rng.uniform(0.1, 1, 2),
    )
    signals, risks, presence = error_features(recent, wanted, starts, usual, np.ones((len(FADES), 6, 2)))
    for row, now in enumerate(nows):
        known = ~np.isnan(actual - forecast)[: max(now, 0)]
        lasts = [max(np.flatnonzero(each), default=-1) for each in known.T]
        for site, last in enumerate(lasts):
            series = actual[:, site], forecast[:, site], moments, step
            expected = summaries(*series, last, max(lasts) + 1, wanted[row, site], starts[row], usual[site])
            found = [(signals | risks | presence)[name][row, site] for name in expected]
            assert_allclose(found, [*expected.values()], atol=1e-6)


@given(RANDOM, st.sampled_from([0, 0.3, 1]))
def test_the_shape_of_a_forecast_matches_its_definition(rng, gaps):
    forecast, around = rng.random((3, 2)), with_gaps(rng.random((8, 2, 3, 2)), gaps, rng)
    path = [np.array([forecast] * 2)]
    for further in around:
        path.append(np.where(np.isnan(further), path[-1], further))
    path = np.array(path) - forecast
    signals, risks = forecast_shape(forecast, around.reshape(16, 3, 2))
    for hours, stretch in {1: path[1:2], 3: path[2:4], 6: path[4:7], 12: path[7:]}.items():
        assert_allclose([signals[f"before_{hours}h"], signals[f"after_{hours}h"]], stretch.mean(axis=0), atol=1e-12)
    assert_allclose(risks["roughness"] ** 2, abs(np.diff(path[:4], axis=0)).mean(axis=(0, 1)), atol=1e-12)
    assert_allclose(risks["swing"] ** 2, path[1:].std(axis=(0, 1)), atol=1e-12)


@given(RANDOM, st.sampled_from([1, 16, 35]), st.integers(1, 4), st.sampled_from([0.1, 3]))
def test_margins_apply_their_coefficients_to_the_inputs_of_the_fit(rng, rows, components, size):
    roles, ends = rng.integers(0, 3, 7), np.sort(rng.normal(size=(3, 7)), axis=0).astype("f4")
    scaling = Scaling(tuple("abcdefg"), roles, ends[0], ends[2], ends[1], rng.uniform(0.5, 2, 7).astype("f4"))
    correction = 0.1 * rng.normal(size=(2, KNOTS + (roles == SIGNAL).sum()))
    experts = size * rng.normal(size=(2, 3, components, KNOTS + 9))
    margins = Margins(scaling, correction, rng.uniform(0.02, 0.2, 2), experts, experts[0])
    values, forecast = rng.normal(size=(7, rows, 2)).astype("f4"), rng.uniform(-0.2, 1.2, (rows, 2)).clip(0, 1)
    found = np.moveaxis(margins.parameters(values, forecast), -1, 1)

    scaled = scaling.apply(values)
    corrected = (forecast + np.einsum("si,irs->rs", correction, correction_inputs(scaled, roles, forecast))).clip(0, 1)
    inputs = expert_inputs(scaled, forecast, corrected, margins.size)
    weights, means, stds = mixture_parts(np.einsum("spci,irs->pcrs", experts, inputs))
    assert_allclose(found, [weights, corrected + margins.size * means, margins.size * stds], rtol=1e-3, atol=1e-4)
