from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from windspread.client.feed import extent, posts
from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.simulation import FIRST, Schedule, simulate
from windspread.domain.times import DAY, HOUR
from windspread.messages.decoding import decode_actuals, decode_update
from windspread.mqtt.connection import MqttSettings

MQTT = MqttSettings(max_message_bytes=1024)


@pytest.fixture
def history():
    """With overlapping updates, a gap, missing values, curtailment and a site that grows."""
    found = simulate(2, 4, products={"day_ahead": Schedule(), "intraday": Schedule(12 * HOUR, HOUR, DAY)})
    found.actuals.mw[5, 0], found.actuals.curtailed[7, 1], found.product("intraday").mw[3] = np.nan, 1, np.nan
    found.actuals.capacity_mw[30:, 0] *= 2
    return replace(found, actuals=found.actuals[np.r_[:40, 43:96]])


@pytest.mark.parametrize("bundle", [False, True])
def test_the_daemon_knows_at_each_update_just_what_was_known_then(history, bundle):
    fleet, heard = Fleet.from_history(history), FleetHistory.empty(history.sites, HOUR)
    for post in posts(history, fleet, MQTT, extent(history), bundle=bundle):
        topic, payload = post.message.topic, post.message.payload
        assert len(payload) < MQTT.max_message_bytes
        if post.update:
            update = decode_update(topic, payload, fleet, post.update.product, post.moment).record
            assert (update.digest, update.issued) == (post.update.digest, post.moment)
            assert_array_equal(heard.actuals.start, history.known_at(post.moment).actuals.start)
            heard = heard.with_update(update)
        else:
            heard = heard.with_actuals(decode_actuals(topic, payload, fleet, post.moment).record)
    assert {name: len(rows) for name, rows in heard.forecasts.items()} == {"day_ahead": 96, "intraday": 168}
    assert_array_equal(heard.actuals.mw, history.actuals.mw)
    assert_array_equal(heard.actuals.capacity_mw, history.actuals.capacity_mw)
    assert_array_equal(heard.actuals.curtailed == 1, history.actuals.curtailed == 1)


def test_two_spans_that_meet_send_everything_once(history):
    whole, cut = extent(history), FIRST + DAY + 18 * HOUR
    spans = (whole, range(whole.start, cut), range(cut, whole.stop))
    at_once, first, second = (
        [post.message for post in posts(history, Fleet.from_history(history), MQTT, span, bundle=False)]
        for span in spans
    )
    assert first
    assert first + second == at_once
