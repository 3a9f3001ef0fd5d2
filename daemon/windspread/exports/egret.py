"""Egret cases: one JSON file for each scenario."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windspread.errors import InputError
from windspread.exports.scenarios import Scenarios, rounded_mw, site_kinds
from windspread.maths.arrays import Floats
from windspread.messages.notices import nearest, quoted

Case = dict[str, Any]
_BUS = "wind"


def write_egret(scenarios: Scenarios, folder: Path, base: Path | None = None) -> None:
    """Each case is a copy of `base` with one scenario's MW. Without a base it holds the sites alone, on one bus."""
    case = _bare_case(scenarios) if base is None else _read_case(base, scenarios)
    tables = [case["elements"]["load" if kind == "demand" else "generator"] for kind in site_kinds(scenarios)]
    originals = [table[site] for table, site in zip(tables, scenarios.sites, strict=True)]
    folder.mkdir(parents=True, exist_ok=True)
    # Cases left from a larger set would pass for members of this one.
    for path in folder.glob("scenario-s*.json"):
        if re.fullmatch(r"scenario-s\d+", path.stem):
            path.unlink()
    for name, probability, mw in zip(scenarios.names, scenarios.probability, rounded_mw(scenarios), strict=True):
        case["system"]["scenario_probability"] = float(probability)
        for site, table, original, path_mw in zip(scenarios.sites, tables, originals, mw.T, strict=True):
            demand = scenarios.kinds.get(site) == "demand"
            table[site] = original | {"p_load": _series(path_mw)} if demand else _with_output(original, path_mw)
        (folder / f"scenario-{name}.json").write_text(json.dumps(case), encoding="utf-8")


def _series(values: Floats) -> Case:
    return {"data_type": "time_series", "values": values.tolist()}


def _with_output(generator: Case, mw: Floats) -> Case:
    """A must-take generator stays so, and no other is held to more than it can give."""
    least, most = (generator.get(key, 0.0) for key in ("p_min", "p_max"))
    floor = np.array(least["values"] if isinstance(least, dict) else least)
    must_take = least == most and floor.any()
    return generator | {"p_min": _series(mw if must_take else np.minimum(floor, mw)), "p_max": _series(mw)}


def _minutes(scenarios: Scenarios) -> int:
    minutes, rest = divmod(int(scenarios.step.total_seconds()), 60)
    if rest:
        raise InputError(f"Egret counts periods in whole minutes, and the step is {scenarios.step}; use another format")
    return minutes


def _bare_case(scenarios: Scenarios) -> Case:
    system = {
        "baseMVA": 100.0,
        "reference_bus": _BUS,
        "reference_bus_angle": 0.0,
        "time_keys": list(scenarios.times.strftime("%Y-%m-%dT%H:%M:%SZ")),
        "time_period_length_minutes": _minutes(scenarios),
    }
    elements: Case = {"bus": {_BUS: {}}, "generator": {}, "load": {}, "branch": {}}
    connected = {"bus": _BUS, "in_service": True}
    for site, kind in zip(scenarios.sites, site_kinds(scenarios), strict=True):
        if kind == "demand":
            elements["load"][site] = connected
        else:
            elements["generator"][site] = {"generator_type": "renewable", "fuel": kind} | connected
    return {"system": system, "elements": elements}


def _read_case(path: Path, scenarios: Scenarios) -> Case:
    try:
        case: Case = json.loads(path.read_bytes())
        faults = _time_faults(case["system"], scenarios) + _element_faults(case["elements"], scenarios)
    except InputError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} cannot be read as an Egret case ({error!r}); give what ModelData.write saves"
        ) from None
    if faults:
        raise InputError(f"{path}: {faults[0]}")
    return case


def _time_faults(system: Case, scenarios: Scenarios) -> list[str]:
    keys, minutes, times = system["time_keys"], system.get("time_period_length_minutes", 60), scenarios.times
    if (len(keys), minutes) != (len(times), _minutes(scenarios)):
        return [
            f"the case has {len(keys)} periods of {minutes} minutes, and the scenarios {len(times)} of "
            f"{_minutes(scenarios)}; make them match"
        ]
    # Time keys are free labels. Only those that are dates can be checked.
    dated = re.match(r"\d{4}-\d\d-\d\d[T ]\d", str(keys[0]))
    if dated and pd.to_datetime(keys[0], utc=True) != times[0]:
        return [f"the case begins at {keys[0]}, and the scenarios at {times[0]}; a time with no offset counts as UTC"]
    return []


def _element_faults(elements: Case, scenarios: Scenarios) -> list[str]:
    faults = []
    for site, kind in zip(scenarios.sites, site_kinds(scenarios), strict=True):
        element = "load" if kind == "demand" else "generator"
        if site not in (table := elements.get(element, {})):
            meant = nearest(site, table)
            faults.append(
                f"no {element} is named {quoted(site)}; " + (f"rename {quoted(meant)}" if meant else "add it")
            )
        elif kind != "demand" and table[site].get("generator_type") != "renewable":
            faults.append(f"generator {quoted(site)} is not of generator_type renewable; make it so")
    return faults
