"""Scenarios into a PyPSA network, checked: PyPSA itself solves wrong names, units and times without a word."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windspread.errors import InputError
from windspread.exports.pypsa_tables import read_pypsa_tables
from windspread.exports.scenarios import Scenarios
from windspread.messages.notices import nearest, quoted

# Capacities from two sources differ by rounding. Beyond this they are different plants, or different units.
_SAME_CAPACITY = 0.01


def load_into_pypsa(
    network: Any, scenarios: Scenarios | str | PathLike[str], generators: Mapping[str, str] | None = None
) -> None:
    """Make a `pypsa.Network` stochastic, with these scenarios as `p_max_pu` of its wind generators.

    `scenarios` may be a folder from `windspread export --format pypsa`. Each site feeds the generator of its own
    name, unless `generators` maps it to another; sites that share a generator are summed. Build the rest of the
    network first: its other profiles are kept in every scenario.

    Raises `InputError`, and changes nothing, if names, capacities or snapshots do not match.
    """
    if not isinstance(scenarios, Scenarios):
        scenarios = read_pypsa_tables(Path(scenarios))
    if network.has_scenarios:
        raise InputError("the network has scenarios already; load into a copy made before they were set")
    _check_snapshots(network.snapshots, scenarios)
    members = _members(scenarios.sites, generators or {})
    per_unit = {
        name: scenarios.mw[..., sites].sum(axis=-1, dtype=float)
        / _rating(network.generators, name, scenarios.capacity_mw[sites].sum())
        for name, sites in members.items()
    }
    # Only these columns are touched: assigning the whole frame would drop the profiles of other generators.
    for name in per_unit:
        network.generators_t.p_max_pu[name] = 0.0
    network.set_scenarios(dict(zip(scenarios.names, scenarios.probability, strict=True)))
    for name, paths in per_unit.items():
        network.generators_t.p_max_pu.loc[:, [(scenario, name) for scenario in scenarios.names]] = paths.T


def _members(sites: tuple[str, ...], generators: Mapping[str, str]) -> dict[str, list[int]]:
    """The positions of the sites that feed each generator."""
    if unknown := [site for site in generators if site not in sites]:
        raise InputError(f"generators: {quoted(unknown[0])} is not a site; map a site's name to a generator's")
    members: dict[str, list[int]] = {}
    for index, site in enumerate(sites):
        members.setdefault(generators.get(site, site), []).append(index)
    return members


def _check_snapshots(snapshots: pd.Index, scenarios: Scenarios) -> None:
    times = scenarios.times.tz_localize(None)
    dated = isinstance(snapshots, pd.DatetimeIndex) and snapshots.tz is None
    if not (dated and np.array_equal(snapshots, times)):
        raise InputError(
            f"the network has {len(snapshots)} snapshots from {snapshots[0]} to {snapshots[-1]}, and the scenarios "
            f"{len(times)} from {times[0]} to {times[-1]}; set the same ones, in UTC without an offset"
        )


def _rating(table: pd.DataFrame, name: str, capacity_mw: float) -> float:
    """The MW that one per unit of this generator stands for."""
    if name not in table.index:
        meant = nearest(name, table.index)
        remedy = f"if it is {quoted(meant)}, say so in `generators`" if meant else "add it, or map the site to one"
        raise InputError(f"the network has no generator {quoted(name)}; {remedy}")
    row = table.loc[name].to_dict()
    if not row["active"]:
        raise InputError(f"generator {quoted(name)} is not active, so its wind would be ignored; set active to True")
    if row["p_nom_extendable"]:
        return capacity_mw
    if not abs(row["p_nom"] - capacity_mw) <= _SAME_CAPACITY * capacity_mw:
        raise InputError(
            f"generator {quoted(name)} has p_nom {row['p_nom']:g}, and its wind a capacity of {capacity_mw:g} MW; "
            "set p_nom to that, in MW"
        )
    return float(row["p_nom"])
