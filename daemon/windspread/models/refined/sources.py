"""Choosing which feeds a model uses, and simulating their outages in training."""

from dataclasses import replace

import numpy as np

from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Bools, Floats
from windspread.models.base import CONTEXT
from windspread.models.frame import Frame
from windspread.models.moments import fleet_correlation
from windspread.models.refined.features import FeatureView, Sources, silence
from windspread.models.refined.recent import error_scale

_LEAST_SHARE = 0.2
_LEAST_SIZE = 1e-3
# Rows of the fleet's typical value that every site starts with.
_BORROWED_ROWS = 50
# Shares of training rows that see the actuals late, and that miss other products.
_LATE_SHARE, _WITHHELD_SHARE = 0.1, 0.05
_NO_SOURCES = Sources((), np.empty(0), np.empty(0, int), np.empty((0, 0)), np.empty(0))


def site_means(sizes: Floats) -> Floats:
    """Return the mean [site] of sizes [row, site]. A site with few rows takes the fleet's."""
    total, count = np.nansum(sizes, axis=0), (~np.isnan(sizes)).sum(axis=0)
    borrowed = _BORROWED_ROWS * total.sum() / max(count.sum(), 1)
    return np.asarray(np.maximum((total + borrowed) / (count + _BORROWED_ROWS), _LEAST_SIZE))


def _neighbours(error: Floats, same_kind: Bools) -> Floats:
    weights = np.maximum(fleet_correlation(error), 0.02) ** 2 * same_kind
    np.fill_diagonal(weights, 0)
    return np.asarray(weights)


def choose_sources(frame: Frame) -> Sources:
    past = frame.past
    # A product that follows a single one already has all that it says.
    sent = (name for name in past.fleet.feeds if (name,) != past.follows)
    earlier = {name: ~np.isnan(frame.earlier(name)).all(axis=1) for name in sorted(sent)}
    earlier = {name: rows for name, rows in earlier.items() if rows.mean() >= _LEAST_SHARE}
    usual_silence = np.array([np.quantile(silence(frame, name)[rows], 0.99) for name, rows in earlier.items()])
    view = FeatureView(frame, _NO_SOURCES)
    error = np.minimum(frame.actual / view.unit, 1) - view.forecast
    return Sources(
        products=tuple(earlier),
        usual_share=np.array([rows.mean() for rows in earlier.values()]),
        patience=(1.5 * usual_silence + HOUR).astype(np.int64),
        neighbours=_neighbours(error, past.kinds == past.kinds[:, None]),
        usual_size=site_means(np.abs(error) / error_scale(view.forecast)),
    )


def with_outages(frame: Frame, sources: Sources) -> FeatureView:
    """Return a view in which some rows see the actuals late or never, and some miss one or all other products."""
    step, late = frame.past.fleet.step, frame.lots(1) / _LATE_SHARE
    delay = np.where(late < 0.25, CONTEXT, step * (2 * DAY / step) ** np.clip((late - 0.25) / 0.75, 0, 1))
    all_silent = frame.lots(2) < _WITHHELD_SHARE / 2
    one_silent = [frame.lots(3 + index) < _WITHHELD_SHARE / 2 for index in range(len(sources.products))]
    withheld = np.array(one_silent, bool).reshape(len(one_silent), len(frame)) | all_silent
    return FeatureView(frame, sources, np.where(late < 1, delay, 0).astype(np.int64), withheld)


def at_distance(frame: Frame, sources: Sources, distance: int | None, horizon: int) -> FeatureView:
    """Return a following product's rows for these intervals, each with its last reading so many steps before it.

    Within the `horizon`, in steps, that is a fresh update. Beyond it the actuals are late; with None they never come.
    """
    fresh = distance is not None and distance <= horizon
    leads = np.full(len(frame), distance - 1) if distance and fresh else (frame.lots(9) * horizon).astype(np.int64)
    rows = (frame := frame.reissued(leads)).rows
    step = frame.past.fleet.step
    delay = (distance - 1) * step - (rows.start - rows.issued) if distance else rows.issued - frame.past.series.first
    return replace(with_outages(frame, sources), actuals_delay=delay)
