"""The kernels of the search for faults, against their definitions in NumPy and SciPy."""

from dataclasses import replace
from itertools import groupby

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import t

from tests.domain.test_settings import fleet
from tests.kernels.test_models import RANDOM, STEPS, with_gaps
from windspread.domain.records import Actuals, Forecasts
from windspread.domain.times import DAY, HOUR
from windspread.domain.values import per_unit
from windspread.models.conditions import flat, peaks, ratios
from windspread.models.conditions.blocks import Blocks
from windspread.models.conditions.norms import RatioNorms
from windspread.models.conditions.timeline import FleetTimeline

SITES = 3


def random_timeline(rng, step, days):
    """With the actuals and forecasts behind it, which have gaps, outages, overlaps and impossible values."""
    starts = 100 * DAY + step * np.arange(days * DAY // step)

    def values(count):
        mw = rng.choice([-50, 0, 30, 100, 110, 400], (count, SITES), p=[0.02, 0.1, 0.6, 0.16, 0.1, 0.02])
        mw = np.where(rng.random(mw.shape) < 0.4, rng.uniform(0, 100, mw.shape), mw)
        return with_gaps(mw, 0.1, rng), rng.choice([0.0, 80, 100], mw.shape, p=[0.05, 0.05, 0.9])

    measured = starts[rng.random(len(starts)) < 0.9]
    actuals = Actuals(measured, *values(len(measured)), rng.choice([-1, 0, 0, 1], (len(measured), SITES)))
    start = np.concatenate([starts[:1], rng.choice(starts, 2 * len(starts)), starts[-1:]])
    issued = np.sort(start) + np.sort(rng.integers(-DAY, DAY, len(start)))
    rows = Forecasts(issued, start, *values(len(start)))
    return FleetTimeline.of(actuals, rows, replace(fleet(), step=step)), actuals, rows


@given(RANDOM, STEPS, st.integers(1, 3))
def test_a_timeline_has_each_reading_beside_the_last_forecast_before_its_end(rng, step, days):
    timeline, actuals, rows = random_timeline(rng, step, days)
    assert (timeline.first, timeline.reading.shape) == (100 * DAY, (days * DAY // step, SITES))
    mw, said, capacity = np.full((3, *timeline.reading.shape), np.nan)
    times = (actuals.start - timeline.first) // step
    mw[times], capacity[times] = np.where(actuals.curtailed == 1, np.nan, actuals.mw), actuals.capacity_mw
    for row in np.flatnonzero(rows.issued < rows.start + step):
        time = (rows.start[row] - timeline.first) // step
        said[time], capacity[time] = rows.mw[row], rows.capacity_mw[row]
    capacity[capacity == 0] = np.nan
    assert_array_equal(timeline.reading_mw, mw)
    assert_array_equal(timeline.capacity_mw, capacity)
    for found, shares in ((timeline.reading, mw / capacity), (timeline.forecast, said / capacity)):
        assert_allclose(found, np.where((shares >= -0.1) & (shares <= 3), shares, np.nan), rtol=1e-6)


@given(RANDOM, st.integers(0, 9))
def test_shares_of_chosen_rows_are_those_of_the_whole_table(rng, count):
    mw, capacity = with_gaps(rng.uniform(-20, 130, (count, 2)), 0.1, rng), rng.choice([0.0, 100], (count, 2))
    rows, shares = rng.integers(-1, count, 20), mw / np.where(capacity > 0, capacity, np.nan)
    expected = np.vstack([np.where((shares >= -0.1) & (shares <= 1.2), shares.clip(0, 1), np.nan), [np.nan] * 2])
    assert_array_equal(per_unit(mw, capacity, rows), expected[rows])


@given(RANDOM, st.integers(0, 60))
def test_long_runs_are_those_of_groupby(rng, times):
    inside, least = rng.random((times, SITES)) < 0.8, rng.uniform(0, 5, SITES)
    counted, expected = inside & (rng.random(inside.shape) < 0.7), []
    for site in range(SITES):
        for within, group in groupby(range(times), inside[:, site].__getitem__):
            run = list(group)
            if within and (count := counted[run, site].sum()) >= max(least[site], 1):
                expected.append((site, slice(run[0], run[-1] + 1), count))
    assert list(flat._runs(inside, counted, least)) == expected


@given(RANDOM, st.integers(1, 3))
def test_held_readings_are_those_that_equal_the_two_before(rng, days):
    timeline = random_timeline(rng, 900, days)[0]
    reading, top = timeline.reading[2:], np.nanmax(timeline.reading, axis=0)
    held = (reading == timeline.reading[1:-1]) & (reading == timeline.reading[:-2]) & (reading > 0.002)
    counts = [(held & each).sum(axis=0) for each in (reading < 0.9 * top, timeline.forecast[2:] < 0.6 * top)]
    np.testing.assert_equal(flat._held(timeline), (top, np.array(counts)))


@given(RANDOM, STEPS, st.integers(1, 3))
def test_blocks_hold_the_means_of_the_pairs_and_the_highest_reading(rng, step, days):
    timeline = random_timeline(rng, step, days)[0]
    found, size = Blocks.of(timeline), 6 * HOUR // step
    for site, block in np.ndindex(SITES, 4 * days):
        reading, said = (each[block * size :][:size, site] for each in (timeline.reading, timeline.forecast))
        pairs = np.array([reading, said])[:, ~np.isnan(reading + said) & ~((said == 1) & (reading > 1))]
        expected = [*np.log(pairs.mean(axis=1)), pairs.shape[1] / size] if (pairs.sum(axis=1) > 0).all() else [0, 0, 0]
        own = [each[site, block] for each in (found.output, found.forecast, found.share, found.peak)]
        assert_allclose(own, [*expected, np.log(np.nanmax([*reading, 1e-3]))], atol=1e-5)


@given(RANDOM)
def test_a_factor_moves_each_peak_to_its_own_bin(rng):
    usual, bins, share = rng.normal(size=170), rng.integers(-20, 190, 30), rng.random(30, np.float32)
    # A half is 34.66 bins, and each further factor two.
    moved = bins + 35 + 2 * np.arange(-10, 26)[:, None]
    expected = (usual[moved.clip(0, 169)] - usual[bins.clip(0, 169)]) * (bins >= 0) * share
    assert_allclose(peaks.evidence(usual, np.float32(-3 + 0.02 * (bins + 0.1)), share), expected, atol=1e-5)


def random_ratios(rng):
    """Norms, and blocks whose forecasts lie in the middle of a level."""
    per_site = [rng.uniform(*span, SITES) for span in ((2, 8), (0.3, 1), (0.11, 0.36), (0.7, 1), (0.6, 1))]
    norms = RatioNorms(rng.normal(0, 0.2, (SITES, 24)), rng.uniform(0.05, 1, (SITES, 24)), *per_site)
    forecast = np.log(norms.top_forecast[:, None] * ((rng.integers(0, 27, (SITES, 40)) + 0.5) / 24) ** 2)
    tables = np.float32([forecast + rng.normal(0, 0.7, forecast.shape), forecast, rng.random(forecast.shape)])
    return norms, Blocks(*tables, peak=None)


def by_definition(norms, blocks, site, on_output=0.0, on_forecast=0.0):
    """[block]: the miss under these factors, its spread, the evidence of a passed top, and the most that can count."""
    output, forecast = blocks.output[site], blocks.forecast[site]
    miss, spread = ratios.misses(norms, site, output - on_output, forecast + on_forecast)
    past = output - np.log(norms.top_output[site]), forecast - np.log(norms.top_forecast[site])
    excess = np.maximum(past[0] - on_output - 0.12 * abs(on_output), past[1] + on_forecast - 0.12 * abs(on_forecast))
    over = 3.5 * np.minimum(1 + 4 * excess, 3) * (excess > 0.04) * (np.minimum(*past) < 0)
    return miss, spread, over, np.where((past[1] < np.log(0.08)) & (past[0] < np.log(0.32)) & (spread > 0.5), 0, np.inf)


def log_density(norms, site, miss, spread):
    return t.logpdf(miss, norms.degrees[site], scale=spread) * norms.independence[site]


@given(RANDOM, st.integers(0, SITES - 1))
def test_the_evidence_for_a_state_is_a_ratio_of_student_densities(rng, site):
    norms, blocks = random_ratios(rng)
    miss, spread, over, most = by_definition(norms, blocks, site)
    drift = np.clip(0.6 * spread, 0.11, norms.drift[site])
    on_output, on_forecast = np.r_[ratios.SOUND * norms.drift[site], -0.7, 0, 0.4], np.r_[np.zeros(6), 0.3, -0.4]
    fits = []
    for state, factors in enumerate(zip(on_output, on_forecast, strict=True)):
        own, width, passed, _ = by_definition(norms, blocks, site, *factors)
        own = miss - ratios.SOUND[state] * drift if state < len(ratios.SOUND) else own
        fits.append(log_density(norms, site, own, width) - passed)
    expected = np.minimum(fits - (log_density(norms, site, miss, spread) - over), most) * blocks.share[site]
    assert_allclose(ratios.evidence(norms, blocks, site, on_output, on_forecast), expected, atol=1e-3)


@given(RANDOM, st.integers(0, SITES - 1))
def test_a_screened_factor_is_weighed_against_the_better_of_no_drift_and_the_usual(rng, site):
    norms, blocks = random_ratios(rng)
    miss, spread, over, most = by_definition(norms, blocks, site)
    found, drift = ratios.rough_evidence(norms, blocks), np.clip(0.6 * spread, 0.11, norms.drift[site])
    for way, own in enumerate((miss, -miss)):
        sound = np.maximum(*(log_density(norms, site, each, spread) for each in (own, own - drift)))
        faulty = np.minimum(own - norms.drift[site] - ratios.SCREENED[:, None], [[np.inf], [np.inf], [0]])
        expected = np.minimum(log_density(norms, site, faulty, spread) - sound + over, most) * blocks.share[site]
        assert_allclose(found[way, :, site], expected, atol=1e-3)
