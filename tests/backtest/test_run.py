"""What a backtest writes, and what it does with histories that are not tidy."""

import runpy
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy.interpolate import make_interp_spline

from tests.support.backtests import day, net_load_history, plan_for, run
from tests.support.daemons import Daemon, fleet_keys, update_message
from tests.support.needs import shared
from windspread.backtest import plan as planning
from windspread.backtest.run import backtest
from windspread.domain.simulation import Schedule, simulate
from windspread.domain.times import DAY, HOUR, format_time
from windspread.errors import InputError, TooLittleHistoryError
from windspread.exports.tables import write_history

HISTORY = simulate(["alpha", "bravo"], 40)
EVEN = np.arange(1, 20) / 20
COLUMNS = ["q0.01", "q0.025", *(f"q{level:g}" for level in EVEN), "q0.975", "q0.99"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return run(plan_for(HISTORY, keep=True, report=True), HISTORY, tmp_path_factory.mktemp("run"))


def test_every_update_from_the_date_has_its_quantiles_and_scenarios(written):
    table, updates = written.quantiles, list(HISTORY.since(day(20)).updates("day_ahead"))
    assert list(table.columns) == ["product", "issued", "start", "site", *COLUMNS]
    assert len(table) == len(updates) * 24 * 2
    assert list(table.iloc[1, :4]) == ["day_ahead", "2024-01-21T18:00:00Z", "2024-01-22T00:00:00Z", "bravo"]
    values = table[COLUMNS].to_numpy().reshape(-1, 2, len(COLUMNS))
    assert (np.diff(values) >= 0).all()
    assert ((values >= 0) & (values <= HISTORY.latest_capacity_mw()[:, None])).all()

    batch = written.batches["day_ahead/20240121T180000Z"]
    assert len(written.batches) == len(updates)
    assert batch["mw"].shape == (40, 24, 2)
    assert batch["sites"].tolist() == ["alpha", "bravo"]
    assert batch["start"][0] == np.datetime64("2024-01-22T00:00:00")


def test_the_scores_are_those_of_the_files(written):
    capacity, scores = HISTORY.latest_capacity_mw(), written.scores["day_ahead"]
    actual = HISTORY.actuals.mw[21 * 24 :] / capacity
    quantiles = written.quantiles[COLUMNS[2:-2]].to_numpy().reshape(-1, 2, 19) / capacity[:, None]
    crps = scoringrules.crps_quantile(actual, quantiles, EVEN)
    assert scores["overall"]["model"]["crps"] == pytest.approx(crps.mean(), rel=1e-4)
    assert [site["model"]["crps"] for site in scores["by_site"]] == pytest.approx(crps.mean(axis=0), rel=1e-4)
    by_lead = {lead["lead_hours"]: lead["model"]["crps"] for lead in scores["by_lead"]}
    assert by_lead == pytest.approx(dict(enumerate(crps.reshape(-1, 24, 2).mean(axis=(0, 2)), 6)), rel=1e-4)
    by_month = {month["month"]: month["model"]["crps"] for month in scores["by_month"]}
    assert by_month == pytest.approx({"2024-01": crps[:240].mean(), "2024-02": crps[240:].mean()}, rel=1e-4)

    paths = np.array([batch["mw"] / capacity for batch in written.batches.values()]).reshape(-1, 40, 48)
    days = actual.reshape(-1, 48)
    overall = scores["overall"]["model"]
    assert overall["energy_score"] == pytest.approx(scoringrules.es_ensemble(days, paths).mean(), rel=1e-4)
    assert overall["mae"] == pytest.approx(np.abs(paths.mean(axis=1) - days).mean(), rel=1e-4)
    assert overall["var"] == pytest.approx(((paths - days[:, None]) ** 2).mean(), rel=1e-4)
    energy, delivered = (each @ np.tile(capacity, 24) / (24 * capacity.sum()) for each in (paths, days))
    expected = scoringrules.crps_ensemble(delivered, energy, estimator="nrg").mean()
    assert overall["energy_crps"] == pytest.approx(expected, rel=1e-4)
    rank = (energy < delivered[:, None]).mean(axis=1)
    assert np.mean((rank > 0.05) & (rank < 0.95)) - 1e-6 <= overall["energy_coverage"]
    assert np.mean((rank >= 0.05) & (rank <= 0.95)) + 1e-6 >= overall["energy_coverage"]
    gain = scores["gains"]["binned"]["crps"]
    assert gain["gain"] == pytest.approx(1 - overall["crps"] / scores["overall"]["binned"]["crps"], abs=1e-4)
    assert gain["interval"][0] < gain["gain"] < gain["interval"][1]


def test_an_outside_scorer_reads_the_files_and_agrees(written, tmp_path):
    write_history(HISTORY, tmp_path / "history.csv")
    score = runpy.run_path(str(shared("yardstick/score.py")))["score"]
    theirs, ours = score(tmp_path / "history.csv", written.folder)["day_ahead"], written.scores["day_ahead"]["overall"]
    assert (theirs["answered"], theirs["batches"]) == (1, len(written.batches))
    for name, scale, within in [
        ("crps", 100, 1e-3),
        ("energy_score", 1, 1e-3),
        ("energy_crps", 100, 1e-3),
        ("coverage", 1, 0.01),
    ]:
        assert theirs[name] == pytest.approx(scale * ours["model"][name], abs=within), name


def field_names(value):
    if isinstance(value, dict):
        return set(value) | field_names(list(value.values()))
    return set().union(*map(field_names, value)) if isinstance(value, list) else set()


def test_the_manual_names_every_field(written):
    page = (Path(__file__).parents[2] / "docs" / "backtest.md").read_text()
    scores = {key: value for key, value in written.scores["day_ahead"].items() if key != "warnings"}
    assert [name for name in field_names(scores) if f"`{name}`" not in page] == []


def test_leaving_out_the_report_changes_no_answer(written, tmp_path):
    bare, kept = (run(plan_for(HISTORY, keep=keep), HISTORY, tmp_path / str(keep)) for keep in (False, True))
    assert bare.quantiles.equals(written.quantiles)
    np.testing.assert_equal(kept.batches, written.batches)
    assert {path.name for path in bare.folder.iterdir()} == {"quantiles.csv", "areas.csv", "scores.json"}
    assert list(bare.scores["day_ahead"]["overall"]) == ["model"]


def test_the_daemon_gives_the_same_numbers(mosquitto, tmp_path):
    """Under `joint`. The service's tests hold the same for `refined`."""
    history = HISTORY.known_at(day(21))
    update, past = list(history.updates("day_ahead"))[-1], history.known_at(day(20.75))
    keys = fleet_keys(history, model="joint")
    with Daemon(tmp_path / "daemon", mosquitto.mqtt, fleets={"north": keys}) as daemon:
        daemon.add_history(replace(past, forecasts=history.known_at(day(20)).forecasts))
        client = mosquitto.recorder()
        daemon.start()
        client.publish("windspread/north/forecast/day_ahead", update_message(history.sites, update))
        live = client.wait("windspread/north/distribution/day_ahead/bravo", issued=format_time(update.issued))[0].json
        paths = client.wait("windspread/north/scenarios/day_ahead", issued=format_time(update.issued))[0].json

    plan = plan_for(history, 20.75, keep=True, components=keys["components"], scenarios=keys["scenarios"])
    written = run(plan, history, tmp_path / "out")
    quantiles = written.quantiles.query("site == 'bravo'")[[f"q{level:g}" for level in live["levels"]]]
    np.testing.assert_allclose(quantiles.T, live["quantiles_mw"], atol=0.0052)
    np.testing.assert_allclose(written.batches["day_ahead/20240121T180000Z"]["mw"], paths["mw"], atol=0.0052)


def test_answers_begin_once_there_is_enough_history(tmp_path):
    written = run(plan_for(HISTORY, first=0), HISTORY, tmp_path)
    scores = written.scores["day_ahead"]
    assert written.quantiles["issued"].min() == "2024-01-08T18:00:00Z"
    assert (scores["updates"], scores["answered"]) == (39, 32)
    assert "a model needs 7" in scores["why_unanswered"]
    assert [refit["at"][5:13] for refit in scores["refits"]] == ["01-08T18", "01-11T00", "01-21T00", "01-31T00"]


def test_the_old_model_serves_until_a_gap_has_been_made_good(tmp_path):
    start = HISTORY.actuals.start
    history = replace(HISTORY, actuals=HISTORY.actuals[(start < day(15)) | (start >= day(29))])
    scores = run(plan_for(history, window="10d", report=True), history, tmp_path).scores["day_ahead"]
    assert [refit["code"] for refit in scores["refits"]] == ["accepted", "too_little_history"]
    assert scores["answered"] == scores["updates"]
    assert scores["values"] == 11 * 24 * 2


def test_curtailed_impossible_and_unforecast_values_are_answered_but_not_scored(written, tmp_path):
    mw, curtailed, rows = HISTORY.actuals.mw.copy(), HISTORY.actuals.curtailed.copy(), HISTORY.product("day_ahead")
    forecast = rows.mw.copy()
    curtailed[-3:, 0], mw[-5, 1], forecast[-7, 1] = 1, -9999, np.nan
    skipping = replace(rows, mw=forecast)[np.arange(len(rows)) != len(rows) - 10]
    history = replace(HISTORY, actuals=replace(HISTORY.actuals, mw=mw, curtailed=curtailed))
    history = replace(history, forecasts={"day_ahead": skipping})
    spoilt = run(plan_for(history), history, tmp_path)
    assert len(spoilt.quantiles) == len(written.quantiles)
    assert spoilt.scores["day_ahead"]["values"] == written.scores["day_ahead"]["values"] - 3 - 1 - 1 - 2


def test_the_users_own_band_is_compared_at_its_own_levels(tmp_path):
    rows = HISTORY.product("day_ahead")
    bands = {0.17: 0.5 * rows.mw, 0.83: rows.mw + 0.01}
    bands[0.17][-24:] = np.nan
    history = replace(HISTORY, forecasts={"day_ahead": replace(rows, bands=bands)})
    written = run(plan_for(history), history, tmp_path)
    own, scored = written.scores["day_ahead"]["own_band"], slice(21 * 24, -24)
    actual, capacity = HISTORY.actuals.mw[scored], rows.capacity_mw[scored]
    losses = [
        scoringrules.quantile_score(actual, np.minimum(mw[scored], capacity), level) for level, mw in bands.items()
    ]
    assert (own["levels"], own["values"]) == ([0.17, 0.83], actual.size)
    assert own["own"]["pinball"] == pytest.approx(np.mean(losses / capacity), rel=1e-4)
    stated = written.quantiles[COLUMNS[2:-2]].to_numpy().reshape(-1, 2, 19)[:-24]
    between = {level: make_interp_spline(EVEN, stated, axis=-1)(level) for level in bands}
    losses = [scoringrules.quantile_score(actual, mw, level) for level, mw in between.items()]
    assert own["model"]["pinball"] == pytest.approx(np.mean(losses / capacity), rel=0.01)
    assert own["gain"] == pytest.approx(1 - own["model"]["pinball"] / own["own"]["pinball"], abs=1e-4)
    assert own["interval"][0] < own["gain"] < own["interval"][1]
    assert list(written.quantiles.columns[4:]) == COLUMNS


def test_names_survive_the_csv_and_cannot_run_in_a_spreadsheet(tmp_path):
    history = simulate(['a,"b"', "=2*3", "007"], 22)
    assert run(plan_for(history), history, tmp_path).quantiles["site"][:3].tolist() == ['a,"b"', "'=2*3", "007"]


def test_an_earlier_backtest_is_replaced_and_other_files_are_left(tmp_path):
    run(plan_for(HISTORY, 36, keep=True, report=True), HISTORY, tmp_path)
    (tmp_path / "scenarios" / "day_ahead" / "mine.npz").write_text("kept")
    run(plan_for(HISTORY, 38, keep=True), HISTORY, tmp_path)
    left = {path.name for path in tmp_path.rglob("*") if path.is_file()}
    assert left == {"quantiles.csv", "areas.csv", "scores.json", "20240208T180000Z.npz", "mine.npz"}


def test_a_backtest_that_cannot_start_leaves_the_folder_alone(tmp_path):
    (tmp_path / "scores.json").write_text("earlier")
    with pytest.raises(InputError, match="give an earlier --from"):
        run(plan_for(HISTORY, 50), HISTORY, tmp_path)
    with pytest.raises(TooLittleHistoryError, match=r"more intervals \([\d.]+ days\); give a longer history$"):
        run(plan_for(HISTORY, 0), HISTORY.known_at(day(5)), tmp_path)
    wide = simulate(30, 12)
    with pytest.raises(InputError, match="--scenarios 69444 or fewer"):
        run(plan_for(wide, 9, keep=True, scenarios={"count": 100_000}), wide, tmp_path)
    assert (tmp_path / "scores.json").read_text() == "earlier"


def test_memory_does_not_grow_with_the_paths_that_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(planning, "_CHUNK_VALUES", 1)
    history = simulate(2, 50)
    tracemalloc.start()
    backtest(plan_for(history, 10, 100, keep=True, ramps=[], scenarios={"count": 5000}), history, tmp_path, jobs=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < sum(path.stat().st_size for path in tmp_path.rglob("*.npz")) / 3


def test_progress_runs_to_its_total_over_overlapping_and_single_step_products(tmp_path):
    products = {"rolling": Schedule(6 * HOUR, HOUR, DAY), "next_hour": Schedule(HOUR, HOUR, HOUR)}
    history, seen = simulate(1, 14, products=products), []
    backtest(plan_for(history, 12, 1, report=True), history, tmp_path, jobs=1, progress=lambda *now: seen.append(now))
    assert seen == sorted(seen)
    assert seen[-1] == (5 * (47 + 4), 5 * (47 + 4))
    table = pd.read_csv(tmp_path / "quantiles.csv")
    assert table.groupby("product").size().to_dict() == {"next_hour": 47, "rolling": 4 * 24}
    assert not table.duplicated(["product", "issued", "start"]).any()


def test_net_load_is_written_and_its_reserve_is_compared_at_equal_reliability(tmp_path):
    history = net_load_history(40)
    written = run(plan_for(history, every=30, report=True), history, tmp_path)
    scores, net = written.scores["day_ahead"], written.areas.query("area == 'net_load'")
    actual, forecast = (each.mw[21 * 24 :] @ [-1, -1, 1] for each in (history.actuals, history.product("day_ahead")))
    crps = scoringrules.crps_quantile(actual, net[COLUMNS[2:-2]].to_numpy(), EVEN).mean()
    assert net["q0.01"].min() < 0
    assert scores["net_load"]["crps_mw"] == pytest.approx(crps, rel=1e-3)

    reserve = next(each for each in scores["reserves"] if (each["direction"], each["confidence"]) == ("up", 0.975))
    held, needed = np.maximum(net["q0.975"].to_numpy() - forecast, 0), actual - forecast
    assert (reserve["held_mw"], reserve["exceeded"]) == pytest.approx((held.mean(), (needed > held).mean()), rel=1e-3)
    fixed = reserve["fixed_margin_mw"]
    assert (needed > fixed + 0.005).sum() <= (needed > held).sum() < (needed > fixed - 0.005).sum()
    assert reserve["binned_mw"] == pytest.approx(fixed, rel=0.3)
    assert "upward reserve for the net load averaged" in (tmp_path / "report.html").read_text()
