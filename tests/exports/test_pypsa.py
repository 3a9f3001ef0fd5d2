from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from tests.support.solvers import GAS_COST, gas_costs, net_load_costs, network_for, two_scenarios, with_demand
from windspread import InputError, load_into_pypsa, write_scenarios


def test_an_export_solves_to_the_cost_worked_out_by_hand_and_keeps_other_profiles(tmp_path):
    scenarios = two_scenarios()
    network = network_for(scenarios)
    network.add("Generator", "sun", bus="grid", p_nom=10, p_max_pu=[0.0, 0.5, 1.0])
    network.generators_t.p_max_pu["alpha"] = 0.9  # the point forecast, to be replaced
    write_scenarios(scenarios, tmp_path, "pypsa")
    load_into_pypsa(network, tmp_path)
    network.optimize(solver_name="highs", include_objective_constant=False)
    assert network.objective == pytest.approx(scenarios.probability @ gas_costs(scenarios) - 15 * GAS_COST)


def test_demand_becomes_a_load_and_solves_to_the_cost_of_the_net_load(tmp_path):
    write_scenarios(with_demand(), tmp_path, "pypsa")
    network = network_for(two_scenarios())
    with pytest.raises(InputError, match="no load 'town'"):
        load_into_pypsa(network, tmp_path)
    load_into_pypsa(network, tmp_path, {"town": "demand"})
    network.optimize(solver_name="highs", include_objective_constant=False)
    assert network.objective == pytest.approx(with_demand().probability @ net_load_costs())
    assert pd.read_csv(tmp_path / "generators.csv")["carrier"].tolist() == ["wind", "solar"]
    write_scenarios(two_scenarios(), tmp_path, "pypsa")
    assert not (tmp_path / "loads-p_set.csv").exists()


def test_the_tables_are_what_pypsa_holds(tmp_path):
    scenarios = two_scenarios()
    write_scenarios(scenarios, tmp_path, "pypsa")
    network = network_for(scenarios)
    load_into_pypsa(network, scenarios)
    profiles = pd.read_csv(tmp_path / "generators-p_max_pu.csv", header=[0, 1], index_col=0, parse_dates=True)
    pd.testing.assert_frame_equal(
        profiles, network.generators_t.p_max_pu[profiles.columns], check_index_type=False, check_freq=False
    )
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "scenarios.csv", index_col=0), network.scenario_weightings)


@pytest.mark.parametrize("sites", [("NA", "007"), ("=1+1", 'a, "b"'), ("'=x", " ø ")])
def test_awkward_names_survive(tmp_path, sites):
    scenarios = two_scenarios(sites)
    write_scenarios(scenarios, tmp_path, "pypsa")
    network = network_for(scenarios)
    load_into_pypsa(network, tmp_path)
    assert list(network.generators_t.p_max_pu["s0", sites[1]]) == [0.1, 1.0, 0.025]


def test_sites_that_share_a_generator_are_summed():
    scenarios = two_scenarios()
    network = network_for(scenarios)
    network.add("Generator", "wind", bus="grid", p_nom=301)
    load_into_pypsa(network, scenarios, {"alpha": "wind", "bravo": "wind"})
    assert np.allclose(301 * network.generators_t.p_max_pu["s1", "wind"], [200, 60, 3])


def test_an_extendable_generator_gets_output_per_unit_of_capacity():
    scenarios = two_scenarios()
    network = network_for(scenarios)
    network.generators.loc["alpha", ["p_nom", "p_nom_extendable"]] = 0.0, True
    load_into_pypsa(network, scenarios)
    assert np.allclose(network.generators_t.p_max_pu["s1", "alpha"], [0.5, 0.6, 0.01])


def set_on_bravo(column, value):
    def change(network):
        network.generators.loc["bravo", column] = value

    return change


MISTAKES = {
    "if it is 'Bravo'": lambda network: network.generators.rename(index={"bravo": "Bravo"}, inplace=True),
    "p_nom 200000.* 200 MW": set_on_bravo("p_nom", 200_000),
    "p_nom nan": set_on_bravo("p_nom", np.nan),
    "not active": set_on_bravo("active", False),
    "from 2026-01-06 00:00.*UTC": lambda network: network.set_snapshots(network.snapshots + pd.Timedelta(hours=1)),
    "has 2 snapshots": lambda network: network.set_snapshots(network.snapshots[:2]),
    "from 0 to 2": lambda network: network.set_snapshots(range(3)),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mismatch_is_refused_and_changes_nothing(message):
    scenarios = two_scenarios()
    network = network_for(scenarios)
    MISTAKES[message](network)
    with pytest.raises(InputError, match=message):
        load_into_pypsa(network, scenarios)
    assert not network.has_scenarios
    assert network.generators_t.p_max_pu.empty


def test_other_misuses_are_refused():
    scenarios = two_scenarios()
    network = network_for(scenarios)
    with pytest.raises(InputError, match="23:30"):
        load_into_pypsa(network, two_scenarios(step=timedelta(minutes=15)))
    with pytest.raises(InputError, match="'gas' is not a site"):
        load_into_pypsa(network, scenarios, {"gas": "alpha"})
    load_into_pypsa(network, scenarios)
    with pytest.raises(InputError, match="already"):
        load_into_pypsa(network, scenarios)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("generators-p_max_pu.csv", "0.101", "10.1"),
        ("generators-p_max_pu.csv", "0.101", ""),
        ("generators-p_max_pu.csv", "2026-01-06 00:00", "2026-01-06 00:30"),
        ("generators.csv", "alpha", "alfa"),
        ("scenarios.csv", "s1,0.25\n", ""),
    ],
)
def test_a_spoilt_export_is_refused(tmp_path, name, old, new):
    scenarios = two_scenarios()
    write_scenarios(scenarios, tmp_path, "pypsa")
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    with pytest.raises(InputError, match="not a sound export"):
        load_into_pypsa(network_for(scenarios), tmp_path)


def test_a_networks_own_folder_is_not_overwritten(tmp_path):
    network_for(two_scenarios()).export_to_csv_folder(tmp_path)
    with pytest.raises(InputError, match="another folder"):
        write_scenarios(two_scenarios(), tmp_path, "pypsa")
    assert "gas" in (tmp_path / "generators.csv").read_text()
