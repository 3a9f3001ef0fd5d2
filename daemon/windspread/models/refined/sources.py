"""Choosing which feeds a model uses, and simulating their outages in training."""

import numpy as np

from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Floats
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


def site_means(sizes: Floats) -> Floats:
    """Return the mean [site] of sizes [row, site]. A site with few rows takes the fleet's."""
    total, count = np.nansum(sizes, axis=0), (~np.isnan(sizes)).sum(axis=0)
    borrowed = _BORROWED_ROWS * total.sum() / max(count.sum(), 1)
    return np.asarray(np.maximum((total + borrowed) / (count + _BORROWED_ROWS), _LEAST_SIZE))


def _neighbours(error: Floats) -> Floats:
    weights = np.maximum(fleet_correlation(error), 0.02) ** 2
    np.fill_diagonal(weights, 0)
    return weights


def choose_sources(frame: Frame) -> Sources:
    earlier = {name: ~np.isnan(frame.earlier(name)).all(axis=1) for name in sorted(frame.past.fleet.products)}
    earlier = {name: rows for name, rows in earlier.items() if rows.mean() >= _LEAST_SHARE}
    usual_silence = np.array([np.quantile(silence(frame, name)[rows], 0.99) for name, rows in earlier.items()])
    error = frame.actual - frame.forecast
    return Sources(
        products=tuple(earlier),
        usual_share=np.array([rows.mean() for rows in earlier.values()]),
        patience=(1.5 * usual_silence + HOUR).astype(np.int64),
        neighbours=_neighbours(error),
        usual_size=site_means(np.abs(error) / error_scale(frame.forecast)),
    )


def with_outages(frame: Frame, sources: Sources) -> FeatureView:
    """Return a view in which some rows see the actuals late or never, and some miss one or all other products."""
    step, late = frame.past.fleet.step, frame.lots(1) / _LATE_SHARE
    delay = np.where(late < 0.25, CONTEXT, step * (2 * DAY / step) ** np.clip((late - 0.25) / 0.75, 0, 1))
    all_silent = frame.lots(2) < _WITHHELD_SHARE / 2
    one_silent = [frame.lots(3 + index) < _WITHHELD_SHARE / 2 for index in range(len(sources.products))]
    withheld = np.array(one_silent, bool).reshape(-1, len(frame)) | all_silent
    return FeatureView(frame, sources, np.where(late < 1, delay, 0).astype(np.int64), withheld)
