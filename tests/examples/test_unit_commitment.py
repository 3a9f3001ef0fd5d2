import sys

import numpy as np
import pandas as pd
import pytest

import windspread
from tests.support.backtests import net_load_history
from tests.support.solvers import START

TIMES = pd.date_range(START, periods=4, freq="h")
WINDY = pd.DataFrame({"farm": [100.0, 100, 90, 70]}, TIMES)


@pytest.fixture(scope="module")
def example():
    from examples import unit_commitment

    unit_commitment.pypsa.options.api.legacy_string_dtype = False

    return unit_commitment


@pytest.fixture
def system(example):
    return example.PowerSystem(pd.Series({"farm": 100.0}), [], 130)


def test_it_runs_from_a_history_file_to_a_comparison_of_costs(example, tmp_path, monkeypatch, capsys):
    windspread.History(net_load_history(20)).save(tmp_path / "history.csv")
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "history.csv"), "--days", "1", "--direct"])
    example.main()
    *_, day, total, with_reserve, with_scenarios = capsys.readouterr().out.splitlines()
    binned, reserve, stochastic = map(float, total.split()[1::2])
    assert day.startswith("2024-01-19")
    assert f"cost {reserve / binned - 1:+.1%}" in with_reserve
    assert f"cost {stochastic / binned - 1:+.1%}" in with_scenarios


def test_a_reserve_covers_a_calm_whichever_way_the_problem_is_stated(example, system):
    bare, held = (example.on_forecast(system, WINDY, mw, direct=True) for mw in (0, WINDY["farm"]))
    assert system.outcome(bare, 0 * WINDY)["lost MWh"] > 100
    assert system.outcome(held, 0 * WINDY)["lost MWh"] == 0
    network = system.network(WINDY)
    example.commit(network, example.keeping_on(system.needed(WINDY, WINDY["farm"])))
    assert system.outcome(held, WINDY)["cost"] == pytest.approx(network.objective, rel=example.GAP)


def test_one_commitment_serves_all_scenarios_whichever_way_the_problem_is_stated(example, system):
    paths, probability = [WINDY, WINDY.assign(farm=[100.0, 90, 40, 0])], np.array([0.9, 0.1])
    scenarios = windspread.Scenarios(np.array(paths), probability, ("farm",), np.array([100.0]), START, example.HOUR)
    costs = []
    for direct in (False, True):
        status = example.on_scenarios(system, scenarios, direct)
        outcomes = pd.DataFrame(system.outcome(status, mw) for mw in paths)
        assert not outcomes["lost MWh"].any()
        costs.append(probability @ outcomes["cost"])
    assert costs[0] == pytest.approx(costs[1], rel=example.GAP)


def test_the_binned_reserve_covers_its_share_of_the_errors_it_was_made_from(example):
    history = windspread.simulate_history(["farm"], 60)
    forecast = history.forecasts("day_ahead").droplevel("issued")
    system = example.PowerSystem(pd.Series({"farm": 600.0}), [], 800)
    reserve = example.binned_reserve(system, history, "day_ahead", forecast, 0.9)
    held = (forecast - history.actuals())["farm"] <= reserve
    assert held[forecast["farm"] > forecast["farm"].median()].mean() == pytest.approx(0.9, abs=0.01)
