"""What was measured lately in one area, and what had been said of those steps, shaped for the page."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from windspread.domain.areas import Area
from windspread.domain.history import FleetHistory
from windspread.domain.limits import MAX_STEPS
from windspread.domain.records import Update
from windspread.domain.times import DAY
from windspread.maths.arrays import Floats, Ints
from windspread.messages.rounding import Grid
from windspread.service.live_state import FleetState
from windspread.service.web.console.standing import AreaAnswer, area_answers, standing

_LEAST_STEPS_BACK = 12
_FOLLOWED_BAND = 0.9


def recent(state_dir: Path, state: FleetState, update: Update, area: str) -> dict[str, Any]:
    """Series [..., step] in MW, from up to a day before the product's newest update to its end."""
    fleet, starts = state.fleet, window(update)
    newest = state.products[update.product].answers[-1].distributions[area]
    grid, before = Grid.under(newest.capacity_mw, newest.lowest_mw), starts[starts < update.start]
    measured = _measured(state.history.since(int(starts[0])).for_sites(fleet.capacities), fleet.area(area), starts)

    def stood(answers: Sequence[AreaAnswer], series: str, keys: Sequence[float], steps: Ints = before) -> Floats:
        return grid.nearest(standing(answers, series, keys, steps, fleet.step))

    own = area_answers(state_dir, state, [update.product], area, before)
    shown = measured | {
        "starts": starts,
        "actual": grid.nearest(measured["actual"]),
        "forecast": stood(own, "forecast", [0])[0],
        "quantiles": stood(own, "quantiles", newest.levels),
        "up": stood(own, "up", newest.reserve.confidence),
        "down": stood(own, "down", newest.reserve.confidence),
    }
    follows = fleet.products[update.product].follows
    if follows and (edges := _band_levels([fleet.products[name].levels for name in follows])):
        low, high = stood(area_answers(state_dir, state, follows, area, starts), "quantiles", edges, starts)
        if not np.isnan(low).all():
            shown["followed"] = {"inside": edges[1] - edges[0], "low": low, "high": high}
    return shown


def _band_levels(levels: Sequence[Sequence[float]]) -> tuple[float, float] | None:
    """The edges of the central band nearest to 90% among the levels that all these products publish."""
    shared = set(levels[0]).intersection(*levels)
    bands = [(low, high) for low in shared for high in shared if low < high and abs(low + high - 1) < 1e-9]
    return min(sorted(bands), key=lambda band: abs(band[1] - band[0] - _FOLLOWED_BAND), default=None)


def window(update: Update) -> Ints:
    """The starts of the steps that the chart shows."""
    step, ahead = update.step, len(update.mw)
    lead = max(0, (update.start - update.issued) // step)
    back = min(lead + max(_LEAST_STEPS_BACK, min(ahead, DAY // step)), MAX_STEPS)
    return update.start + step * np.arange(-back, ahead)


def _measured(history: FleetHistory, area: Area, starts: Ints) -> dict[str, Any]:
    """The area's actual MW [step]. A sum that lacks a site is NaN, since it would look like a lull."""
    actuals, sites = history.actuals[np.isin(history.actuals.start, starts)], area.members
    mw, where = actuals.mw[:, sites], np.searchsorted(starts, actuals.start)
    actual, curtailed = np.full(len(starts), np.nan), np.zeros(len(starts), bool)
    actual[where], curtailed[where] = area.sum(actuals.mw), (actuals.curtailed[:, sites] == 1).any(axis=1)
    missing = np.isnan(mw)
    partial = missing.any(axis=1) & ~missing.all(axis=1)
    silent = sites[missing[partial].any(axis=0)]
    return {"actual": actual, "curtailed": curtailed, "silent": [history.sites[site] for site in silent]}
