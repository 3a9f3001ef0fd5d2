import json
from dataclasses import replace

import numpy as np
import pytest

from tests.support.solvers import egret_case, gas_costs, net_load_costs, two_scenarios, with_demand
from windspread import InputError, write_scenarios


def export(folder, case=None):
    if case:
        (folder / "base.json").write_text(json.dumps(case))
    write_scenarios(two_scenarios(), folder / "cases", "egret", case=case and folder / "base.json")
    return sorted((folder / "cases").iterdir())


def egret_model(path):
    from egret.data.model_data import ModelData
    from egret.models.unit_commitment import create_tight_unit_commitment_model

    return create_tight_unit_commitment_model(ModelData.read(str(path)), network_constraints="copperplate_power_flow")


def test_each_case_solves_in_egret_to_the_cost_worked_out_by_hand(tmp_path):
    from pyomo.environ import SolverFactory, value

    paths = export(tmp_path, egret_case())
    for path, cost in zip(paths, gas_costs(two_scenarios()), strict=True):
        model = egret_model(path)
        SolverFactory("appsi_highs").solve(model)
        assert value(model.TotalCostObjective) == pytest.approx(cost)
    assert [json.loads(path.read_text())["system"]["scenario_probability"] for path in paths] == [0.75, 0.25]


def test_demand_becomes_a_load_and_solves_to_the_cost_of_the_net_load(tmp_path):
    from pyomo.environ import SolverFactory, value

    write_scenarios(with_demand(), tmp_path, "egret")
    case = json.loads((path := tmp_path / "scenario-s1.json").read_text())
    assert [each["fuel"] for each in case["elements"]["generator"].values()] == ["wind", "solar"]
    case["elements"]["generator"]["gas"] = egret_case()["elements"]["generator"]["gas"] | {"bus": "wind"}
    path.write_text(json.dumps(case))
    SolverFactory("appsi_highs").solve(model := egret_model(path))
    assert value(model.TotalCostObjective) == pytest.approx(net_load_costs()[1])
    (tmp_path / "base.json").write_text(json.dumps(egret_case()))
    with pytest.raises(InputError, match="no load is named 'town'"):
        write_scenarios(with_demand(), tmp_path, "egret", case=tmp_path / "base.json")


def test_a_bare_case_builds_in_egret_once_it_has_a_thermal_unit(tmp_path):
    path = export(tmp_path)[0]
    case = json.loads(path.read_text())
    case["elements"]["generator"]["gas"] = egret_case()["elements"]["generator"]["gas"] | {"bus": "wind"}
    path.write_text(json.dumps(case))
    model = egret_model(path)
    per_unit = [model.MaxNondispatchablePower["alpha", period].value for period in model.TimePeriods]
    assert np.allclose(100 * np.array(per_unit), [10.1, 0, 100])
    assert case["system"]["time_keys"][0] == "2026-01-05T23:00:00Z"


def test_least_output_follows_the_wind(tmp_path):
    case = egret_case()
    case["elements"]["generator"]["alpha"] |= {"p_min": 30.0, "p_max": 30.0}
    case["elements"]["generator"]["bravo"] |= {"p_min": 10.0, "p_max": 90.0}
    generators = json.loads(export(tmp_path, case)[1].read_text())["elements"]["generator"]
    assert generators["alpha"]["p_min"]["values"] == [50, 60, 1]
    assert generators["bravo"]["p_min"]["values"] == [10, 0, 2]


def test_cases_of_an_earlier_export_do_not_stay(tmp_path):
    many = replace(two_scenarios(), mw=np.zeros((20, 3, 2)), probability=np.full(20, 0.05))
    write_scenarios(many, tmp_path / "cases", "egret")
    (tmp_path / "cases" / "scenario-summary.json").touch()
    assert [path.stem for path in export(tmp_path)] == ["scenario-s0", "scenario-s1", "scenario-summary"]


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (egret_case(("alpha", "Bravo")), "rename 'Bravo'"),
        (egret_case(time_keys=["1", "2"]), "2 periods"),
        (egret_case(time_period_length_minutes=15), "of 15 minutes"),
        (egret_case(time_keys=["2026-01-06 00:00"] * 3), "begins at 2026-01-06"),
        ({"system": {}}, "cannot be read"),
    ],
)
def test_a_case_that_does_not_match_is_refused(tmp_path, case, message):
    with pytest.raises(InputError, match=message):
        export(tmp_path, case)
    assert not (tmp_path / "cases").exists()
