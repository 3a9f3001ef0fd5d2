import io
import json
import re
from dataclasses import replace
from decimal import Decimal

import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from tests.support.answers import FLEET, SITES, answer, decoded, encoder, messages, reduced, update_fields
from tests.support.brokers import Mosquitto
from windspread.client.connection import ClientConnection
from windspread.maths.censored import CensoredMixture
from windspread.messages.announcements import notice_message
from windspread.messages.encoding import fingerprint
from windspread.messages.notices import MEANINGS, Notice, NoticeError
from windspread.messages.rounded_areas import rounded_mixtures
from windspread.messages.rounding import Grid
from windspread.messages.scenario_formats import JsonFormat, NpyFormat
from windspread.messages.topics import Topics
from windspread.mqtt.connection import MqttSettings
from windspread.outlook.helper import Helper

CAPACITIES = st.sampled_from([0.001, 0.01, 0.5, 9.999, 10, 99.99, 100, 148.3, 1000, 9999.99, 10_000]) | st.floats(
    0.001, 1e7
)


def values_of(payload):
    line, _, rest = payload.partition(b"\n")
    return np.load(io.BytesIO(rest)) if rest else np.array(json.loads(line)["mw"])


def packet_bytes(message):
    """Of a PUBLISH at QoS 1 in MQTT 5, by the standard."""
    remaining = 2 + len(message.topic.encode()) + 2 + 1 + len(message.payload)
    return 1 + -(-remaining.bit_length() // 7) + remaining


@given(st.lists(CAPACITIES, min_size=1, max_size=4), st.integers(1, 3), st.integers(1, 5))
@settings(max_examples=150)
def test_paths_are_rounded_in_bounds_and_written_as_orjson_would_without_exponents(capacities, steps, count):
    capacity = np.tile(capacities, (steps, 1))
    shares = np.random.default_rng(count).uniform(-0.3, 1.3, (count, *capacity.shape)).clip(-0.0, 1)
    mw = (shares * capacity).astype(np.float32)
    for form in (JsonFormat(mw, capacity), NpyFormat(mw, capacity)):
        payload = form.part(b'{"a":1}', slice(None))
        found = values_of(payload).astype(float)
        assert len(payload) <= len(b'{"a":1}') + form.fixed + count * form.each
        assert (found <= capacity * (1 + 1e-12)).all()
        assert not np.signbit(found).any()
        assert (abs(found - mw) <= np.minimum(0.01, capacity / 1000) + 2e-7 * capacity).all()
    payload = JsonFormat(mw, capacity).part(b'{"a":1}', slice(None))
    theirs = orjson.dumps(json.loads(payload))
    assert payload == re.sub(rb"[\d.]+e-\d+", lambda found: f"{Decimal(found[0].decode()):f}".encode(), theirs)


@pytest.mark.parametrize(("capacity", "decimals"), [(0.01, 5), (0.999, 4), (9.999, 3), (10_000.5, 2)])
def test_every_number_up_to_a_capacity_is_written_right(capacity, decimals):
    mw = np.arange(round(capacity * 10**decimals) + 1).reshape(-1, 1, 1) / 10**decimals
    assert_array_equal(orjson.loads(JsonFormat(mw, np.array([[capacity]])).part(b'{"a":1}', slice(None)))["mw"], mw)


@given(st.integers(1, 70), st.integers(0, 69), st.integers(1, 80))
def test_a_part_cut_from_text_written_ahead_is_the_same(count, first, length):
    mw, capacity = np.random.default_rng(count).uniform(0, 150, (count, 3, 2)), np.full((3, 2), 148.3)
    ahead, rows = JsonFormat(mw, capacity), slice(first % count, first % count + length)
    ahead.write_ahead(Helper())
    assert ahead.part(b'{"a":1}', rows) == JsonFormat(mw, capacity).part(b'{"a":1}', rows)
    assert_allclose(values_of(ahead.part(b'{"a":1}', rows)), mw[rows].clip(0, 148.3), atol=0.00501)


@given(st.integers(0, 2**32 - 1), st.integers(1, 20), st.integers(2, 6))
def test_mixtures_are_rounded_to_weights_that_add_up_and_spreads_above_zero(seed, components, decimals):
    rng, tick = np.random.default_rng(seed), 10.0 ** -(decimals + 2)
    weights, means = rng.dirichlet(np.ones(components), 5), rng.normal(0, 10, (5, components)) ** 3
    sound = CensoredMixture.per_unit(weights, means, 10 ** rng.uniform(-9, 2, means.shape))
    found, broken = rounded_mixtures(
        [sound, replace(sound, means=np.where(means == means.max(), np.inf, means))], [decimals] * 2
    )
    assert broken is None
    assert (np.rint(found["weights"] * 1e8).sum(axis=1) == 1e8).all()
    assert_allclose(found["weights"], weights, rtol=0, atol=components * 1e-8)
    assert_array_equal(found["means_mw"], means.round(decimals + 2))
    assert_allclose(found["stds_mw"], np.maximum(sound.stds.round(decimals + 2), tick), rtol=1e-12)


def test_a_capacity_is_rounded_down_only_where_it_must_be():
    assert Grid.under(np.array([148.3, 148.3 + 799.1, 1100.1, 148.337])).capacity_mw.tolist() == [
        148.3,
        947.4,
        1100.1,
        148.33,
    ]


@pytest.mark.parametrize("kind", ["joint", "refined"])
@pytest.mark.parametrize("capacity", [0.05, 300])
def test_published_quantiles_are_those_of_the_published_mixture(kind, capacity):
    fields = update_fields(mw={"alpha": np.linspace(0, capacity, 12).tolist()}, capacity_mw={"alpha": capacity})
    sent = json.loads(encoder(answer(fields, kind)).distribution("alpha").payload)
    weights, means, stds = (np.array(sent["mixture"][key]) for key in ("weights", "means_mw", "stds_mw"))
    assert_allclose(weights.sum(axis=1), 1, atol=1e-12)
    tick = min(0.01, capacity / 1000)
    for level, quantile in zip(sent["levels"], np.array(sent["quantiles_mw"]), strict=True):
        below, above = (
            (weights * norm.cdf(quantile[:, None] + side, means, stds)).sum(axis=1) for side in (-tick, tick)
        )
        assert ((below <= level) | (quantile == 0)).all()
        assert ((above >= level) | (quantile == capacity)).all()


@pytest.mark.parametrize("encoding", ["json", "npy"])
@given(max_bytes=st.integers(1024, 12_000))
def test_parts_fit_the_limit_and_add_up_to_the_batch(encoding, max_bytes):
    found = answer()
    parts = list(encoder(found, max_bytes).scenarios(encoding))
    few = encoder(found, max_bytes).reduced(reduced(found), encoding)
    assert max(map(packet_bytes, parts + few)) <= max_bytes
    heads = [json.loads(part.payload.partition(b"\n")[0]) for part in parts]
    assert [(head["part"], head["parts"], head["count"]) for head in heads] == [
        (n, len(parts), 60) for n in range(len(parts))
    ]
    assert_allclose(np.concatenate([values_of(part.payload) for part in parts]), found.scenarios_mw, atol=0.0051)
    assert sum(sum(json.loads(part.payload.partition(b"\n")[0])["probability"]) for part in few) == pytest.approx(
        1, abs=1e-12
    )
    assert [part.retain for part in few] == [len(few) == 1] * len(few)


def test_mosquitto_takes_a_message_that_fills_the_limit(tmp_path):
    found = answer()
    with pytest.raises(NoticeError, match=r"needs \d+ bytes") as caught:
        encoder(found, 1024).distribution("alpha")
    needed = int(str(caught.value).split("needs ")[1].split()[0])
    message = encoder(found, needed).distribution("alpha")
    with (
        Mosquitto(tmp_path, f"max_packet_size {needed}") as broker,
        ClientConnection(MqttSettings(**broker.mqtt)) as session,
    ):
        session.publish(message)
        assert broker.recorder().wait("#")[0].payload == message.payload


def test_a_scenario_that_cannot_fit_is_refused_before_any_part():
    with pytest.raises(NoticeError, match=r"mqtt\.max_message_bytes") as caught:
        encoder(answer(update_fields(48, id="u")), 1024).scenarios("json")
    assert (caught.value.notice.code, caught.value.notice.id) == ("too_large", "u")


def test_a_nan_is_never_sent_as_null():
    found = answer()
    found.scenarios_mw[3, 2, 1] = found.distributions["total"].quantiles_mw[0, 0] = np.nan
    for encode in (lambda: encoder(found).scenarios("json"), lambda: encoder(found).distribution("total")):
        with pytest.raises(NoticeError, match="not finite"):
            encode()


def test_the_fingerprint_changes_exactly_when_the_bytes_do():
    own = FLEET.products["day_ahead"]
    answers = [
        answer(),
        answer(),
        answer(update_fields(id="named")),
        answer(update_fields(mw={"alpha": [1, 2]})),
        answer(update_fields(capacity=1)),
        answer(kind="refined"),
        replace(answer(), scenarios_mw=answer().scenarios_mw[::-1]),
    ]
    pairs = {(fingerprint(found, own, 9999), tuple(messages(found))) for found in answers}
    assert len(pairs) == len({mark for mark, _ in pairs}) == len({sent for _, sent in pairs}) == len(answers) - 1
    assert fingerprint(answers[0], own, 9999) != fingerprint(answers[0], own, 5000)


def test_a_notice_is_cut_to_fit():
    message = notice_message(Topics(), "north", Notice("bad_json", "ø" * 900, "t" * 60_000, "\x01" * 256), 1024)
    assert packet_bytes(message) <= 1024
    assert json.loads(message.payload)["code"] == "bad_json"


def check_published(fields):
    assert json.dumps(fields, allow_nan=False)
    if "area" not in fields:
        return
    capacity, quantiles = np.array(fields["capacity_mw"], float), np.array(fields["quantiles_mw"], float)
    assert (np.diff([0 * capacity, *quantiles, capacity], axis=0) >= 0).all()
    assert (np.diff([0 * capacity, np.array(fields["mean_mw"], float), capacity], axis=0) >= 0).all()
    assert (np.array([fields["std_mw"], *fields["reserve"]["up_mw"], *fields["reserve"]["down_mw"]], float) >= 0).all()
    assert fields["area"] in SITES or None not in fields["forecast_mw"]
    assert all(0 <= (chance or 0) <= 1 for ramp in fields["ramps"] for chance in ramp["probability"])


@st.composite
def sound_updates(draw):
    steps = draw(st.integers(1, 7))
    value = st.none() | st.floats(-60, 700) | st.floats(allow_nan=False, allow_infinity=False) | st.just(0)
    lists = st.lists(value, min_size=steps, max_size=steps)
    names = st.sampled_from([*SITES, "total", "coast", "other"])
    capacities = draw(st.dictionaries(names, value | lists, max_size=2))
    return update_fields(
        mw=draw(st.dictionaries(names, lists, min_size=1)), capacity_mw=capacities, id=draw(st.none() | st.text())
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", ["joint", "refined"])
@given(fields=sound_updates(), encoding=st.sampled_from(["json", "npy"]))
def test_any_sound_update_gets_finite_ordered_numbers_in_bounds(kind, fields, encoding):
    found = answer(fields, kind)
    for message in messages(found, encoding):
        check_published(json.loads(message.payload.partition(b"\n")[0]))
        if "/distribution/" not in message.topic:
            mw = values_of(message.payload).astype(float)
            assert ((mw >= 0) & (mw <= found.update.capacity_mw * (1 + 1e-12))).all()


ANY_JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers()
    | st.text()
    | st.datetimes().map(lambda at: f"{at.isoformat()}Z"),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(SITES) | st.text(), inner, max_size=3),
)
DAMAGED = st.dictionaries(
    st.sampled_from([*update_fields(), "id", "capacity_mw", "x"]), ANY_JSON, min_size=1, max_size=2
)


@given(st.binary() | DAMAGED.map(lambda changes: update_fields() | changes))
@settings(max_examples=300)
def test_anything_else_gets_a_notice_that_can_be_sent(payload):
    try:
        notices = decoded(payload).notices
    except NoticeError as refusal:
        notices = [refusal.notice]
    for notice in notices:
        assert json.loads(notice_message(Topics(), "north", notice, 1024).payload)["code"] in MEANINGS
