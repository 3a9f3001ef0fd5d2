"""Products that follow others: at any moment, their update is the newest forecast that stands for each coming step.

Their updates are a pure function of the followed products' history, so they are made when needed and never stored.
"""

from dataclasses import replace

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.records import Forecasts, Update
from windspread.maths.arrays import Bools, Floats, Ints


def newest_before(rows: Forecasts, start: Ints, moment: Ints) -> Ints:
    """Return, for each start, the row with its newest forecast issued before that moment; -1 if there is none."""
    near = np.flatnonzero((rows.start >= start.min()) & (rows.start <= start.max())) if len(start) else start
    if not len(near):
        return np.full(len(start), -1)
    near = near[np.argsort(rows.start[near], kind="stable")]

    def key(starts: Ints, moments: Ints) -> Ints:
        return np.asarray(((starts - start[0]) << 32) + np.minimum(np.maximum(moments - starts + 2**31, 0), 2**32 - 1))

    place = np.searchsorted(key(rows.start[near], rows.issued[near]), key(start, moment)) - 1
    return np.where((place >= 0) & (rows.start[near[place]] == start), near[place], -1)


def _latest_given(given: Bools, start: Ints) -> Ints:
    """Return the last row [row, site] up to each one that has the same start and is `given`; else the row itself."""
    own = np.arange(len(start))[:, None]
    latest = np.maximum.accumulate(np.where(given, own, -1))
    return np.where((latest >= 0) & (start[latest] == start[:, None]), latest, own)


def _standing(tables: list[Forecasts]) -> Forecasts:
    """Merge tables, so that each row holds what stood for its interval once it was issued. The first wins a tie."""
    if len(tables) == 1 and not np.isnan(tables[0].mw).any():
        return tables[0]
    rows = Forecasts.joined(tables[::-1])
    rows = rows[np.lexsort((rows.issued, rows.start))]
    summed = np.zeros(len(rows), bool)
    for values in rows.sums.values():
        summed |= ~np.isnan(values)
    # A row that forecasts a sum, or says that a site is out, speaks for that site too.
    given = ~np.isnan(rows.mw) | summed[:, None] | (rows.capacity_mw == 0)
    source = _latest_given(given, rows.start)

    def filled(values: Floats) -> Floats:
        return np.take_along_axis(values, _latest_given(~np.isnan(values), rows.start), axis=0)

    mw, capacity = (np.take_along_axis(values, source, axis=0) for values in (rows.mw, rows.capacity_mw))
    inputs = {name: filled(values) for name, values in rows.inputs.items()}
    rows = replace(rows, mw=mw, capacity_mw=capacity, inputs=inputs)[given.any(axis=1)]
    rows = rows[(np.diff(rows.start, append=-1) != 0) | (np.diff(rows.issued, append=-1) != 0)]
    return rows[np.lexsort((rows.start, rows.issued))]


def with_followed(history: FleetHistory, fleet: Fleet, product: str) -> FleetHistory:
    """Return the history with the followed products' forecasts, merged, as the rows of a following product.

    For any other product, return the history as it is.
    """
    if not (follows := fleet.products[product].follows):
        return history
    standing = _standing([history.product(name) for name in follows])
    return replace(history, forecasts={**history.forecasts, product: replace(standing, bands={})})


def horizon_steps(fleet: Fleet, product: str) -> int:
    """Return the most steps that an update of a following product has."""
    return -(-fleet.products[product].horizon // fleet.step)


def reissued(standing: Forecasts, issued: Ints, start: Ints) -> Forecasts:
    """Return a row for each pair of issue time and start for which a forecast stood, in order of issue and start."""
    order = np.lexsort((start, issued))
    found = newest_before(standing, start[order], issued[order] + 1)
    return replace(standing[found[found >= 0]], issued=issued[order][found >= 0])


def following_rows(standing: Forecasts, fleet: Fleet, product: str, issued: Ints) -> Forecasts:
    """Return the updates issued at these ascending moments, as one table. `standing` comes from `with_followed`."""
    first = issued - (issued - fleet.grid_offset) % fleet.step
    start = first[:, None] + fleet.step * np.arange(horizon_steps(fleet, product))
    moment = np.broadcast_to(issued[:, None], start.shape)
    found = newest_before(standing, start.ravel(), moment.ravel() + 1).reshape(start.shape)
    stands = np.logical_and.accumulate(found >= 0, axis=1)
    return replace(standing[found[stands]], issued=moment[stands], bands={})


def following_update(history: FleetHistory, fleet: Fleet, product: str, issued: int) -> Update | None:
    """Return the update that a following product issues at that moment; None if no forecast stands for it then.

    It starts with the interval that contains `issued`, and ends at the horizon or where no forecast stands.
    """
    end, tables = issued + horizon_steps(fleet, product) * fleet.step, {}
    for name in fleet.products[product].follows:
        rows = history.product(name)
        near = (rows.start > issued - fleet.step) & (rows.start < end)
        tables[name] = rows[near & (rows.issued <= issued)]
    known = replace(history.known_at(issued, since=issued), forecasts=tables).for_sites(fleet.capacities)
    rows = following_rows(with_followed(known, fleet, product).product(product), fleet, product, np.array([issued]))
    return next(rows.updates(product, fleet.step), None)


def latest_issue(history: FleetHistory, fleet: Fleet, product: str) -> int | None:
    """Return the data's clock: the end of the newest measured interval, or the newest followed issue if later."""
    followed = [history.product(name).issued[-1:] for name in fleet.products[product].follows]
    moments = [int(issued[0]) for issued in followed if len(issued)]
    measured = history.actuals.measured_until(fleet.step)
    return max(moments if measured is None else [*moments, measured], default=None)
