"""Describes a history that was read, and warns of what suggests a wrong zone, stamp or unit."""

from dataclasses import replace

import numpy as np

from windspread.domain.history import FleetHistory
from windspread.domain.limits import MAX_CAPACITY
from windspread.domain.records import Forecasts
from windspread.domain.times import DAY, HOUR, format_duration, format_time
from windspread.domain.values import HIGHEST_POSSIBLE, LOWEST_POSSIBLE, impossible
from windspread.maths.arrays import Floats, Ints
from windspread.readers.series.capacities import LEAST_MW
from windspread.readers.summary import Summary, flag, listed

_LEAST_PAIRS = 48
# A wrong zone or stamp holds for a whole file, so some of its sites and rows show it.
_SITES_COMPARED, _CELLS_COMPARED = 20, 40_000
_WIDEST_SHIFT = 14 * HOUR
# Forecasts with less lead copy the latest actual, and so trail it by nature.
_TRAILING_LEAD = 3 * HOUR
_VAGUE_LEAD = 3 * DAY  # further ahead, forecasts do not tell the hour
# A shift must cut the mismatch to this share. Over a few days chance alone does more, so less data needs a deeper cut.
_CLEARLY_BETTER, _DAYS_OF_CHANCE = 0.93, 6


def describe_and_check(
    history: FleetHistory, assumed_capacity: frozenset[str], summary: Summary, *, partial: bool
) -> None:
    """A `partial` history, such as one delivery, may lack roles and sites without a warning."""
    _describe(history, assumed_capacity, summary)
    if not partial:
        _warn_of_gaps(history, summary)
    _warn_of_impossible(history, assumed_capacity, summary)
    _warn_of_tiny(history, assumed_capacity, summary)
    _warn_of_sum(history, summary)
    for product, rows in history.forecasts.items():
        if (rows.issued >= rows.start + history.step).mean() > 0.5:
            summary.warn(
                f"most {product} forecasts are issued after their interval; check the zone, or set the time, "
                "as in --issue-time 18:00"
            )
        _compare(history, product, _one_for_each_start(rows), summary)


def _describe(history: FleetHistory, assumed_capacity: frozenset[str], summary: Summary) -> None:
    starts = list(filter(len, (history.actuals.start, *(rows.start for rows in history.forecasts.values()))))
    first, end = min(start.min() for start in starts), max(start.max() for start in starts) + history.step
    offset = f", from {format_duration(history.grid_offset)} past" if history.grid_offset else ""
    summary.note("step", format_duration(history.step) + offset)
    summary.note("span", f"{format_time(first)} to {format_time(end)}")
    kinds = {site: f" ({kind})" for site, kind in history.kinds.items() if kind not in site}
    summary.note("sites", listed(site + kinds.get(site, "") for site in history.sites))
    if assumed_capacity:
        latest = dict(zip(history.sites, history.latest_capacity_mw(), strict=True))
        peaks = listed(f"{site} {latest[site]:g} MW" for site in history.sites if site in assumed_capacity)
        summary.note(
            "capacity", f"assumed from the highest values known at each time, at last {peaks}; --capacity sets it"
        )
    counts = [f"{_count(rows.mw, *rows.sums.values()):,} {name} forecasts" for name, rows in history.forecasts.items()]
    summary.note("kept", listed([*counts, f"{_count(history.actuals.mw):,} actuals"]))


def _count(*tables: Floats) -> int:
    return sum(int((~np.isnan(values)).sum()) for values in tables)


def _warn_of_gaps(history: FleetHistory, summary: Summary) -> None:
    tables = list(history.forecasts.values())
    measured = ~np.isnan(history.actuals.mw).all(axis=0)
    forecast = np.any(
        [~np.isnan(rows.mw).all(axis=0) | bool(rows.sums) for rows in tables] or [measured & False], axis=0
    )
    for role, present in (("actuals", measured), ("forecasts", forecast)):
        lacking = [site for site, has in zip(history.sites, np.asarray(present), strict=True) if not has]
        if not present.any():
            summary.warn(f"there are no {role}; if a column holds them, add --map {role[:-1]}=COLUMN")
        elif lacking:
            summary.warn(f"there are no {role} for {listed(lacking)}")
    if measured.any() and tables and not any((_rows_at(history.actuals.start, t.start) >= 0).any() for t in tables):
        summary.warn("no interval has both a forecast and an actual; check that the files cover the same time")


def _warn_of_impossible(history: FleetHistory, assumed: frozenset[str], summary: Summary) -> None:
    is_assumed = np.array([site in assumed for site in history.sites], bool)
    for role, tables in (("actual", [history.actuals]), ("forecast", list(history.forecasts.values()))):
        # While a site is out, its vendor goes on forecasting and its meter shows what idle turbines draw.
        wrong = [impossible(each.mw, _in_service(each.capacity_mw)) for each in tables]
        if count := sum(map(np.count_nonzero, wrong)):
            estimated = 2 * sum(np.count_nonzero(each[:, is_assumed]) for each in wrong) > count
            given = _count(*(table.mw for table in tables))
            hint = f"; check the capacity, or if they are in kW, add --unit {role}=kW" if 4 * count > given else ""
            hint = "; the capacity is an estimate, and --capacity sets it" if estimated else hint
            below = sum(np.count_nonzero(table.mw < 0) for table in tables)
            hint = "; if output is written as negative, change its sign" if 2 * below > given else hint
            bounds = f"{LOWEST_POSSIBLE} to {HIGHEST_POSSIBLE} of capacity"
            summary.warn(f"{count:,} {role}s lie outside {bounds}; they are kept, and no model learns from them{hint}")


def _in_service(capacity_mw: Floats) -> Floats:
    """[row, site]: the capacities, with the site's highest in place of an outage's 0."""
    if capacity_mw.all():
        return capacity_mw
    return np.where(capacity_mw > 0, capacity_mw, capacity_mw.max(axis=0, initial=LEAST_MW))


def _warn_of_tiny(history: FleetHistory, assumed: frozenset[str], summary: Summary) -> None:
    capacity = _in_service(history.actuals.capacity_mw)
    stated = np.array([site not in assumed for site in history.sites], bool)
    shares = np.where(stated & (capacity < MAX_CAPACITY), history.actuals.mw / capacity, np.nan)
    if _count(shares) >= _LEAST_PAIRS and 0 < np.nanmax(shares) < 0.02:
        summary.warn(
            "no actual reaches 2% of capacity, which suggests a unit; try --unit pu, --unit GW or --unit capacity=kW"
        )


def _warn_of_sum(history: FleetHistory, summary: Summary) -> None:
    mw = history.actuals.mw[-2000:]
    mw = mw[~np.isnan(mw).any(axis=1)]
    if len(history.sites) < 3 or len(mw) < _LEAST_PAIRS / 2:
        return
    largest = mw.sum(axis=0).argmax()
    if np.abs(mw.sum(axis=1) - 2 * mw[:, largest]).sum() < 0.01 * mw[:, largest].sum():
        others = " ".join(flag("where", f"site={site}") for site in history.sites if site != history.sites[largest])
        summary.warn(
            f"the site {history.sites[largest]!r} is the sum of the other sites, so the total counts all twice; "
            f"to leave it out, add {others}"
        )


def _one_for_each_start(rows: Forecasts) -> Forecasts:
    """The first forecast issued for each start, among enough recent rows to judge by."""
    recent = rows[-max(_CELLS_COMPARED // rows.mw.shape[1], 2000) :]
    recent = replace(recent, bands={}, inputs={})
    return recent[np.unique(recent.start, return_index=True)[1]]


def _rows_at(ordered: Ints, start: Ints) -> Ints:
    """[row]: where each start is among the `ordered` ones; -1 if it is not."""
    rows = np.searchsorted(ordered, start)
    return np.where(np.append(ordered, -1)[rows] == start, rows, -1)


def _actuals_at(history: FleetHistory, start: Ints) -> Floats:
    rows = _rows_at(history.actuals.start, start)
    return np.where(rows[:, None] < 0, np.nan, history.actuals.mw[rows])


def _compare(history: FleetHistory, product: str, rows: Forecasts, summary: Summary) -> None:
    if not len(history.actuals):
        return
    actual = _actuals_at(history, rows.start)
    running = actual[(actual > 0) & (rows.mw > 0)]
    if (rows.mw == actual)[actual > 0].sum() > 0.9 * len(running) and len(np.unique(running)) >= _LEAST_PAIRS / 2:
        summary.warn(f"the {product} forecasts equal the actuals; check which columns were taken, and set --map")
    if (factor := _factor(rows.mw, actual)) is not None:
        summary.warn(_factor_warning(product, factor))
    lead = np.median(rows.start - rows.issued)
    shift = _best_shift(history, rows) if lead < _VAGUE_LEAD else 0
    trails = -_TRAILING_LEAD <= shift < 0
    if shift and not (trails and lead < _TRAILING_LEAD):
        summary.warn(
            f"{product} forecasts match best at a shift, with the actuals of {format_duration(abs(shift))} "
            f"{'later' if shift > 0 else 'earlier'}; check --timezone and --stamps"
            + (", or set --issue-time if they are made at short notice" if trails else "")
        )


def _factor(forecast: Floats, actual: Floats) -> float | None:
    """Actuals over forecasts, if that is too far from 1 to be a bias."""
    paired = (forecast > 0) & (actual > 0)
    if paired.sum() < _LEAST_PAIRS / 4:
        return None
    # Upper quartiles are moved neither by calms nor by a few wild readings.
    every = paired.sum() // _CELLS_COMPARED + 1
    factor = float(np.quantile(actual[paired][::every], 0.75) / np.quantile(forecast[paired][::every], 0.75))
    return factor if abs(np.log(factor)) > np.log(1.75 if paired.sum() > 10 * _LEAST_PAIRS else 3) else None


def _factor_warning(product: str, factor: float) -> str:
    ratio = max(factor, 1 / factor)
    larger, smaller = ("actual", "forecast") if factor > 1 else ("forecast", "actual")
    if ratio > 300:
        remedy = f"--unit {larger}={'W' if ratio > 3e4 else 'kW'} or --unit {smaller}=GW"
    else:
        remedy = f"--unit {smaller}=MWh if it is energy per reading" if ratio < 20 else f"--unit {smaller}=pu"
    return f"{larger}s are a factor of {ratio:.3g} above {smaller}s ({product}), which suggests a unit; try {remedy}"


def _best_shift(history: FleetHistory, rows: Forecasts) -> int:
    """Seconds by which the actuals that match best lie after the forecasts; 0 unless that is clear."""
    reach, stride = _WIDEST_SHIFT // history.step, max(1, HOUR // history.step)
    steps = sorted({*range(-reach // stride * stride, reach + 1, stride), -1, 0, 1}, key=abs)
    actuals = history.actuals
    paired = ~np.isnan(rows.mw).all(axis=0) & ~np.isnan(actuals.mw).all(axis=0)
    sites = np.flatnonzero(paired)[:: paired.sum() // _SITES_COMPARED + 1]
    first, end = np.searchsorted(actuals.start, [rows.start[0] - DAY, rows.start[-1] + DAY])
    forecast, actual = _terms(rows.mw[:, sites]), _terms(actuals.mw[first:end, sites])
    scores = {}
    for count in steps:
        found = _rows_at(actuals.start[first:end], rows.start + count * history.step)
        scores[count] = _mismatch(forecast[..., :-1], actual.take(found, axis=2))
    best = min(scores, key=lambda count: scores[count])
    days = np.count_nonzero(~np.isnan(rows.mw + _actuals_at(history, rows.start)).all(axis=1)) * history.step / DAY
    enough = _CLEARLY_BETTER * days / (days + _DAYS_OF_CHANCE)
    return best * history.step if scores[0] < np.inf and scores[best] < enough * scores[0] - 1e-9 else 0


def _terms(mw: Floats) -> Floats:
    """[site, power, row]: values less their mean to the powers 0 to 2, and 0 where missing and in one more row."""
    given = ~np.isnan(mw.T)
    centred = np.where(given, mw.T - np.nansum(mw, axis=0)[:, None] / np.maximum(given.sum(axis=1), 1)[:, None], 0)
    return np.pad(np.stack([given, centred, centred**2], axis=1), [(0, 0), (0, 0), (0, 1)])


def _mismatch(forecast: Floats, actual: Floats) -> float:
    """From `_terms` of both: one less their correlation, as a mean over sites."""
    (count, y, yy), (x, xy, _), (xx, _, _) = (forecast @ actual.transpose(0, 2, 1)).transpose(1, 2, 0)
    spread_x, spread_y = count * xx - x * x, count * yy - y * y
    usable = (count >= _LEAST_PAIRS) & (spread_x > 1e-9 * count * xx) & (spread_y > 1e-9 * count * yy)
    correlation = (count * xy - x * y)[usable] / np.sqrt((spread_x * spread_y)[usable])
    return float(np.mean(1 - correlation)) if usable.any() else np.inf
