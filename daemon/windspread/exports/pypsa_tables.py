"""Scenarios as the tables that PyPSA holds: weights, ratings, and `p_max_pu` and `p_set` by (scenario, name)."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from windspread.errors import InputError
from windspread.exports.names import plain_name, safe_name
from windspread.exports.scenarios import Scenarios, is_demand, rounded_mw, site_kinds
from windspread.exports.tables import replacing
from windspread.maths.arrays import Bools, Floats

_WEIGHTS, _SNAPSHOTS = "scenarios.csv", "snapshots.csv"
_GENERATORS, _PROFILES = "generators.csv", "generators-p_max_pu.csv"
_LOADS = "loads-p_set.csv"


def write_pypsa_tables(scenarios: Scenarios, folder: Path) -> None:
    """Times are UTC without an offset, which is the only form that PyPSA takes."""
    names, demand = np.array([safe_name(site) for site in scenarios.sites], object), is_demand(scenarios)
    snapshots = scenarios.times.tz_localize(None).rename("snapshot")

    def profiles(values: Floats, sites: Bools) -> pd.DataFrame:
        columns = pd.MultiIndex.from_product([scenarios.names, list(names[sites])], names=["scenario", "name"])
        return pd.DataFrame(values[..., sites].swapaxes(0, 1).reshape(len(snapshots), -1), snapshots, columns)

    hours = dict.fromkeys(("objective", "stores", "generators"), scenarios.step / timedelta(hours=1))
    ratings = {"p_nom": scenarios.capacity_mw} | (
        {"carrier": np.array(site_kinds(scenarios))} if scenarios.kinds else {}
    )
    tables = {
        _WEIGHTS: pd.DataFrame({"weight": scenarios.probability}, pd.Index(scenarios.names, name="scenario")),
        _GENERATORS: pd.DataFrame(ratings, pd.Index(names, name="name"))[~demand],
        _SNAPSHOTS: pd.DataFrame(hours, snapshots),
    }
    if not demand.all():
        tables[_PROFILES] = profiles((scenarios.mw / scenarios.capacity_mw).round(7), ~demand)
    if demand.any():
        tables[_LOADS] = profiles(rounded_mw(scenarios), demand)
    # A network's own CSV folder has files of the same names.
    if (folder / _GENERATORS).exists() and not (folder / _WEIGHTS).exists():
        raise InputError(f"{folder} holds a {_GENERATORS} that is not from an export; choose another folder")
    # Profiles left from another fleet's export would pass for part of this one.
    for name in {_PROFILES, _LOADS} - tables.keys() if (folder / _WEIGHTS).exists() else ():
        (folder / name).unlink(missing_ok=True)
    for name, table in tables.items():
        with replacing(folder / name) as stream:
            table.to_csv(stream, lineterminator="\n", date_format="%Y-%m-%d %H:%M:%S")


def read_pypsa_tables(folder: Path) -> Scenarios:
    try:
        return _read(folder)
    except (OSError, ValueError, LookupError) as error:
        raise InputError(f"{folder} is not a sound export ({error}); write it with export --format pypsa") from None


def _table(path: Path) -> pd.DataFrame:
    # As text, since pandas would read a site named NA as missing, and 007 as 7.
    return pd.read_csv(path, dtype=str, keep_default_na=False, header=None)


def _profiles(path: Path, scenarios: "pd.Series[str]", starts: "pd.Series[str]") -> tuple[list[str], Floats]:
    """A file's names, and its values [scenario, step, name]; none of either if there is no such file."""
    if not path.exists():
        return [], np.empty((len(scenarios), len(starts), 0))
    table = _table(path).set_index(0)
    names = list(dict.fromkeys(table.iloc[1]))
    values = table[3:].set_axis(pd.MultiIndex.from_arrays([table.iloc[0], table.iloc[1]]), axis="columns")
    if list(values.index) != list(starts):
        raise ValueError(f"the snapshots of {path.name} are not those of {_SNAPSHOTS}")
    values = values[pd.MultiIndex.from_product([list(scenarios), names])]
    return names, values.to_numpy(float).reshape(len(starts), len(scenarios), -1).swapaxes(0, 1)


def _read(folder: Path) -> Scenarios:
    weights, generators, snapshots = (_table(folder / name)[1:] for name in (_WEIGHTS, _GENERATORS, _SNAPSHOTS))
    times = pd.DatetimeIndex(pd.to_datetime(snapshots[0], utc=True, format="ISO8601"))
    step = timedelta(seconds=round(3600 * float(snapshots.iloc[0][1])))
    if not np.array_equal(times, pd.date_range(times[0], periods=len(snapshots), freq=step)):
        raise ValueError(f"its snapshots are not {len(snapshots)} steps of {step}")
    (plants, per_unit), (loads, demand) = (
        _profiles(folder / name, weights[0], snapshots[0]) for name in (_PROFILES, _LOADS)
    )
    if sorted(plants) != sorted(generators[0]):
        raise ValueError(f"{_PROFILES} and {_GENERATORS} name other generators")
    ratings = generators.set_index(0).loc[plants]
    capacity, sites = ratings[1].to_numpy(float), tuple(map(plain_name, [*plants, *loads]))
    kinds = zip(sites, [*ratings.get(2, ["wind"] * len(plants)), *["demand"] * len(loads)], strict=True)
    # A load has no rating in PyPSA. Its peak stands in as the ceiling.
    mw, capacity = np.dstack([per_unit * capacity, demand]), np.r_[capacity, demand.max(axis=(0, 1), initial=1e-6)]
    unusual = {site: kind for site, kind in kinds if kind != "wind"}
    return Scenarios(mw, weights[1].to_numpy(float), sites, capacity, times[0], step, unusual)
