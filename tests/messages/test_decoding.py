import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from windspread.domain.fleet import Fleet
from windspread.domain.limits import MAX_STEPS
from windspread.domain.records import UNSTATED
from windspread.domain.settings import FleetSettings
from windspread.domain.times import parse_time
from windspread.messages.decoding import decode_actuals, decode_update
from windspread.messages.fields import MAX_BYTES, MAX_CONTAINERS, MAX_KEYS, MAX_NESTING
from windspread.messages.notices import MEANINGS, NoticeError
from windspread.messages.topics import Address, Topics

NOW = parse_time("2026-01-06T01:00:00Z")
NAN = np.nan
UPDATE = {
    "issued": "2026-01-05T17:00:00Z",
    "start": "2026-01-05T23:00:00Z",
    "mw": {"alpha": [41.0, 47.5], "Rødsand": [310, 355]},
}
TEXT = json.dumps(UPDATE, ensure_ascii=False)


def fleet(**keys):
    sites = {"alpha": {"capacity_mw": 148.3}, "Rødsand": {"capacity_mw": 800}}
    plain = {"step": "1h", "sites": sites, "regions": {"coast": ["alpha"]}, "products": {"day_ahead": {}}}
    return Fleet.from_settings("north", FleetSettings.model_validate(plain | keys))


def update(payload=None, product="day_ahead", keys=None, **changes):
    payload = json.dumps(UPDATE | changes) if payload is None else payload
    return decode_update(
        "in", payload if isinstance(payload, bytes) else payload.encode(), fleet(**keys or {}), product, NOW
    )


def actuals(**changes):
    return decode_actuals("in", json.dumps({"start": UPDATE["start"]} | changes).encode(), fleet(), NOW)


def refusal(decode, *arguments, **changes):
    with pytest.raises(NoticeError) as caught:
        decode(*arguments, **changes)
    assert caught.value.notice.code in MEANINGS
    return caught.value.notice


def nested(depth):
    return json.loads("[" * depth + "]" * depth)


def test_an_update_is_laid_out_in_the_order_of_the_sites():
    found = update(mw={"Rødsand": [310, None], "alpha": [41, 47.5]}, id="a", issued="2026-01-05T18:00:00+01:00")
    assert_array_equal(found.record.mw, [[41, 310], [47.5, NAN]])
    assert_array_equal(found.record.capacity_mw, [[148.3, 800]] * 2)
    assert (found.record.issued, found.record.id, found.notices) == (parse_time(UPDATE["issued"]), "a", ())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_gives_the_same_update(encoding):
    assert update(f"\r\n{TEXT}\r\n".encode(encoding)).record.digest == update().record.digest


@pytest.mark.parametrize(
    ("payload", "code", "named"),
    [
        ("", "bad_json", "empty; unless it cleared a retained message"),
        (TEXT[:-1], "bad_json", "line 1 column"),
        ("[1]", "bad_json", "a list"),
        (TEXT.encode("cp1252"), "bad_json", "UTF-8"),
        (TEXT.replace("Rødsand", "alpha"), "bad_json", "'alpha' occurs twice"),
        (TEXT.replace("47.5", "NaN"), "bad_field", "mw.alpha[1] is NaN"),
        (TEXT.replace("47.5", "9" * 5000), "bad_field", "mw.alpha[1]"),
        (TEXT.replace("issued", "isued"), "bad_field", "issued is missing"),
        ("[" * 100_000, "over_limit", "nested"),
        (TEXT.replace("47.5", "[]," * MAX_CONTAINERS + "1"), "over_limit", "brackets"),
        (json.dumps({"mw": dict.fromkeys(range(MAX_KEYS + 1))}), "over_limit", "keys"),
        (TEXT + " " * MAX_BYTES, "over_limit", "bytes"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_broken_payload_is_refused(payload, code, named):
    notice = refusal(update, payload)
    assert (notice.code, notice.topic) == (code, "in")
    assert named in notice.message


@pytest.mark.parametrize(
    ("changes", "code", "named"),
    [
        ({"mw": {"alpha": [1, True]}}, "bad_field", "mw.alpha[1] is true or false"),
        ({"mw": {"alpha": ["1"]}}, "bad_field", "mw.alpha[0] is text"),
        ({"mw": {"alpha": [[1]]}}, "bad_field", "mw.alpha[0] is a list"),
        ({"mw": {"alpha": 1}}, "bad_field", "mw.alpha is a number"),
        ({"mw": {"alpha": [1], "Rødsand": [1, 2]}}, "bad_field", "mw.Rødsand has 2 values"),
        ({"mw": {"alpha": []}}, "bad_field", "mw holds no values"),
        ({"mw": {}}, "bad_field", "mw holds no values"),
        ({"mw": [1]}, "bad_field", "mw is a list"),
        ({"mw": {"alpha": [1] * (MAX_STEPS + 1)}}, "over_limit", "steps"),
        ({"mw": {"alpha": [1] * 251}, "keys": {"scenarios": {"count": 100_000}}}, "over_limit", "scenarios.count"),
        ({"capacity_mw": {"alpha": [100]}}, "bad_field", "capacity_mw.alpha has 1 values"),
        ({"capacity_mw": {"alpha": "100"}}, "bad_field", "capacity_mw.alpha"),
        ({"capacity_mw": 100}, "bad_field", "capacity_mw is a number"),
        ({"issued": 1767632400}, "bad_field", "issued is a number"),
        ({"issued": "2026-01-05T17:00:00"}, "bad_time", "issued: '2026-01-05T17:00:00' has no offset"),
        ({"issued": "0001-01-01T00:00:00+01:00"}, "bad_time", "issued"),
        ({"issued": "2026-01-06T01:11:00Z"}, "future_time", "issued lies 11m in the future"),
        ({"issued": "2026-01-06T05:58:00Z"}, "future_time", "issued lies 5h in the future"),
        ({"issued": "2027-01-06T01:07:00Z"}, "future_time", "issued lies 365d in the future"),
        ({"issued": "9999-12-31T23:59:59-23:00"}, "future_time", "issued"),
        ({"start": "tomorrow"}, "bad_time", "start: 'tomorrow' is not a time"),
        ({"start": "2026-01-05T23:00:00+05:30"}, "bad_time", "start: 2026-01-05T17:30:00Z is off the fleet's grid"),
        ({"start": "2062-01-05T23:00:00Z"}, "bad_time", "days after issued"),
        ({"product": "intraday"}, "unknown_product", "'intraday'"),
        ({"note": nested(MAX_NESTING)}, "over_limit", "nested"),
    ],
)
def test_a_malformed_update_is_refused_with_its_id(changes, code, named):
    notice = refusal(update, id="u1", **changes)
    assert (notice.code, notice.id) == (code, "u1")
    assert named in notice.message


@pytest.mark.parametrize("wrong", [7, "x" * 257, "\ud800"])
def test_an_id_must_be_text_that_can_be_sent_back(wrong):
    assert refusal(update, id=wrong).message.startswith("id is")


@pytest.mark.parametrize(
    "changes",
    [
        {"issued": "2026-01-06T01:10:00Z"},
        {"start": "2026-01-05T23:00:00+05:30", "keys": {"grid_offset": "30m"}},
        {"mw": {"alpha": [-14.83, 177.96], "Rødsand": None}},
        {"mw": {"alpha": [1] * MAX_STEPS}},
        {"note": nested(MAX_NESTING - 1), "source": "vendor", "id": None, "capacity_mw": None},
    ],
)
def test_what_lies_just_inside_a_limit_passes(changes):
    assert update(**changes).notices == ()


def test_what_cannot_be_true_is_left_out_and_the_rest_is_kept():
    found = update(mw={"alpha": [41, 178], "Rødsand": [-999, 5], "alfha": [1, 2]}, capacity={"alpha": 1})
    assert_array_equal(found.record.mw, [[41, NAN], [NAN, 5]])
    notices = {notice.code: notice.message for notice in found.notices}
    assert set(found.record.warnings) == set(notices) == {"impossible_value", "unknown_site", "misspelt_field"}
    assert "mw.alpha[1] is 178" in notices["impossible_value"]
    assert "did you mean 'alpha'?" in notices["unknown_site"]


def test_a_list_in_kw_is_left_out_whole_but_one_with_sentinels_is_not():
    found = update(mw={"alpha": [90, 4100, 47500, 98000], "Rødsand": [90, 9999, 9999, 9999]})
    assert_array_equal(found.record.mw, [[NAN, 90]] + [[NAN, NAN]] * 3)
    assert "looks like kW" in found.notices[0].message


def test_a_stated_capacity_moves_the_bounds_unless_it_is_impossible():
    found = update(mw={"alpha": [250, 250]}, capacity_mw={"alpha": [300, None], "Rødsand": -1})
    assert_array_equal(found.record.capacity_mw, [[300, 800], [148.3, 800]])
    assert_array_equal(found.record.mw[:, 0], [250, NAN])
    assert "capacity_mw.Rødsand is -1" in found.notices[0].message


def test_a_sum_is_held_to_the_capacity_of_its_sites():
    found = update(mw={"total": [900, 1200], "coast": [900, 900]}).record
    assert list(found.sums) == ["total"]
    assert_array_equal(found.sums["total"], [900, NAN])
    assert np.isnan(found.mw).all()


def test_a_notice_stays_short_and_printable_whatever_was_sent():
    [notice] = update(mw={f"\x1b[2J\ud800{index}" * 400: [1] for index in range(200)}).notices
    assert notice.message.isprintable()
    assert len(notice.message) < 1500
    assert "197 more" in notice.message


def test_actuals_keep_unstated_flags_apart_from_false_ones():
    found = actuals(mw={"alpha": [38.2, None], "Rødsand": [402, 390]}, curtailed={"Rødsand": [False, True]}).record
    assert_array_equal(found.start, [NOW - 7200, NOW - 3600])
    assert_array_equal(found.mw, [[38.2, 402], [NAN, 390]])
    assert_array_equal(found.curtailed, [[UNSTATED, 0], [UNSTATED, 1]])
    assert "curtailed.alpha[0] is text" in refusal(actuals, mw={"alpha": [1]}, curtailed={"alpha": ["no"]}).message


def test_an_actual_must_have_ended_but_nulls_may_run_ahead():
    assert refusal(actuals, mw={"alpha": [1, 2, 3]}).code == "future_time"
    assert len(actuals(mw={"alpha": [1, 2, None]}).record) == 2


@pytest.mark.parametrize(
    ("mw", "named"),
    [
        ({"alpha": [5, 5], "Rødsand": [4, 4], "total": [9, 400]}, "mw.total[1] is 400, but its sites add up to 9 MW"),
        ({"Rødsand": [700], "total": [100]}, "at least 700 MW"),
        ({"Rødsand": [0], "total": [900]}, "at most 148.3 MW"),
        ({"alpha": [100], "coast": [20]}, "mw.coast[0] is 20"),
    ],
)
def test_a_sum_far_from_its_sites_is_kept_with_a_warning(mw, named):
    found = update(mw=mw)
    assert found.record.warnings == ("sum_disagrees",)
    assert named in found.notices[0].message
    [(area, values)] = found.record.sums.items()
    assert_array_equal(values, mw[area])


@pytest.mark.parametrize(
    "mw",
    [
        {"alpha": [50, 50], "Rødsand": [300, 300], "total": [440, None]},
        {"alpha": [50], "total": [850]},
        {"total": [1130, -90]},
    ],
)
def test_a_sum_that_its_sites_allow_gets_no_warning(mw):
    assert update(mw=mw).notices == ()


def test_an_actual_cannot_be_a_sum():
    found = actuals(mw={"total": [1]})
    assert (len(found.record), found.notices[0].code) == (0, "unknown_site")


def test_topics_are_read_back_under_a_prefix_of_several_levels():
    topics = Topics("grid/wind")
    assert topics.parse(topics.distribution("f", "p", "a b")) == Address("f", "distribution", "p", "a b")
    assert topics.parse(topics.actual("status")) == Address("status", "actual")
    for foreign in ("grid/windy/f/actual", "grid/wind/f", "grid/wind/f/actual/x", topics.status("me")):
        assert topics.parse(foreign) is None
