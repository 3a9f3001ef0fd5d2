"""Scenarios as the tables that PyPSA holds: weights, ratings, and `p_max_pu` by (scenario, name)."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from windspread.errors import InputError
from windspread.exports.names import plain_name, safe_name
from windspread.exports.scenarios import Scenarios
from windspread.exports.tables import replacing

_WEIGHTS, _GENERATORS, _PROFILES = "scenarios.csv", "generators.csv", "generators-p_max_pu.csv"
_SNAPSHOTS = "snapshots.csv"


def write_pypsa_tables(scenarios: Scenarios, folder: Path) -> None:
    """Times are UTC without an offset, which is the only form that PyPSA takes."""
    names, snapshots = [safe_name(site) for site in scenarios.sites], scenarios.times.tz_localize(None)
    per_unit = (scenarios.mw / scenarios.capacity_mw).round(7).swapaxes(0, 1).reshape(len(snapshots), -1)
    columns = pd.MultiIndex.from_product([scenarios.names, names], names=["scenario", "name"])
    hours = dict.fromkeys(("objective", "stores", "generators"), scenarios.step / timedelta(hours=1))
    tables = {
        _WEIGHTS: pd.DataFrame({"weight": scenarios.probability}, pd.Index(scenarios.names, name="scenario")),
        _GENERATORS: pd.DataFrame({"p_nom": scenarios.capacity_mw}, pd.Index(names, name="name")),
        _SNAPSHOTS: pd.DataFrame(hours, snapshots.rename("snapshot")),
        _PROFILES: pd.DataFrame(per_unit, snapshots.rename("snapshot"), columns),
    }
    # A network's own CSV folder has files of the same names.
    if (folder / _GENERATORS).exists() and not (folder / _WEIGHTS).exists():
        raise InputError(f"{folder} holds a {_GENERATORS} that is not from an export; choose another folder")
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


def _read(folder: Path) -> Scenarios:
    weights, generators, snapshots = (_table(folder / name)[1:] for name in (_WEIGHTS, _GENERATORS, _SNAPSHOTS))
    profiles = _table(folder / _PROFILES).set_index(0)
    columns = pd.MultiIndex.from_arrays([profiles.iloc[0], profiles.iloc[1]])
    per_unit = profiles[3:].set_axis(columns, axis="columns")[pd.MultiIndex.from_product([weights[0], generators[0]])]
    times = pd.to_datetime(per_unit.index, utc=True, format="ISO8601")
    step = timedelta(seconds=round(3600 * float(snapshots.iloc[0][1])))
    if not np.array_equal(times, pd.date_range(times[0], periods=len(snapshots), freq=step)):
        raise ValueError(f"its snapshots are not {len(snapshots)} steps of {step}")
    capacity = generators[1].to_numpy(float)
    mw = per_unit.to_numpy(float).reshape(len(times), len(weights), -1).swapaxes(0, 1) * capacity
    return Scenarios(mw, weights[1].to_numpy(float), tuple(map(plain_name, generators[0])), capacity, times[0], step)
