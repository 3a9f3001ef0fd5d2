"""Inputs sharpen an answer, and no fault of theirs makes it worse than none."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import scoringrules

from tests.support.histories import assert_sound, by_site, day, numbers, serve, with_rows, world
from windspread.domain.following import following_update
from windspread.models.inputs.answering import INPUT_FAULTS
from windspread.models.packing import pack, unpack

TRUTH = world(sites=2, days=110)
BARE, FITTED, END = TRUTH.history(), 70, 110
ROWS = BARE.product("day_ahead")
# A second vendor sees three quarters of the first one's error, by variance.
VENDOR = (TRUTH.level + TRUTH.size * TRUTH.seen) * TRUTH.capacity
NOISE = np.random.default_rng(1).standard_normal(VENDOR.shape)


def having(**inputs):
    return with_rows(BARE, replace(ROWS, inputs=inputs))


def changed(first, end, values):
    return np.where(((ROWS.start >= day(first)) & (ROWS.start < day(end)))[:, None], values, VENDOR)


@cache
def served(*names):
    return serve(having(**{name: {"vendor": VENDOR, "noise": NOISE}[name] for name in names}), FITTED)


def scored(answers):
    """The CRPS, how often the 90% band held, and its mean width; and the codes of inputs on each answer."""
    levels, quantiles = answers[0].distributions["s0"].levels, np.moveaxis(by_site(answers, "quantiles_mw"), 1, -1)
    actual = np.array([TRUTH.output[TRUTH.rows(each.update)] for each in answers])
    low, high = (quantiles[..., levels.index(level)] for level in (0.05, 0.95))
    crps = scoringrules.crps_quantile(actual, quantiles, np.array(levels)).mean()
    codes = [set(each.warnings) & set(INPUT_FAULTS) for each in answers]
    return crps, np.mean((low <= actual) & (actual <= high)), np.mean(high - low), codes


@cache
def usual(*names):
    return scored(served(*names).answers(FITTED + 1, END, 2))


def test_a_second_vendor_sharpens_the_answer_nearly_as_far_as_it_can_and_is_credited():
    crps, held, _, codes = usual("vendor", "noise")
    assert crps < 0.58 * usual()[0]
    assert held == pytest.approx(0.9, abs=0.05)
    assert not any(codes)
    (report,) = served("vendor", "noise").model.info.report.inputs
    assert dict(zip(report.names, report.worth, strict=True)) == pytest.approx({"vendor": 0.5, "noise": 0}, abs=0.08)


def test_noise_alone_is_not_used_and_changes_no_number():
    (report,) = served("noise").model.info.report.inputs
    assert not report.used
    assert usual("noise") == usual()


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (np.nan, "input_missing"),
        (VENDOR[FITTED * 24], "input_frozen"),
        (np.tile(VENDOR[FITTED * 24 :][:24], (END, 1)), "input_frozen"),
        (0, "input_frozen|input_unusual"),
        (VENDOR * 1000, "input_unusual"),
        (VENDOR / 4, "input_unusual"),
    ],
    ids=["missing", "frozen", "repeated", "zeros", "kW", "MWh in a quarter hour"],
)
def test_a_faulty_input_is_named_and_the_answer_is_as_without_it(values, code):
    faulty = served("vendor", "noise").knowing(having(vendor=changed(FITTED, END, values), noise=NOISE))
    crps, held, width, codes = scored(faulty.answers(FITTED + 1, END, 2))
    assert all(found and found <= set(code.split("|")) for found in codes)
    assert width > 1.5 * usual("vendor", "noise")[2]
    assert held > 0.85
    assert crps < 1.08 * usual()[0]
    assert_sound(faulty.answer(faulty.update(FITTED + 2)))


def test_an_input_is_trusted_again_once_it_is_mended():
    mended = served("vendor", "noise").knowing(having(vendor=changed(75, 80, VENDOR * 1000), noise=NOISE))
    assert scored(mended.answers(79, 83))[3] == [{"input_unusual"}, set(), set(), set()]


def test_an_input_that_begins_half_way_is_named_until_a_fit_has_learned_it():
    late = having(vendor=changed(0, FITTED / 2, np.nan))
    assert scored(served().knowing(late).answers(FITTED + 1, FITTED + 2))[3] == [{"input_new"}]
    crps, held, _, codes = scored(serve(late, FITTED).answers(FITTED + 1, END, 2))
    assert crps < 0.7 * usual()[0]
    assert held > 0.85
    assert not any(codes)


def test_an_answer_depends_neither_on_earlier_answers_nor_on_later_inputs_and_survives_saving():
    one = served("vendor", "noise")
    one.answers(80, 84)
    fresh = replace(one, model=unpack(pack(one.model)), history=having(vendor=changed(85, END, 1.0), noise=NOISE))
    assert numbers(one.answer(one.update(84))) == numbers(fresh.answer(one.update(84)))


def test_a_product_that_follows_gains_from_the_inputs_of_the_one_it_follows():
    products = {"day_ahead": {}, "live": {"follows": ["day_ahead"], "horizon": "6h"}}
    spreads = []
    for history in (BARE, having(vendor=VENDOR)):
        live = serve(history, 30, "live", products=products)
        answer = live.answer(following_update(history, live.fleet, "live", day(31.25)))
        spreads.append(answer.distributions["total"].std_mw[-1])
    assert spreads[1] < 0.75 * spreads[0]
