"""Finds curtailed, impossible and stuck values, which models treat as missing."""

import numpy as np

from windspread.domain.times import HOUR
from windspread.domain.values import SENTINELS, possible
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.maths.series import long_runs

REASONS = ("curtailed", "sentinel", "impossible", "zeros", "stuck")
# A sentinel that could be real output is believed if the forecast was this near, per unit.
_PLAUSIBLE_ERROR = 0.25
# Between calm and full power, wind never holds one value this long.
_STUCK_AFTER, _LEAST_READINGS = 6 * HOUR, 4
_CALM, _FULL = 0.02, 0.9
# At calm or full power it does, and a storm can stop a farm for hours. There a run must be longer, and the other
# series must contradict it: by more than a usual error, adding up to this many hours at full load.
_BOUND_STUCK_AFTER = 12 * HOUR
_USUAL_ERROR, _CONTRADICTION = 0.15, 3 * HOUR


def frozen(mw: Floats, per_unit: Floats, other: Floats, step: int) -> Bools:
    """[time, site]: True within runs of one value that are too long to be real.

    `other` is the series that the values should follow, per unit. A missing value neither ends a run nor counts in it.
    """
    found, least = np.zeros(mw.shape, bool), max(-(-_STUCK_AFTER // step), _LEAST_READINGS)
    times, sites, lengths = long_runs(mw, least)
    if len(lengths):
        level, firsts = per_unit[times, sites], lengths.cumsum() - lengths
        contradiction = step * np.add.reduceat(np.fmax(np.abs(other[times, sites] - level) - _USUAL_ERROR, 0), firsts)
        at_a_bound = _at_a_bound(level[firsts], np.fmax.reduce(per_unit.T.copy(), axis=1)[sites[firsts]])
        stuck = ~at_a_bound | ((lengths * step >= _BOUND_STUCK_AFTER) & (contradiction >= _CONTRADICTION))
        found[times, sites] = stuck.repeat(lengths)
    return found


def dead_forecasts(forecast: Floats, actual: Floats, step: int) -> Bools:
    """[time, site]: True where a feed sent zeros while the wind blew. Both arguments are per unit."""
    zero = forecast == 0
    if step * np.fmax(actual[zero] - _USUAL_ERROR, 0).sum() < _CONTRADICTION:
        return np.zeros(zero.shape, bool)
    return np.asarray(frozen(forecast, forecast, actual, step) & zero)


def _at_a_bound(level: Floats, highest: Floats) -> Bools:
    # A grid connection may cap a farm well below its capacity.
    return np.asarray((level <= _CALM) | (level >= np.clip(0.97 * highest, 0.3, _FULL)))


def contradicted(other: Floats, own: Floats, issued: Ints) -> Bools:
    """[row, site]: True for updates where another product says only zeros while the `own` forecast expects output."""
    if not (other == 0).any():
        return np.zeros(other.shape, bool)
    _, firsts, update = np.unique(issued, return_index=True, return_inverse=True)
    return np.asarray(((np.fmax.reduceat(other, firsts) == 0) & (np.fmax.reduceat(own, firsts) > _USUAL_ERROR))[update])


def faults(mw: Floats, capacity_mw: Floats, curtailed: Bools, forecast: Floats, step: int) -> dict[str, Bools]:
    """For each of `REASONS`, a mask [time, site] of the actuals to leave out. Each has the first reason that fits."""
    per_unit, present = mw / np.where(capacity_mw > 0, capacity_mw, np.nan), ~np.isnan(mw)
    curtailed = curtailed & present
    impossible = present & ~curtailed & ~possible(mw, capacity_mw)
    sentinel = impossible | (~curtailed & (np.abs(per_unit - forecast) > _PLAUSIBLE_ERROR))
    sentinel[sentinel] = (mw[sentinel][:, None] == SENTINELS).any(axis=1)
    gone = curtailed | impossible | sentinel
    per_unit[gone] = np.nan
    held = frozen(np.where(gone, np.nan, mw), per_unit, forecast, step)
    masks = (curtailed, sentinel, impossible & ~sentinel, held & (mw == 0), held & (mw != 0))
    return dict(zip(REASONS, masks, strict=True))
