"""Deciding from history which feeds a model draws on, and staging their outages for it to learn from."""

import numpy as np

from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Floats
from windspread.models.base import CONTEXT
from windspread.models.completion import fleet_correlation
from windspread.models.frame import Frame
from windspread.models.refined.features import FeatureView, Sources, silence
from windspread.models.refined.recent import room

_LEAST_SHARE = 0.2
_LEAST_SIZE = 1e-3
# Rows of the fleet's typical value that every site starts with.
_BORROWED_ROWS = 50
# Shares of training rows that see the actuals late, and that miss other products.
_LATE_SHARE, _WITHHELD_SHARE = 0.1, 0.05


def typical(sizes: Floats) -> Floats:
    """[site]: the mean of sizes [row, site]. A site with few rows takes the fleet's."""
    total, count = np.nansum(sizes, axis=0), (~np.isnan(sizes)).sum(axis=0)
    borrowed = _BORROWED_ROWS * total.sum() / max(count.sum(), 1)
    return np.asarray(np.maximum((total + borrowed) / (count + _BORROWED_ROWS), _LEAST_SIZE))


def _neighbours(error: Floats) -> Floats:
    weights = np.maximum(fleet_correlation(error), 0.02) ** 2
    np.fill_diagonal(weights, 0)
    return weights


def choose_sources(frame: Frame) -> Sources:
    spoken = {name: ~np.isnan(frame.earlier(name)).all(axis=1) for name in sorted(frame.past.fleet.products)}
    spoken = {name: rows for name, rows in spoken.items() if rows.mean() >= _LEAST_SHARE}
    usual_silence = np.array([np.quantile(silence(frame, name)[rows], 0.99) for name, rows in spoken.items()])
    error = frame.actual - frame.forecast
    return Sources(
        products=tuple(spoken),
        usual_share=np.array([rows.mean() for rows in spoken.values()]),
        patience=(1.5 * usual_silence + HOUR).astype(np.int64),
        neighbours=_neighbours(error),
        usual_size=typical(np.abs(error) / room(frame.forecast)),
    )


def with_outages(frame: Frame, sources: Sources) -> FeatureView:
    """Some rows see the actuals late, by one step up to days or for ever, and some miss one or all other products."""
    step, late = frame.past.fleet.step, frame.lots(1) / _LATE_SHARE
    delay = np.where(late < 0.25, CONTEXT, step * (2 * DAY / step) ** np.clip((late - 0.25) / 0.75, 0, 1))
    all_silent = frame.lots(2) < _WITHHELD_SHARE / 2
    one_silent = [frame.lots(3 + index) < _WITHHELD_SHARE / 2 for index in range(len(sources.products))]
    withheld = np.array(one_silent, bool).reshape(-1, len(frame)) | all_silent
    return FeatureView(frame, sources, np.where(late < 1, delay, 0).astype(np.int64), withheld)
