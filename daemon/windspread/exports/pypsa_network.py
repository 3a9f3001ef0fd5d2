"""Scenarios into a PyPSA network, checked: PyPSA itself solves wrong names, units and times without a word."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windspread.errors import InputError
from windspread.exports.pypsa_tables import read_pypsa_tables
from windspread.exports.scenarios import Scenarios, is_demand
from windspread.messages.notices import nearest, quoted

# Capacities from two sources differ by rounding. Beyond this they are different plants, or different units.
_SAME_CAPACITY = 0.01


def load_into_pypsa(
    network: Any, scenarios: Scenarios | str | PathLike[str], generators: Mapping[str, str] | None = None
) -> None:
    """Make a `pypsa.Network` stochastic, with these scenarios as `p_max_pu` of its generators and `p_set` of its loads.

    `scenarios` may be a folder from `windspread export --format pypsa`. Each site feeds the generator, or for a demand
    the load, of its own name, unless `generators` maps it to another; sites that share one are summed.
    Build the rest of the network first: its other profiles are kept in every scenario.

    Raises `InputError`, and changes nothing, if names, capacities or snapshots do not match.
    """
    if not isinstance(scenarios, Scenarios):
        scenarios = read_pypsa_tables(Path(scenarios))
    if network.has_scenarios:
        raise InputError("the network has scenarios already; load into a copy made before they were set")
    _check_snapshots(network.snapshots, scenarios)
    plants, loads = _members(scenarios, generators or {})
    per_unit = {
        name: scenarios.mw[..., sites].sum(axis=-1, dtype=float)
        / _rating(network.generators, name, scenarios.capacity_mw[sites].sum())
        for name, sites in plants.items()
    }
    for name in loads:
        _row(network.loads, "load", name)
    demand = {name: scenarios.mw[..., sites].sum(axis=-1, dtype=float) for name, sites in loads.items()}
    profiles = [(network.generators_t, "p_max_pu", per_unit), (network.loads_t, "p_set", demand)]
    # Only these columns are touched: assigning the whole frame would drop the other profiles.
    for tables, attribute, paths in profiles:
        for name in paths:
            tables[attribute][name] = 0.0
    network.set_scenarios(dict(zip(scenarios.names, scenarios.probability, strict=True)))
    for tables, attribute, paths in profiles:
        for name, values in paths.items():
            tables[attribute].loc[:, [(scenario, name) for scenario in scenarios.names]] = values.T


def _members(scenarios: Scenarios, names: Mapping[str, str]) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
    """The positions of the sites that feed each generator, and each load."""
    if unknown := [site for site in names if site not in scenarios.sites]:
        raise InputError(f"generators: {quoted(unknown[0])} is not a site; map a site's name to a generator's")
    plants: dict[str, list[int]] = {}
    loads: dict[str, list[int]] = {}
    for index, (site, demand) in enumerate(zip(scenarios.sites, is_demand(scenarios), strict=True)):
        (loads if demand else plants).setdefault(names.get(site, site), []).append(index)
    return plants, loads


def _check_snapshots(snapshots: pd.Index, scenarios: Scenarios) -> None:
    times = scenarios.times.tz_localize(None)
    dated = isinstance(snapshots, pd.DatetimeIndex) and snapshots.tz is None
    if not (dated and np.array_equal(snapshots, times)):
        raise InputError(
            f"the network has {len(snapshots)} snapshots from {snapshots[0]} to {snapshots[-1]}, and the scenarios "
            f"{len(times)} from {times[0]} to {times[-1]}; set the same ones, in UTC without an offset"
        )


def _row(table: pd.DataFrame, component: str, name: str) -> dict[Any, Any]:
    """The attributes of an active generator or load."""
    if name not in table.index:
        meant = nearest(name, table.index)
        remedy = f"if it is {quoted(meant)}, say so in `generators`" if meant else "add it, or map the site to one"
        raise InputError(f"the network has no {component} {quoted(name)}; {remedy}")
    row = table.loc[name].to_dict()
    if not row["active"]:
        raise InputError(f"{component} {quoted(name)} is not active, so its paths would be ignored; set active to True")
    return row


def _rating(table: pd.DataFrame, name: str, capacity_mw: float) -> float:
    """The MW that one per unit of this generator stands for."""
    row = _row(table, "generator", name)
    if row["p_nom_extendable"]:
        return capacity_mw
    if not abs(row["p_nom"] - capacity_mw) <= _SAME_CAPACITY * capacity_mw:
        raise InputError(
            f"generator {quoted(name)} has p_nom {row['p_nom']:g}, and its sites a capacity of {capacity_mw:g} MW; "
            "set p_nom to that, in MW"
        )
    return float(row["p_nom"])
