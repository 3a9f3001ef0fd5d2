"""What the daemon says over many days agrees with a subscriber's own sums, and with the backtest."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.stats import norm

from tests.support.brokers import wait_until
from tests.support.daemons import WINDSPREAD, Daemon
from tests.support.needs import program, shared
from tests.support.scene import ACTUAL, AREAS, PAST, UPDATES, WHOLE, actuals, measured, update
from windspread.domain.times import format_time
from windspread.exports.tables import write_history


def windspread(*arguments):
    subprocess.run([*WINDSPREAD, *map(str, arguments)], check=True)


def inside_90(answer, actual):
    low, high = (np.array(answer["quantiles_mw"][answer["levels"].index(level)]) for level in (0.05, 0.95))
    actual = np.clip(actual, 0, answer["capacity_mw"])
    return (low <= actual) & (actual <= high)


def crps_per_unit(answer, actual):
    """By its definition, as an integral over the published mixture."""
    weights, means, stds = (np.array(answer["mixture"][key]) for key in ("weights", "means_mw", "stds_mw"))
    grid = ((np.arange(4000) + 0.5) / 4000)[:, None] * answer["capacity_mw"]
    cdf = (weights * norm.cdf(grid[..., None], means, stds)).sum(axis=-1)
    return ((cdf - (grid >= actual)) ** 2).mean(axis=0)


def test_live_scores_count_each_published_value_once(scene):
    scene.ask(update(0, scale=0.3))
    scene.ask(update(0))
    scene.daemon.wait_metric("answers_total", 2)
    scene.client.publish(ACTUAL, actuals(0))
    scene.client.publish(ACTUAL, actuals(0))
    scene.client.publish(ACTUAL, actuals(1))
    scene.ask(update(1))
    scene.ask(update(2))
    scene.client.publish(ACTUAL, actuals(2, curtailed={"alpha": [True] * 24}))
    cells = [(day, site) for day in range(3) for site in range(2) if (day, site) != (2, 0)]
    pairs = [
        (
            scene.client.on(f"{AREAS}/{WHOLE.sites[site]}", issued=update(day)["issued"])[-1].json,
            measured(day).mw[:, site],
        )
        for day, site in cells
    ]
    scene.ask(update(1))
    scene.daemon.wait_metric("answers_total", 5)
    scene.daemon.wait_metric("scored_values_total", 5 * 24)

    bias = [(actual - answer["mean_mw"]) / answer["capacity_mw"] for answer, actual in pairs]
    assert scene.daemon.metric("coverage_ratio", band="0.9") == pytest.approx(np.mean([inside_90(*p) for p in pairs]))
    assert scene.daemon.metric("bias_ratio") == pytest.approx(np.mean(bias), abs=1e-4)
    assert scene.daemon.metric("crps_ratio") == pytest.approx(np.mean([crps_per_unit(*p) for p in pairs]), rel=0.005)


def test_daemon_and_backtest_give_the_same_numbers(stage, mosquitto, tmp_path):
    """Under the default model, whose answers draw on the recent history."""
    scene, first = stage(mosquitto, fitted=False, model="refined"), UPDATES[0].issued
    table = tmp_path / "history.csv"
    write_history(WHOLE.known_at(UPDATES[3].issued), table)
    flags = ["--out", tmp_path, "--scenarios", 50, "--keep-scenarios", "--no-report", "--jobs", 1]
    windspread("backtest", table, "--from", format_time(first), *flags)

    scene.daemon.add_history(PAST.with_actuals(WHOLE.known_at(first).actuals))
    scene.daemon.start()
    with scene.daemon.store() as store:  # the backtest does not refit within these days either
        store.models.hold("day_ahead", store.models.saved("day_ahead")[0])
    scene.client.publish(ACTUAL, actuals(-1))
    expected = pd.read_csv(tmp_path / "quantiles.csv")
    for day in range(4):
        issued = scene.ask(update(day))["issued"]
        scene.client.publish(ACTUAL, actuals(day))
        for site in WHOLE.sites:
            answer = scene.client.on(f"{AREAS}/{site}", issued=issued)[0].json
            rows = expected[(expected.issued == issued) & (expected.site == site)]
            np.testing.assert_allclose(answer["quantiles_mw"], rows[[f"q{q}" for q in answer["levels"]]].T, atol=0.011)
        paths = np.load(tmp_path / "scenarios" / "day_ahead" / f"{issued.replace('-', '').replace(':', '')}.npz")["mw"]
        np.testing.assert_allclose(scene.client.on("+/+/scenarios/#", issued=issued)[0].json["mw"], paths, atol=0.011)


def test_real_wind_goes_from_init_to_live_coverage(mosquitto, tmp_path):
    table = pd.read_csv(shared("data/history/rts_gmlc.csv.gz"))
    issues = sorted(table.issued.unique())
    live = table[table.issued.isin(issues[40:52])]
    table[table.issued.isin(issues[:40])].to_csv(tmp_path / "first.csv", index=False)
    live.to_csv(tmp_path / "rest.csv", index=False)
    windspread("init", tmp_path / "first.csv", "--out", tmp_path / "init.yaml")
    fleets = yaml.safe_load((tmp_path / "init.yaml").read_text())["fleets"]

    line = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(mosquitto.port), "-q", "1"]
    topics = ["-t", "+/+/distribution/day_ahead/#", "-t", "+/+/scenarios/day_ahead"]
    with (tmp_path / "heard").open("w") as heard, Daemon(tmp_path, mosquitto.mqtt, fleets=fleets) as daemon:
        subscriber = subprocess.Popen([*line, *topics], stdout=heard)
        try:
            assert daemon.command("import", tmp_path / "first.csv").returncode == 0
            daemon.start()
            assert daemon.command("replay", tmp_path / "rest.csv", "--refit-every", "5d").returncode == 0
            daemon.wait_metric("scored_values_total", len(live), product="day_ahead")
            wait_until(lambda: (tmp_path / "heard").read_text().count('"reserve"') == 12 * 5)
            coverage = daemon.metric("coverage_ratio", band="0.9", product="day_ahead")
            assert daemon.metric("scored_values_total", product="live") > 0
        finally:
            subscriber.terminate()
            subscriber.wait()

    messages = [json.loads(line) for line in (tmp_path / "heard").read_text().split("\n")[:-1]]
    assert {each["issued"] for each in messages if "part" in each} == set(live.issued)
    assert len({each["model"]["id"] for each in messages}) > 1
    actual = live.groupby(["issued", "site"]).actual_mw.apply(list)
    inside = [inside_90(each, actual[each["issued"], each["area"]]) for each in messages if "mixture" in each]
    assert coverage == pytest.approx(np.mean(inside))
