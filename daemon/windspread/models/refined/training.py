"""Fitting the refined model: once without the newest days, to score it on them, and then on from there with all."""

from functools import partial

import numpy as np

from windspread.domain.times import HOUR
from windspread.models.base import Predictor
from windspread.models.frame import Frame
from windspread.models.holdout import HoldoutScores, Trained, split
from windspread.models.refined.calibration import CoverageRecord
from windspread.models.refined.ceiling import fit_ceiling
from windspread.models.refined.dependence_fit import fit_dependence, normal_scores
from windspread.models.refined.features import FeatureView
from windspread.models.refined.imputation import fit_forecasts
from windspread.models.refined.margins import Margins
from windspread.models.refined.offset import LEAST_SHARE, needed_offset, new_season_offset
from windspread.models.refined.parts_fit import FitPlan, fit_all_margins
from windspread.models.refined.predictor import RefinedPredictor
from windspread.models.refined.sources import choose_sources, site_means

# Rows of neighbouring minutes, or of overlapping updates, repeat each other: a sample of them teaches as much.
_ROWS_PER_HOUR, _LEAST_ROW_LIMIT = 2, 12_000
_MOST_SCORED_VALUES = 400_000


def train(frame: Frame, previous: Predictor | None, jobs: int) -> Trained:
    """Fit the model. `previous`, a model of the same sites, is where the search starts."""
    step, sites = frame.past.fleet.step, len(frame.past.fleet.sites)
    frame = frame[frame.paired]
    hours = len(np.unique(frame.rows.start)) * step / HOUR
    sample = frame.one_per_interval() if frame.past.follows else frame
    sample = sample.thinned(max(int(_ROWS_PER_HOUR * hours), _LEAST_ROW_LIMIT))
    sources, held_out = choose_sources(sample), split(frame)[1]
    start = previous.margins if isinstance(previous, RefinedPredictor) else None
    plan = FitPlan(hours, int(held_out.rows.start.min()), jobs, follows=bool(frame.past.follows))
    fit = fit_all_margins(sample, sources, start, plan)

    tried = fit.trial.predict(FeatureView(held_out, sources))
    record = CoverageRecord.empty(sites, follows=plan.follows).extended(tried, held_out)

    updates = frame.thinned(min(len(sample), _MOST_SCORED_VALUES // min(sites, 100)), whole_updates=True)
    mixtures = fit.final.predict(FeatureView(updates, sources))
    size = fit.final.size if isinstance(fit.final, Margins) else site_means(mixtures.moments()[1])
    weights = size * frame.rows.capacity_mw[-1] * np.where(frame.past.fleet.demand, -1, 1)
    scores = normal_scores(mixtures, updates.outcome)
    with_offset = partial(fit_dependence, scores, weights, updates.rows, step, frame.past.kinds)
    dependence = with_offset(LEAST_SHARE)
    if (share := needed_offset(dependence, mixtures, updates) + new_season_offset(frame)) > LEAST_SHARE:
        dependence = with_offset(share)
    predictor = RefinedPredictor(sources, fit.final, fit_forecasts(sample), record, dependence, fit_ceiling(frame.past))
    return Trained(predictor, fit.converged, HoldoutScores.of(tried, held_out))
