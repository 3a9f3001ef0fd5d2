"""Fitting the joint mixture (Eq 1-4)."""

import numpy as np

from windspread.domain.times import HOUR
from windspread.maths.arrays import Floats
from windspread.maths.covariance import fill_gaps
from windspread.maths.em import fit_mixture
from windspread.maths.mixture import Conditioner, JointMixture
from windspread.models.base import Predictor
from windspread.models.frame import Frame
from windspread.models.holdout import Trained, score, split
from windspread.models.joint.predictor import JointPredictor
from windspread.models.moments import fleet_moments

# Hours of history that one component needs for each variable. With fewer, components learn single storms by heart.
_HOURS_PER_VARIABLE = 20
# Errors persist, so neighbouring hours repeat each other.
_HOURS_PER_FRESH_ROW = 8
_CANDIDATES = (1, 2, 3, 5, 8, 12, 20)
_MOST_ROWS = 40_000
# No component is narrower than these, per unit. The wide floor on forecasts keeps a pile of exact zeros from becoming
# a spike, beside which a forecast of 1% would get a wholly different answer.
_ERROR_FLOOR, _FORECAST_FLOOR = 0.004, 0.015


def supported_components(components: int, seconds: int, width: int) -> int:
    """Return how many of the components can be fitted to this much history of `width` variables."""
    return int(np.clip(seconds / HOUR // (_HOURS_PER_VARIABLE * width), 1, components))


def _usual_others(frame: Frame) -> tuple[str, ...]:
    """Return the other products that have usually forecast an interval before this one does."""
    fleet, own = frame.past.fleet, frame.past.product
    others = sorted(set(fleet.feeds) - {own, *frame.past.follows}) if fleet.products[own].other_products else []
    return tuple(product for product in others if np.isnan(frame.earlier(product)).mean() < 0.5)


def _table(frame: Frame, others: tuple[str, ...]) -> Floats:
    """Return training data [row, variable], per unit. Rows with gaps are dropped or, if they are many, filled."""
    frame = frame.thinned(_MOST_ROWS)
    values = np.stack([frame.actual, frame.forecast, *(frame.earlier(product) for product in others)], axis=1)
    values = values[frame.paired]
    table = values.reshape(len(values), -1)
    whole = ~np.isnan(table).any(axis=1)
    if whole.mean() >= 0.7:
        return table[whole]
    return np.clip(fill_gaps(table, *fleet_moments(values), np.random.default_rng(0)), 0, 1)


def _fit(table: Floats, sites: int, components: int, start: JointMixture | None = None) -> tuple[JointMixture, bool]:
    """EM runs on [errors; forecasts], scaled so that one floor suits both. A linear map gives the same mixture back."""
    to_errors = np.eye(table.shape[1])
    to_errors[:sites, sites : 2 * sites] = -np.eye(sites)
    to_errors[:sites] *= _FORECAST_FLOOR / _ERROR_FLOOR
    mixture, converged = fit_mixture(
        table @ to_errors.T, components, floor=_FORECAST_FLOOR, start=start.mapped(to_errors) if start else None
    )
    return mixture.mapped(np.linalg.inv(to_errors)), converged


def _start(trial: JointPredictor, previous: Predictor | None) -> JointMixture:
    """The previous mixture if it has the same shape, so that bands do not jump from day to day."""
    if isinstance(previous, JointPredictor) and (previous.others, previous.components) == (
        trial.others,
        trial.components,
    ):
        return previous.mixture
    return trial.mixture


def _allowing_for_short_history(mixture: JointMixture, sites: int, hours: float) -> JointMixture:
    """Return a one-component mixture widened as a regression's prediction interval is; any other unchanged."""
    if len(mixture.weights) > 1:
        return mixture
    share = min((mixture.width - sites) * _HOURS_PER_FRESH_ROW / hours, 1 / 3)
    root, covariances = Conditioner.of(mixture, sites).roots[0], mixture.covariances.copy()
    covariances[0, :sites, :sites] += 2 * share / (1 - share) * root @ root.T
    return JointMixture(mixture.weights, mixture.means, covariances)


def train(frame: Frame, previous: Predictor | None) -> Trained:
    """Fit the mixture. `previous`, a model of the same sites, is where EM starts."""
    sites, wanted = len(frame.past.fleet.sites), frame.past.fleet.products[frame.past.product].components
    others, (earlier, held_out) = _usual_others(frame), split(frame)
    table = _table(earlier, others)
    seconds = min(int(frame.paired_time.max()), len(table) * HOUR * 2)
    counts = {
        supported_components(count, seconds, table.shape[1])
        for count in (_CANDIDATES if wanted == "auto" else [wanted])
    }
    trials = [JointPredictor(_fit(table, sites, count)[0], others) for count in sorted(counts)]
    scores = [score(trial, held_out) for trial in trials]
    best = int(np.argmin([each.crps for each in scores]))
    mixture, converged = _fit(_table(frame, others), sites, trials[best].components, _start(trials[best], previous))
    mixture = _allowing_for_short_history(mixture, sites, seconds / HOUR)
    return Trained(JointPredictor(mixture, others), converged, scores[best])
