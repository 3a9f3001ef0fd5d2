"""Quantile functions tabulated over normal scores, so that a correlated normal draw becomes output by one look-up."""

import numpy as np

from windspread.kernels.calling import Kernel
from windspread.maths.arrays import Floats

# `kernels/kernels.h` states the same grid.
REACH, SPACING = 4.0, 0.1
SCORES = np.linspace(-REACH, REACH, round(2 * REACH / SPACING) + 1)
MIXTURES, TABLE = ["float64[cell, component]"] * 3, "float32[cell, 81]"
_tabulate = Kernel("tabulate", *MIXTURES, TABLE)
_look_up = Kernel("look_up", TABLE, "float32[cell, draw]", "float32[cell, wanted]")
_add_up = Kernel(
    "add_up",
    *("float32[step, site, 81]", "float32[step, site]", "float32[site, pair]"),
    *("float32[pair, 16]", "float32[step, pair, 2]"),
)


def tabulate(weights: Floats, means: Floats, stds: Floats) -> Floats:
    """Return quantiles [cell, score] at `SCORES` of mixtures [cell, component], per unit. Not yet censored."""
    table = np.empty((len(weights), len(SCORES)), np.float32)
    _tabulate(weights, means, stds, table)
    return table


def positions(scores: Floats) -> Floats:
    """Where scores fall among the columns of a table."""
    return np.clip((scores + REACH) / SPACING, 0, len(SCORES) - 1.001)


def look_up(table: Floats, scores: Floats, count: int | None = None) -> Floats:
    """Return output [..., count] within [0, 1], float32, at normal scores [..., draw] of the table's cells.

    `count` is up to twice the draws. Past them, the same scores are taken again with the other sign.
    """
    draws = scores.shape[-1]
    output = np.empty((len(table), draws if count is None else count), np.float32)
    table, flat = (np.ascontiguousarray(each, np.float32) for each in (table, scores.reshape(len(table), draws)))
    _look_up(table, flat, output)
    return output.reshape(*scores.shape[:-1], output.shape[1])


def add_up(tables: Floats, shares: Floats, scores: Floats) -> Floats:
    """Return the sums [step, point] over sites of output times shares [step, site], from tables [step, site, score].

    Points come in pairs: one at the normal scores [site, pair], float32, and one at their opposites.
    """
    sums, spare = np.empty((len(tables), scores.shape[1], 2), np.float32), np.empty((scores.shape[1], 16), np.float32)
    _add_up(tables, np.ascontiguousarray(shares, np.float32), scores, spare, sums)
    return sums.reshape(len(tables), -1)
