"""A small set of scenarios whose costs can be worked out by hand, and a network and a case that fit it."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from windspread import Scenarios

START = datetime(2026, 1, 5, 23, tzinfo=UTC)
DEMAND_MW, GAS_COST = 400.0, 50.0


def two_scenarios(sites=("alpha", "bravo"), step=timedelta(hours=1)):
    mw = np.array([[[10.1, 20], [0, 200], [100, 5]], [[50, 150], [60, 0], [1, 2]]], np.float32)
    return Scenarios(mw, np.array([0.75, 0.25]), sites, np.array([100.0, 200.0]), START, step)


def with_demand():
    """Wind, a demand that is always the larger, and solar."""
    plants = two_scenarios()
    mw = np.insert(plants.mw, 1, [[300, 250, 200], [210, 100, 390]], axis=2)
    kinds = {"town": "demand", "bravo": "solar"}
    return replace(
        plants, mw=mw, sites=("alpha", "town", "bravo"), capacity_mw=np.array([100.0, 400, 200]), kinds=kinds
    )


def net_load_costs():
    """[scenario]: of gas for the net load of `with_demand`."""
    return GAS_COST * (with_demand().mw.astype(float) @ [-1, 1, -1]).sum(axis=1)


def network_for(scenarios):
    """Gas covers whatever the wind leaves of a flat demand."""
    import pypsa

    pypsa.options.api.legacy_string_dtype = False
    network = pypsa.Network()
    network.set_snapshots(pd.date_range(scenarios.start, periods=scenarios.mw.shape[1], freq="h").tz_localize(None))
    network.add("Bus", "grid")
    network.add("Load", "demand", bus="grid", p_set=DEMAND_MW)
    network.add("Generator", "gas", bus="grid", p_nom=DEMAND_MW, marginal_cost=GAS_COST)
    for site, capacity in zip(scenarios.sites, scenarios.capacity_mw, strict=True):
        network.add("Generator", site, bus="grid", p_nom=capacity)
    return network


def egret_case(sites=("alpha", "bravo"), **system):
    """The same system, for Egret."""
    gas = {
        "generator_type": "thermal", "bus": "grid", "in_service": True, "p_min": 0.0, "p_max": DEMAND_MW,
        "initial_status": 1, "initial_p_output": DEMAND_MW, "ramp_up_60min": DEMAND_MW, "ramp_down_60min": DEMAND_MW,
        "startup_capacity": DEMAND_MW, "shutdown_capacity": DEMAND_MW, "min_up_time": 0, "min_down_time": 0,
        "p_cost": {
            "data_type": "cost_curve", "cost_curve_type": "piecewise",
            "values": [[0.0, 0.0], [DEMAND_MW, DEMAND_MW * GAS_COST]],
        },
    }  # fmt: skip
    wind = {site: {"generator_type": "renewable", "bus": "grid", "in_service": True, "p_max": 1.0} for site in sites}
    load = {"demand": {"bus": "grid", "in_service": True, "p_load": DEMAND_MW}}
    defaults = {"baseMVA": 100.0, "reference_bus": "grid", "reference_bus_angle": 0.0, "time_keys": ["1", "2", "3"]}
    return {
        "system": defaults | {"time_period_length_minutes": 60} | system,
        "elements": {"bus": {"grid": {}}, "generator": {"gas": gas, **wind}, "load": load, "branch": {}},
    }


def gas_costs(scenarios):
    """[scenario]"""
    return GAS_COST * (DEMAND_MW - scenarios.mw.sum(axis=2, dtype=float)).sum(axis=1)
