"""Readings that say nothing about the wind. They are left out exactly as if they were missing."""

import numpy as np

from windspread.fleet.limits import HIGHEST_POSSIBLE, LOWEST_POSSIBLE
from windspread.fleet.times import HOUR
from windspread.maths.arrays import Bools, Floats

REASONS = ("curtailed", "sentinel", "impossible", "zeros", "stuck")
_SENTINELS = (-99999, -9999, -999, -99, 999, 9999, 99999)
# A sentinel that could be real output is believed if the forecast was this near, per unit.
_PLAUSIBLE_ERROR = 0.25
# Between calm and full power, wind never holds one value this long.
_STUCK_AFTER = 6 * HOUR
_CALM, _FULL = 0.02, 0.9
# At calm or full power it does, and a storm can stop a farm for hours. There a run must be longer, and the other
# series must contradict it: by more than a usual error, adding up to this many hours at full load.
_BOUND_STUCK_AFTER = 12 * HOUR
_USUAL_ERROR, _CONTRADICTION = 0.15, 3 * HOUR


def possible(per_unit: Floats) -> Bools:
    return (per_unit >= LOWEST_POSSIBLE) & (per_unit <= HIGHEST_POSSIBLE)


def frozen(mw: Floats, per_unit: Floats, other: Floats, step: int) -> Bools:
    """[time, site]: runs of one value that are too long to be real. `other` is what they should follow, per unit."""
    repeats = np.zeros((mw.shape[1], len(mw) + 1), np.int8)
    repeats[:, 1:-1] = (mw[1:] == mw[:-1]).T
    edges = np.flatnonzero(np.diff(repeats.ravel()))
    sites, firsts = np.divmod(edges[::2], len(mw) + 1)
    lengths = edges[1::2] - edges[::2] + 1
    long = (lengths * step >= _STUCK_AFTER) & (lengths >= 4)
    found = np.zeros(mw.shape, bool)
    for site, first, length in zip(sites[long], firsts[long], lengths[long], strict=True):
        run, value = slice(first, first + length), per_unit[first, site]
        if _at_a_bound(value, per_unit[:, site]):
            contradiction = step * np.fmax(np.abs(other[run, site] - value) - _USUAL_ERROR, 0).sum()
            found[run, site] = length * step >= _BOUND_STUCK_AFTER and contradiction >= _CONTRADICTION
        else:
            found[run, site] = True
    return found


def _at_a_bound(value: float, series: Floats) -> bool:
    # A grid connection may cap a farm well below its capacity.
    return bool(value <= _CALM or value >= _FULL or value >= max(0.3, 0.97 * np.fmax.reduce(series)))


def faults(mw: Floats, capacity_mw: Floats, curtailed: Bools, forecast: Floats, step: int) -> dict[str, Bools]:
    """Which actuals [time, site] on an even grid to leave out, each under the first of `REASONS` that fits it."""
    per_unit, present = mw / capacity_mw, ~np.isnan(mw)
    curtailed = curtailed & present
    impossible = present & ~curtailed & ~possible(per_unit)
    sentinel = impossible | (~curtailed & (np.abs(per_unit - forecast) > _PLAUSIBLE_ERROR))
    sentinel[sentinel] = np.isin(mw[sentinel], _SENTINELS)
    gone = curtailed | impossible | sentinel
    held = frozen(np.where(gone, np.nan, mw), np.where(gone, np.nan, per_unit), forecast, step)
    masks = (curtailed, sentinel, impossible & ~sentinel, held & (mw == 0), held & (mw != 0))
    return dict(zip(REASONS, masks, strict=True))
