import sys

import numpy as np
import pandas as pd
import pytest

import windspread
from tests.support.backtests import net_load_history
from tests.support.solvers import START

TIMES = pd.date_range(START, periods=4, freq="h")
WINDY = pd.DataFrame({"farm": [100.0, 100, 30, 0]}, TIMES)


@pytest.fixture(scope="module")
def example():
    from examples import unit_commitment

    return unit_commitment


@pytest.fixture
def system(example):
    return example.PowerSystem(pd.Series({"farm": 100.0}), [], 130)


def test_it_runs_from_a_history_file_to_a_comparison_of_costs(example, tmp_path, monkeypatch, capsys):
    windspread.History(net_load_history(20)).save(tmp_path / "history.csv")
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "history.csv"), "--days", "1", "--scenarios", "2"])
    example.main()
    *_, day, total, with_reserve, with_scenarios = capsys.readouterr().out.splitlines()
    binned, reserve, stochastic = map(float, total.split()[1::2])
    assert day.startswith("2024-01-19")
    assert f"cost {reserve / binned - 1:+.1%}" in with_reserve
    assert f"cost {stochastic / binned - 1:+.1%}" in with_scenarios


def test_a_reserve_covers_a_calm_and_the_merit_order_costs_what_the_solver_finds(example, system):
    network = system.network(WINDY)
    bare = example.commit(network, None)
    assert system.outcome(bare, WINDY)["cost"] == pytest.approx(network.objective, rel=1e-6)
    held = example.commit(system.network(WINDY), system.covering(system.net_load(0 * WINDY)))
    assert system.outcome(bare, 0 * WINDY)["lost MWh"] > 100
    assert system.outcome(held, 0 * WINDY)["lost MWh"] == 0


def test_the_commitment_is_tied_across_scenarios(example, system):
    mw = np.array([100.0, 0.0]).reshape(2, 1, 1).repeat(len(TIMES), axis=1)
    scenarios = windspread.Scenarios(mw, np.array([0.5, 0.5]), ("farm",), np.array([100.0]), START, example.HOUR)
    for constrain in (None, example.tie_commitment):
        windspread.load_into_pypsa(network := system.network(WINDY), scenarios)
        windy = example.commit(network, constrain)
        assert windy.equals(network.generators_t.status["s1"][windy.columns].round()) == bool(constrain)


def test_the_binned_reserve_covers_its_share_of_the_errors_it_was_made_from(example):
    history = windspread.simulate_history(["farm"], 60)
    forecast = history.forecasts("day_ahead").droplevel("issued")
    system = example.PowerSystem(pd.Series({"farm": 600.0}), [], 800)
    reserve = example.binned_reserve(system, history, "day_ahead", forecast, 0.9)
    assert ((forecast - history.actuals())["farm"] <= reserve).mean() == pytest.approx(0.9, abs=0.015)
