"""Fitting the refined model: once without the newest days, to score it on them, and then on from there with all."""

import numpy as np

from windspread.domain.times import HOUR
from windspread.maths.mixture import JointMixture
from windspread.models.base import Predictor
from windspread.models.frame import Frame
from windspread.models.holdout import HoldoutScores, Trained, split
from windspread.models.moments import fleet_moments
from windspread.models.refined.calibration import CoverageRecord
from windspread.models.refined.dependence_fit import fit_dependence, normal_scores
from windspread.models.refined.features import FeatureView, Sources, features
from windspread.models.refined.margins import Margins, Scaling
from windspread.models.refined.margins_fit import TrainingSet, fit_margins, fit_scaling
from windspread.models.refined.predictor import RefinedPredictor, uncalibrated_mixtures
from windspread.models.refined.sample_size import effective_hours
from windspread.models.refined.sources import choose_sources, with_outages

# Rows of neighbouring minutes, or of overlapping updates, repeat each other: a sample of them teaches as much.
_ROWS_PER_HOUR, _LEAST_ROW_LIMIT = 2, 12_000
_MOST_SCORED_VALUES = 400_000


def _training_set(frame: Frame, sources: Sources, hours: float) -> tuple[TrainingSet, Scaling]:
    found = features(with_outages(frame, sources))
    scaling, worth = fit_scaling(found, frame.actual), effective_hours(frame, hours)
    return TrainingSet(scaling.apply(found.values), frame.forecast, frame.actual, worth / len(frame)), scaling


def _warm_start(previous: Predictor | None, scaling: Scaling) -> Margins | None:
    same = isinstance(previous, RefinedPredictor) and previous.margins.scaling.names == scaling.names
    return previous.margins if isinstance(previous, RefinedPredictor) and same else None


def train(frame: Frame, previous: Predictor | None, jobs: int) -> Trained:
    """Fit the model. `previous`, a model of the same sites, is where the search starts."""
    step, sites = frame.past.fleet.step, len(frame.past.fleet.sites)
    frame = frame[frame.paired]
    hours = len(np.unique(frame.rows.start)) * step / HOUR
    sample = frame.thinned(max(int(_ROWS_PER_HOUR * hours), _LEAST_ROW_LIMIT))
    sources, held_out = choose_sources(sample), split(frame)[1]
    data, scaling = _training_set(sample, sources, hours)
    earlier = data[np.flatnonzero(sample.rows.start < held_out.rows.start.min())]
    trial, _ = fit_margins(earlier, scaling, _warm_start(previous, scaling), jobs)
    margins, converged = fit_margins(data, scaling, trial, jobs)

    mean, covariance = fleet_moments(sample.forecast[:, None])
    forecasts = JointMixture(np.ones(1), mean[None], covariance[None])
    tried = uncalibrated_mixtures(FeatureView(held_out, sources), trial)
    record = CoverageRecord(0, np.zeros(sites), np.zeros(sites)).extended(
        tried, held_out.actual, held_out.rows.start, step
    )

    updates = frame.thinned(min(len(sample), _MOST_SCORED_VALUES // min(sites, 100)), whole_updates=True)
    scores = normal_scores(uncalibrated_mixtures(FeatureView(updates, sources), margins), updates.actual)
    dependence = fit_dependence(scores, margins.size * frame.rows.capacity_mw[-1], updates.rows, step)
    predictor = RefinedPredictor(sources, margins, forecasts, record, dependence)
    return Trained(predictor, converged, HoldoutScores.of(tried, held_out))
