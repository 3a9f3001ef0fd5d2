import sys

import numpy as np
import pandas as pd
import pytest

import windspread
from tests.support.solvers import START


@pytest.fixture(scope="module")
def example():
    from examples import unit_commitment

    return unit_commitment


def test_it_runs_from_a_history_file_to_a_comparison_of_costs(example, tmp_path, monkeypatch, capsys):
    windspread.simulate_history(2, 20).save(tmp_path / "history.csv")
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "history.csv"), "--days", "1", "--scenarios", "3"])
    example.main()
    *_, day, total, verdict = capsys.readouterr().out.splitlines()
    point, _, stochastic, _ = map(float, total.split()[1:])
    assert day.startswith("2024-01-19")
    assert f"{stochastic / point - 1:+.1%}" in verdict


def test_the_commitment_is_tied_across_scenarios_and_then_held(example):
    mw = np.array([100.0, 0.0]).reshape(2, 1, 1).repeat(2, axis=1)
    scenarios = windspread.Scenarios(mw, np.array([0.5, 0.5]), ("farm",), np.array([100.0]), START, example.HOUR)

    def system():
        return example.power_system(scenarios.times, pd.Series({"farm": 100.0}))

    def statuses(constrain):
        network = system()
        windspread.load_into_pypsa(network, scenarios)
        status = example.solve(network, constrain).generators_t.status
        return [status[name][example.SLOW_UNITS.index].round() for name in scenarios.names]

    windy, calm = statuses(None)
    assert not windy.equals(calm)
    assert pd.DataFrame.equals(*statuses(example.tie_commitment))
    becalmed = example.with_wind(system(), pd.DataFrame({"farm": [0.0, 0.0]}))
    assert example.outcome(becalmed, windy.rename_axis(columns="name"))["lost MWh"] > 100
