"""Writes scenarios in the format asked for."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from windspread.errors import InputError
from windspread.exports.egret import write_egret
from windspread.exports.names import safe_name
from windspread.exports.pypsa_tables import write_pypsa_tables
from windspread.exports.scenarios import Scenarios, rounded_mw, site_kinds
from windspread.exports.tables import replacing, time_texts

Format = Literal["csv", "npz", "pypsa", "egret"]
_BY_ENDING: dict[str, Format] = {".csv": "csv", ".csv.gz": "csv", ".npz": "npz"}


def write_scenarios(
    scenarios: Scenarios,
    path: str | PathLike[str],
    format: Format | None = None,
    *,
    case: str | PathLike[str] | None = None,
) -> None:
    """Write what `windspread export` does: a file for `csv` and `npz`, and a folder for `pypsa` and `egret`.

    Without `format`, the path's ending decides. `case` is an Egret case to put each scenario into.
    """
    target = Path(path)
    chosen = format_for(target, format, case is not None)
    if chosen == "egret":
        write_egret(scenarios, target, None if case is None else Path(case))
    else:
        {"csv": _write_csv, "npz": _write_npz, "pypsa": write_pypsa_tables}[chosen](scenarios, target)


def format_for(path: Path, asked: Format | None, has_case: bool) -> Format:
    implied = next((name for ending, name in _BY_ENDING.items() if path.name.lower().endswith(ending)), None)
    chosen = asked or implied
    if chosen is None or chosen not in get_args(Format):
        raise InputError(f"no format is known for {path}; give one of {', '.join(get_args(Format))} as the format")
    if implied not in (None, chosen):
        raise InputError(f"{path} is named like {implied}, and the format is {chosen}; change one of them")
    if has_case and chosen != "egret":
        raise InputError(f"a case is for the format egret, not {chosen}; drop it")
    if path.exists() and path.is_dir() != (chosen in ("pypsa", "egret")):
        found, wanted = ("folder", "file") if path.is_dir() else ("file", "folder")
        raise InputError(f"{path} is a {found}, and {chosen} is written as a {wanted}; choose another path")
    return chosen


def _write_csv(scenarios: Scenarios, path: Path) -> None:
    table = replace(scenarios, mw=rounded_mw(scenarios)).to_frame()
    table["site"] = table["site"].map({site: safe_name(site) for site in scenarios.sites})
    table["start"] = time_texts(table["start"].dt.as_unit("s").astype("int64").to_numpy())
    with replacing(path) as stream:
        table.to_csv(stream, index=False, lineterminator="\n")


def _write_npz(scenarios: Scenarios, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # Given a name and not a file, NumPy would add `.npz` to it.
    with path.open("wb") as file:
        np.savez(
            file,
            mw=scenarios.mw,
            probability=scenarios.probability,
            sites=np.array(scenarios.sites),
            kinds=np.array(site_kinds(scenarios)),
            capacity_mw=scenarios.capacity_mw,
            start=scenarios.times.tz_localize(None).to_numpy("datetime64[s]"),
        )
