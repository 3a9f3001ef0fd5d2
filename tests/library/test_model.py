import numpy as np
import pandas as pd
import pytest

import windspread
from tests.library.conftest import ISSUED
from tests.support.backtests import with_second_vendor
from windspread import InputError
from windspread.domain.simulation import simulate
from windspread.domain.times import parse_time


def test_a_saved_model_gives_the_same_answer_with_the_same_settings(model, history, forecast, outlook, tmp_path):
    model.save(tmp_path / "model.zip")
    again = windspread.load_model(tmp_path / "model.zip").outlook(forecast, issued=ISSUED, history=history)
    assert np.array_equal(again.scenarios().mw, outlook.scenarios().mw)
    assert again.reserves("coast").equals(outlook.reserves("coast"))


@pytest.mark.parametrize("damage", [lambda data: data[:500], lambda data: data.replace(b'"coast"', b'"toast"')])
def test_a_damaged_model_is_refused(model, tmp_path, damage):
    path = tmp_path / "model.zip"
    model.save(path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match="damaged"):
        windspread.load_model(path)


def test_replay_begins_after_the_fit_and_agrees_with_a_forecast_passed_by_hand(model, history, outlook):
    first, *rest = model.replay(history)
    assert (first.issued, len(rest)) == (pd.Timestamp(ISSUED), 3)
    assert np.array_equal(first.scenarios().mw, outlook.scenarios().mw)


def test_zone_column_order_and_later_history_change_nothing(model, history, forecast, outlook):
    local = forecast.tz_convert("Asia/Kolkata").iloc[:, ::-1].astype("Float64")
    again = model.outlook(local, issued=pd.Timestamp(ISSUED).tz_convert("CET"), history=history.known_at(ISSUED))
    assert np.array_equal(again.scenarios().mw, outlook.scenarios().mw)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame * 1000, "kW"),
        (lambda frame: frame.rename(columns={"alpha": "alpah"}), "did you mean 'alpha'"),
        (lambda frame: frame.rename(columns={"alpha": "bravo"}), "two columns"),
        (lambda frame: frame.tz_localize(None), "zone"),
        (lambda frame: frame.drop(frame.index[3]), "consecutive"),
        (lambda frame: frame.shift(freq="10min"), "grid"),
        (lambda frame: frame.assign(alpha=np.inf), "infinite"),
        (lambda frame: frame.assign(alpha="calm"), "not a number"),
        (lambda frame: frame["alpha"], "DataFrame"),
    ],
)
def test_a_faulty_forecast_is_refused(model, forecast, spoil, message):
    with pytest.raises(InputError, match=message):
        model.outlook(spoil(forecast), issued=ISSUED)


@pytest.mark.parametrize("issued", ["2024-02-05 18:00", "soon", 1707156000, pd.NaT])
def test_an_issue_time_needs_a_zone(model, forecast, issued):
    with pytest.raises(InputError, match="with its zone"):
        model.outlook(forecast, issued=issued)


def test_a_missing_forecast_is_answered_with_a_warning(model, forecast):
    outlook = model.outlook(forecast.assign(alpha=np.nan), issued=ISSUED)
    assert "forecast_missing" in outlook.warnings
    assert np.isfinite(outlook.error("alpha").quantiles([0.5])).all(axis=None)


def test_a_stated_capacity_bounds_the_output(model, forecast):
    outlook = model.outlook(forecast.assign(alpha=9.0), issued=ISSUED, capacity_mw={"alpha": 10})
    assert 9 < outlook.output("alpha").sample(500, seed=0).max(axis=None) <= 10


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "choose one of day_ahead, intraday"),
        ({"product": "intraday", "follows": ["day_ahead"]}, "a new name"),
        ({"follows": ["day_ahaed"]}, "choose among day_ahead, intraday"),
        ({"product": "day_ahead", "windw": "30d"}, "windw is not a setting"),
        ({"product": "day_ahead", "window": "soon"}, "window: 'soon' is not a duration"),
    ],
)
def test_wrong_settings_are_explained(history, keys, message):
    with pytest.raises(InputError, match=message):
        windspread.fit(history, **keys)


def test_too_little_history_says_so():
    with pytest.raises(windspread.TooLittleHistoryError, match="more"):
        windspread.fit(windspread.simulate_history(1, 3), "day_ahead")


def test_another_fleets_history_is_refused(model, forecast):
    with pytest.raises(InputError, match="none of the model's sites"):
        model.outlook(forecast, issued=ISSUED, history=windspread.simulate_history(1, 3))


def test_a_history_reads_alike_from_a_file_and_a_dataframe(history, tmp_path):
    history.save(tmp_path / "history.csv")
    for source in (tmp_path / "history.csv", pd.read_csv(tmp_path / "history.csv")):
        again = windspread.read_history(source)
        assert again.actuals().equals(history.actuals())
        assert again.forecasts("intraday").equals(history.forecasts("intraday"))


def test_a_product_that_follows_is_sharper_in_its_first_hour_and_survives_saving(history, model, tmp_path):
    windspread.fit(history.known_at(ISSUED), follows=["day_ahead"], horizon="3h").save(tmp_path / "live.zip")
    live, moment = windspread.load_model(tmp_path / "live.zip"), "2024-02-06T12:00:00Z"
    outlook, replayed = live.outlook(issued=moment, history=history), next(live.replay(history, moment))
    assert (live.product, outlook.times[0], len(outlook.times)) == ("live", pd.Timestamp(moment), 3)
    assert np.array_equal(outlook.scenarios().mw, replayed.scenarios().mw)
    assert outlook.summary()["std_mw"][moment] < 0.8 * next(model.replay(history)).summary()["std_mw"][moment]
    with pytest.raises(InputError, match="give only issued and history"):
        live.outlook(history.forecasts("day_ahead").loc[ISSUED], issued=moment, history=history)
    with pytest.raises(InputError, match="no forecast of day_ahead stands"):
        live.outlook(issued=moment)


def test_inputs_passed_by_hand_answer_as_those_in_the_history_do():
    records = with_second_vendor(simulate(["alpha"], 40))
    history, update = windspread.History(records), next(records.since(parse_time(ISSUED)).updates("day_ahead"))
    model, forecast = windspread.fit(history.known_at(ISSUED)), history.forecasts().loc[ISSUED]
    inputs = {name: pd.DataFrame(mw, forecast.index, ["alpha"]).tz_convert("CET") for name, mw in update.inputs.items()}
    given, bare = (model.outlook(forecast, issued=ISSUED, history=history, inputs=each) for each in (inputs, {}))
    assert np.array_equal(given.scenarios().mw, next(model.replay(history)).scenarios().mw)
    assert set(bare.warnings) - set(given.warnings) == {"input_missing"}
    for spoilt, message in [(forecast.tz_localize(None), "zone"), (forecast.shift(freq="9D"), "none of the")]:
        with pytest.raises(InputError, match=message):
            model.outlook(forecast, issued=ISSUED, inputs={"vendor": spoilt})
