"""Updates that come a few sites at a time."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.limits import MAX_INPUTS, MAX_SCENARIO_VALUES, MAX_STEPS
from windspread.domain.records import Update
from windspread.errors import InputError
from windspread.maths.arrays import Bools, Floats


def covered(update: Update, fleet: Fleet) -> Bools:
    """[site]: True where the update has a value for the site or for a sum that holds it, or says that it is out."""
    found = ~np.isnan(update.mw).all(axis=0) | (update.capacity_mw == 0).all(axis=0)
    for name in update.sums.keys() & fleet.sums.keys():
        found[fleet.sums[name].members] = True
    return np.asarray(found)


def merge_partial(stored: Update, part: Update, fleet: Fleet, usual_mw: Floats) -> Update:
    """`part` laid over `stored`, for the steps of both. What it leaves missing erases nothing.

    `usual_mw` [site] is the capacity of a step that states none. Raises `InputError` if the result is over a limit.
    """
    start = min(stored.start, part.start)
    steps = int(max(stored.starts[-1], part.starts[-1]) - start) // fleet.step + 1
    values = steps * len(fleet.sites) * fleet.products[part.product].scenarios.count
    if steps > MAX_STEPS or values > MAX_SCENARIO_VALUES or len({*stored.inputs, *part.inputs}) > MAX_INPUTS:
        raise InputError(
            f"with the earlier parts of its issue time, this partial update has {steps} steps, and passes the limit on "
            "steps, scenario values or inputs; give all parts the same start, length and inputs"
        )

    def laid(old: Floats | None, new: Floats | None, shape: tuple[int, ...]) -> Floats:
        table = np.full((steps, *shape), np.nan)
        for update, given in ((stored, old), (part, new)):
            if given is not None:
                rows = table[(update.start - start) // fleet.step :][: len(given)]
                np.copyto(rows, given, where=~np.isnan(given))
        return table

    def by_name(old: Mapping[str, Floats], new: Mapping[str, Floats], shape: tuple[int, ...]) -> dict[str, Floats]:
        return {name: laid(old.get(name), new.get(name), shape) for name in {**old, **new}}

    sites = (len(fleet.sites),)
    stated = np.where(np.isnan(part.mw) & (part.capacity_mw == usual_mw), np.nan, part.capacity_mw)
    capacity = laid(stored.capacity_mw, stated, sites)
    return replace(
        part,
        start=start,
        mw=laid(stored.mw, part.mw, sites),
        capacity_mw=np.where(np.isnan(capacity), usual_mw, capacity),
        sums=by_name(stored.sums, part.sums, ()),
        inputs=by_name(stored.inputs, part.inputs, sites),
    )
