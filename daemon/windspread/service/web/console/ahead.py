"""The newest answer for one area, shaped for the page."""

from typing import Any

import numpy as np

from windspread.domain.areas import Area
from windspread.domain.fleet import Fleet
from windspread.maths.arrays import Floats
from windspread.messages import notices
from windspread.messages.rounding import Grid, rounded
from windspread.models import warnings
from windspread.outlook.parts import AreaDistribution, FleetOutlook
from windspread.service.web.console import density

SHOWN_PATHS = 5
_CHANCE_DECIMALS = 4


def ahead(fleet: Fleet, outlook: FleetOutlook, area: str) -> dict[str, Any]:
    """The area's series, each [..., step]. MW are rounded as published, so the page and a subscriber agree."""
    distribution, chosen = outlook.distributions[area], fleet.area(area)
    grid, paths = Grid.under(distribution.capacity_mw, distribution.lowest_mw), _paths(outlook, chosen)
    return {
        "issued": outlook.update.issued,
        "starts": outlook.update.starts,
        "warnings": [{"code": code, "text": _meaning(code)} for code in outlook.warnings],
        "capacity": grid.capacity_mw,
        "forecast": grid.nearest(distribution.forecast_mw),
        "mean": grid.inside(distribution.mean_mw),
        "std": grid.nearest(distribution.std_mw),
        "levels": distribution.levels,
        "quantiles": grid.inside(distribution.quantiles_mw),
        "confidence": distribution.reserve.confidence,
        "up": grid.nearest(distribution.reserve.up_mw),
        "down": grid.nearest(distribution.reserve.down_mw),
        "ramps": _ramps(distribution, grid),
        "paths": grid.inside(paths[:SHOWN_PATHS]),
        "pathCount": len(paths),
        "density": _density_fields(_density(outlook, distribution, chosen, paths), grid),
    }


def _meaning(code: str) -> str:
    return warnings.MEANINGS.get(code) or notices.MEANINGS.get(code, code)


def _paths(outlook: FleetOutlook, area: Area) -> Floats:
    """The area's MW [scenario, step]. A matrix product copies nothing, and releases the interpreter's lock."""
    if len(area.members) == 1:
        return outlook.scenarios_mw[:, :, area.members[0]]
    return outlook.scenarios_mw @ area.weights.astype(np.float32)


def _ramps(distribution: AreaDistribution, grid: Grid) -> list[dict[str, Any]]:
    return [
        {
            "mw": round(ramp.mw, grid.decimals),
            "within": ramp.within,
            "direction": ramp.direction,
            "chance": rounded(ramp.probability, _CHANCE_DECIMALS),
        }
        for ramp in distribution.ramps
    ]


def _density(outlook: FleetOutlook, distribution: AreaDistribution, area: Area, paths: Floats) -> density.Density:
    if (
        len(area.members) == 1
        and (mixture := outlook.distributions[outlook.sites[area.members[0]]].mixture) is not None
    ):
        return density.of_mixture(mixture)
    if len(paths) >= density.LEAST_PATHS:
        return density.of_paths(paths, distribution.capacity_mw, distribution.lowest_mw)
    return density.of_quantiles(distribution)


def _density_fields(found: density.Density, grid: Grid) -> dict[str, Any]:
    bounds = {"atZero": found.at_zero, "atCapacity": found.at_capacity}
    return {
        "source": found.source,
        "low": grid.nearest(found.low_mw),
        "high": grid.nearest(found.high_mw),
        "chance": rounded(found.chance, 6),
        **{name: rounded(mass, _CHANCE_DECIMALS) for name, mass in bounds.items() if mass is not None},
    }
