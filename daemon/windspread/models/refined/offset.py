"""The share of the variance that is one offset, common to all steps of an update and all sites of a kind.

It stands for two things that correlations of past scores do not show: a fit leaves no bias on its own days but has one
on days to come, and large errors last longer and reach more sites than small ones.
"""

import numpy as np
from scipy.special import ndtri

from windspread.domain.records import Forecasts
from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Floats
from windspread.maths.censored import CensoredMixture
from windspread.maths.quantile_tables import look_up
from windspread.models.frame import Frame
from windspread.models.refined.dependence import Dependence

LEAST_SHARE, _MOST_SHARE = 0.05, 0.3
# A history shorter than a year has not seen the coming season. That matters most to a wide fleet: the errors that its
# history does show average away in the total, and a bias does not.
_NEW_SEASON_SHARES, _SITES, _DAYS = [0.02, 0.08], [3, 12], [330, 360]
# Mean leads over which an offset sets in. At shorter ones the latest errors show it.
_LEAD_HOURS = [6, 16]
# How far a past update's energy should lie from its paths', as a normal score. On new days it is a tenth further.
_WANTED_MISS = 0.9
_PATHS, _MOST_CELLS, _PRIOR_UPDATES = 32, 20_000, 20
# Seconds between the steps from which an update's energy is reckoned.
_SPACING = 3 * HOUR


def _remoteness(rows: Forecasts) -> float:
    return float(np.interp(np.mean(rows.start - rows.issued) / HOUR, _LEAD_HOURS, [0, 1]))


def new_season_offset(frame: Frame) -> float:
    """Return the share to add for a history of this length, these sites and these leads."""
    rows = frame.rows
    unseen = np.interp(np.ptp(rows.start) / DAY, _DAYS, [1, 0])
    # A site that is forecast only within a sum owes its spread mostly to the unknown split, which cancels in the sum.
    own = 1 - np.mean(frame.past.sum_fed)
    return float(unseen * own * np.interp(rows.mw.shape[1], _SITES, _NEW_SEASON_SHARES)) * _remoteness(rows)


def _drawn(dependence: Dependence, mixtures: CensoredMixture, rows: Forecasts, step: int) -> Floats:
    """Return paths [row, site, path], per unit, for rows in order of issue and start."""
    _, firsts, update = np.unique(rows.issued, return_index=True, return_inverse=True)
    place = (rows.start - rows.start[firsts][update]) // step
    lead = int(np.median(rows.start[firsts] - rows.issued[firsts])) // step
    modes = dependence.draw_modes(lead + np.arange(place.max() + 1), len(firsts) * _PATHS, np.random.default_rng(0))
    return look_up(mixtures.table, dependence.loadings @ modes.reshape(*modes.shape[:2], -1, _PATHS)[place, :, update])


def needed_offset(dependence: Dependence, mixtures: CensoredMixture, updates: Frame) -> float:
    """Return the share with which paths hold the energy of past updates.

    `dependence` has the `LEAST_SHARE`, and `mixtures` [row, site] are those of the updates' rows.
    """
    fleet, most = updates.past.fleet, _MOST_CELLS // updates.forecast.shape[1]
    lots = np.where(updates.rows.start % _SPACING < fleet.step, updates.lots(whole_updates=True), 1)
    kept = lots < (np.partition(lots, most)[most] if len(lots) > most else 1)
    if not (kept.any() and _remoteness(updates.rows)):
        return LEAST_SHARE
    rows, actual = updates.rows[kept], updates.outcome[kept]
    weights = np.where(np.isnan(actual), 0, rows.capacity_mw * np.where(fleet.demand, -1, 1))
    paths, firsts = _drawn(dependence, mixtures[kept], rows, fleet.step), np.unique(rows.issued, return_index=True)[1]
    drawn = np.add.reduceat(np.einsum("rsp,rs->rp", paths, weights), firsts)
    seen = np.add.reduceat(np.nansum(actual * weights, axis=1), firsts)[:, None]
    scores = ndtri((np.arange(_PATHS + 1) + 0.5) / (_PATHS + 1))
    misses = scores[((drawn < seen).sum(axis=1) + (drawn <= seen).sum(axis=1)) // 2] / scores.std()
    # The root of their number is about what chance adds to this sum.
    lacking = (np.sum((misses / _WANTED_MISS) ** 2 - 1) - np.sqrt(len(misses))) / (len(misses) + _PRIOR_UPDATES)
    # The variance of the energy grows in a line with the share, up to that of errors which all move as one.
    as_one = np.add.reduceat((paths.std(axis=-1) * np.abs(weights)).sum(axis=1), firsts) ** 2
    ratio = min(drawn.var(axis=1).sum() / (as_one.sum() + 1e-12), 0.9)
    more = _remoteness(updates.rows) * max(lacking, 0) * (1 - LEAST_SHARE) * ratio / (1 - ratio)
    return float(min(LEAST_SHARE + more, _MOST_SHARE))
