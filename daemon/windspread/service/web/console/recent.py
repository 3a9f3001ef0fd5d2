"""What was measured lately in one area, and what had been said of those steps, shaped for the page."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.limits import MAX_STEPS
from windspread.domain.records import Update
from windspread.domain.times import DAY
from windspread.maths.arrays import Floats, Ints
from windspread.messages.rounding import Grid
from windspread.service.live_state import PastAnswer

_LEAST_STEPS_BACK = 12


def recent(
    fleet: Fleet, history: FleetHistory, update: Update, answers: Sequence[PastAnswer], area: str
) -> dict[str, Any]:
    """Series [..., step] in MW, from up to a day before the update to its end. The last of `answers` is its own."""
    starts = _window(update)
    grid = Grid.under(answers[-1].distributions[area].capacity_mw)
    measured = _measured(history.since(int(starts[0])).for_sites(fleet.capacities), fleet.area(area).members, starts)
    said = _said_earlier(answers, area, starts[starts < update.start], update.step)
    return {
        "starts": starts,
        **measured,
        "actual": grid.nearest(measured["actual"]),
        **{name: grid.nearest(values) for name, values in said.items()},
    }


def _window(update: Update) -> Ints:
    step, ahead = update.step, len(update.mw)
    lead = max(0, (update.start - update.issued) // step)
    back = min(lead + max(_LEAST_STEPS_BACK, min(ahead, DAY // step)), MAX_STEPS)
    return update.start + step * np.arange(-back, ahead)


def _measured(history: FleetHistory, sites: Ints, starts: Ints) -> dict[str, Any]:
    """The area's actual MW [step]. A sum that lacks a site is NaN, since it would look like a lull."""
    actuals = history.actuals[np.isin(history.actuals.start, starts)]
    mw, where = actuals.mw[:, sites], np.searchsorted(starts, actuals.start)
    actual, curtailed = np.full(len(starts), np.nan), np.zeros(len(starts), bool)
    actual[where], curtailed[where] = mw.sum(axis=1), (actuals.curtailed[:, sites] == 1).any(axis=1)
    missing = np.isnan(mw)
    partial = missing.any(axis=1) & ~missing.all(axis=1)
    silent = sites[missing[partial].any(axis=0)]
    return {"actual": actual, "curtailed": curtailed, "silent": [history.sites[site] for site in silent]}


def _said_earlier(answers: Sequence[PastAnswer], area: str, starts: Ints, step: int) -> dict[str, Floats]:
    """MW [..., step], each step from the last answer that was issued before it began."""
    newest = answers[-1].distributions[area]
    levels, confidence = newest.levels, newest.reserve.confidence
    rows = {"forecast": (), "quantiles": (len(levels),), "up": (len(confidence),), "down": (len(confidence),)}
    said = {name: np.full((*shape, len(starts)), np.nan) for name, shape in rows.items()}
    for answer in answers[:-1]:
        old = answer.distributions[area]
        if (old.levels, old.reserve.confidence) == (levels, confidence):
            own = (starts - answer.start) // step
            covered = (own >= 0) & (own < len(old.forecast_mw)) & (starts >= answer.issued)
            values = (old.forecast_mw, old.quantiles_mw, old.reserve.up_mw, old.reserve.down_mw)
            for target, source in zip(said.values(), values, strict=True):
                target[..., covered] = source[..., own[covered]]
    return said
