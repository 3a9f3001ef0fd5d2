"""Which forecast stands for each step of a following product."""

from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from windspread.domain.fleet import Fleet
from windspread.domain.following import following_rows, following_update, latest_issue, with_followed
from windspread.domain.history import FleetHistory
from windspread.domain.records import Actuals, Update
from windspread.domain.settings import FleetSettings
from windspread.domain.times import DAY, HOUR

FIRST, STEPS = 19_000 * DAY, 4
FLEET = Fleet.from_settings(
    "north",
    FleetSettings.model_validate(
        {
            "step": "1h",
            "sites": {"alpha": {"capacity_mw": 100}, "bravo": {"capacity_mw": 100}},
            "products": {"early": {}, "late": {}, "live": {"follows": ["late", "early"], "horizon": f"{STEPS}h"}},
        }
    ),
)
values = st.one_of(st.integers(0, 100), st.just(np.nan))
# By product and half hour of issue: the hour of the first step, and MW [step, site].
sent = st.dictionaries(
    st.tuples(st.sampled_from(["early", "late"]), st.integers(0, 8)),
    st.tuples(st.integers(0, 6), st.lists(st.tuples(values, values), min_size=1, max_size=5)),
    max_size=6,
)


def history_of(updates):
    history = FleetHistory.empty(FLEET.sites, HOUR)
    for (product, half_hour), (hour, mw) in updates.items():
        times = FIRST + half_hour * HOUR // 2, FIRST + hour * HOUR, HOUR
        history = history.with_update(Update(product, *times, np.array(mw, float), np.full((len(mw), 2), 100.0)))
    return history


def standing(updates, half_hour):
    """MW [step, site], by laying the updates over each other in order of issue; the first product named comes last."""
    mw = np.full((16, 2), np.nan)
    for product, issued in sorted(updates, key=lambda key: (key[1], key[0] == "late")):
        hour, new = updates[product, issued]
        if issued <= half_hour:
            np.copyto(mw[hour : hour + len(new)], new, where=~np.isnan(new))
    ahead = mw[half_hour // 2 :][:STEPS]
    return ahead[np.logical_and.accumulate(~np.isnan(ahead).all(axis=1))]


@given(sent, st.integers(0, 12))
def test_each_site_and_step_takes_its_newest_forecast_until_none_stands(updates, half_hour):
    history, issued, expected = history_of(updates), FIRST + half_hour * HOUR // 2, standing(updates, half_hour)
    update = following_update(history, FLEET, "live", issued)
    if len(expected):
        assert (update.issued, update.start) == (issued, issued - issued % HOUR)
        np.testing.assert_array_equal(update.mw, expected)
    else:
        assert update is None
    # Training and the backtest make the same rows from the whole history, later updates included.
    rows = following_rows(with_followed(history, FLEET, "live").product("live"), FLEET, "live", np.array([issued]))
    np.testing.assert_array_equal(rows.mw, expected)


def test_the_clock_is_the_later_of_the_newest_reading_and_the_newest_followed_update():
    assert latest_issue(history_of({}), FLEET, "live") is None
    history = history_of({("early", 3): (2, [(1, 2)])})
    assert latest_issue(history, FLEET, "live") == FIRST + 1.5 * HOUR
    mw = np.array([[5, 5], [5, np.nan], [np.nan, np.nan]])
    actuals = Actuals(FIRST + HOUR * np.arange(3), mw, np.full((3, 2), 100.0), np.zeros((3, 2), np.int8))
    assert latest_issue(replace(history, actuals=actuals[:1]), FLEET, "live") == FIRST + 1.5 * HOUR
    assert latest_issue(replace(history, actuals=actuals), FLEET, "live") == FIRST + 2 * HOUR
