import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.messages.test_decoding import NAN, NOW, UPDATE, actuals, fleet, refusal, update
from windspread.domain.fleet import Fleet
from windspread.domain.settings import FleetSettings
from windspread.domain.times import parse_time
from windspread.domain.values import per_unit
from windspread.messages.checking import check_update
from windspread.messages.notices import NoticeError

TIMES = parse_time(UPDATE["issued"]), parse_time(UPDATE["start"])


def test_arrays_give_the_same_update_and_notices_as_json():
    mw = {"alpha": [41.0, 9000], "total": [500, None], "alfha": [1, 2]}
    arrays = {name: np.array(values, float) for name, values in mw.items()}
    found = check_update(fleet(), "day_ahead", *TIMES, arrays, {"Rødsand": 700.0})
    sent = update(mw=mw, capacity_mw={"Rødsand": 700})
    assert (found.record.digest, found.record.warnings) == (sent.record.digest, ("unknown_site", "impossible_value"))
    assert [each.message for each in found.notices] == [each.message for each in sent.notices]


@pytest.mark.parametrize(
    ("mw", "named"),
    [({}, "no values"), ({"alpha": [1, np.inf]}, "infinite"), ({"alpha": [1], "total": [1, 2]}, "has 2 values")],
)
def test_malformed_arrays_are_refused(mw, named):
    with pytest.raises(NoticeError, match=named):
        check_update(fleet(), "day_ahead", *TIMES, {name: np.array(values, float) for name, values in mw.items()})


def test_what_passes_on_the_bound_reaches_the_model():
    found = update(mw={"alpha": [4.92]}, keys={"sites": {"alpha": {"capacity_mw": 4.1}}})
    assert (found.notices, per_unit(found.record.mw, found.record.capacity_mw).tolist()) == ((), [[1]])


def test_an_update_without_new_fields_has_the_digest_of_the_first_release():
    assert update(mw={"alpha": [41.0, None], "total": [300, 400]}).record.digest == "cf193b0f65991add"


@pytest.mark.parametrize("capacity", [0, 400])
def test_a_lowered_capacity_is_kept_beside_the_forecast_that_it_will_cap(capacity):
    found = update(mw={"Rødsand": [500, 610, 790], "total": [520, 630, 800]}, capacity_mw={"Rødsand": capacity})
    assert found.notices == ()
    assert_array_equal(found.record.mw[:, 1], [500, 610, 790])
    assert_array_equal(found.record.capacity_mw[:, 1], capacity)


def test_a_site_that_has_grown_is_not_blamed_on_kw():
    [notice] = update(mw={"alpha": [200, 220, 237]}).notices
    assert "set capacity_mw to 237 or more" in notice.message
    assert "kW" not in notice.message


def test_a_reading_that_is_too_high_is_stored_unless_it_is_no_reading_at_all():
    found = actuals(start="2026-01-05T18:00:00Z", mw={"alpha": [9, 80, 237, 1500, 999, 5000, -50]})
    assert_array_equal(found.record.mw[:, 0], [9, 80, 237, 1500])
    assert [notice.code for notice in found.notices] == ["impossible_value"]


@pytest.mark.parametrize("padding", [[0], [0] * 23, [17.5, 0, 0], [2, 2, 2], [-999] * 3])
def test_of_padded_actuals_the_ended_intervals_are_taken(padding):
    found = actuals(mw={"alpha": [1, 2, *padding]}, curtailed={"alpha": False})
    assert_array_equal(found.record.start, [NOW - 7200, NOW - 3600])
    assert [notice.code for notice in found.notices] == ["future_time"]


def test_readings_that_go_on_into_the_future_are_misdated_and_all_refused():
    assert refusal(actuals, mw={"alpha": [1, 2, 3, 4, 5]}).code == "future_time"
    assert refusal(actuals, start="2026-01-06T01:00:00Z", mw={"alpha": [0, 0]}).code == "future_time"


def test_an_update_for_a_following_product_is_refused():
    products = {"day_ahead": {}, "live": {"follows": ["day_ahead"]}}
    assert "live follows day_ahead" in refusal(update, product="live", keys={"products": products}).message


def test_inputs_are_laid_out_by_site_and_change_the_digest():
    found = update(inputs={"u100": {"Rødsand": [7.1, 1e30], "alfha": [1, 2]}, "empty": {}, "none": None})
    assert list(found.record.inputs) == ["u100"]
    assert_array_equal(found.record.inputs["u100"], [[NAN, 7.1], [NAN, NAN]])
    assert found.record.warnings == ("unknown_site", "impossible_value")
    assert found.record.digest != update().record.digest == update(inputs={"empty": {}}, partial=True).record.digest


@pytest.mark.parametrize(
    ("changes", "code", "named"),
    [
        ({"inputs": {"u": [1, 2]}}, "bad_field", "inputs.u is a list"),
        ({"inputs": {"u": {"alpha": [1]}}}, "bad_field", "inputs.u.alpha has 1 values"),
        ({"inputs": {"u": {"alpha": [1, "2"]}}}, "bad_field", "inputs.u.alpha[1] is text"),
        ({"inputs": {"u\n": {}}}, "bad_field", "not a valid name"),
        ({"inputs": {f"u{index}": {} for index in range(33)}}, "over_limit", "33 names"),
        ({"inputs": {name: dict.fromkeys(range(8001), 1) for name in "abcd"}}, "over_limit", "32004 lists"),
        ({"inputs": {name: dict.fromkeys(range(9500)) for name in "abcdefghijk"}}, "over_limit", "colons"),
        ({"inputs": {"u": {"alpha": [1] * 20_161}}}, "over_limit", "inputs.u.alpha has 20161 steps"),
        ({"partial": "yes"}, "bad_field", "partial is text"),
    ],
)
def test_malformed_inputs_are_refused(changes, code, named):
    notice = refusal(update, **changes)
    assert notice.code == code
    assert named in notice.message


def test_a_net_load_cannot_be_forecast_as_a_whole():
    sites = {"alpha": {"capacity_mw": 100}, "town": {"kind": "demand"}}
    found = update(mw={"net_load": [5], "town": [30_000]}, keys={"sites": sites})
    assert (found.record.sums, found.record.warnings, found.record.mw[0, 1]) == ({}, ("unknown_site",), 30_000)


def test_inputs_that_would_fill_too_large_a_table_are_refused():
    sites = {f"s{index}": {"capacity_mw": 1} for index in range(32)}
    fleet = Fleet.from_settings(
        "wide", FleetSettings(step="1h", sites=sites, products={"day_ahead": {}}, scenarios={"count": 0})
    )
    mw, inputs = {"s0": np.zeros(2016)}, {f"u{index}": {"s0": np.float64(1)} for index in range(32)}
    with pytest.raises(NoticeError, match="more than 2000000 values"):
        check_update(fleet, "day_ahead", 0, 0, mw, inputs=inputs)
    del inputs["u0"]
    assert len(check_update(fleet, "day_ahead", 0, 0, mw, inputs=inputs).record.inputs) == 31
