"""What a user would write instead, with the usual libraries."""

import json

import lightgbm
import numpy as np
from gmr import GMM
from sklearn.mixture import GaussianMixture

from windspread.domain.fleet import Fleet
from windspread.domain.settings import ProductSettings
from windspread.domain.times import DAY
from windspread.models.readiness import training_frame

COMPONENTS = 20


def floor(count):
    """Work that draws so many standard normals with NumPy's default generator."""
    rng = np.random.default_rng(0)
    return lambda: rng.standard_normal(count)


def fit_gmr(history, product="day_ahead"):
    """The paper's mixture over [actuals; forecasts], fitted by scikit-learn and handed to gmr."""
    frame = training_frame(history, Fleet.from_history(history), product)
    table = np.hstack([frame.actual, frame.forecast])
    fitted = GaussianMixture(COMPONENTS, max_iter=500, random_state=0).fit(table[~np.isnan(table).any(axis=1)])
    return GMM(COMPONENTS, fitted.weights_, fitted.means_, fitted.covariances_, random_state=0)


def gmr_draws(mixture, forecast, count):
    """[draw, site], given one step's forecasts [site] per unit."""
    return mixture.condition(np.arange(len(forecast), 2 * len(forecast)), forecast).sample(count)


def gmr_paths(mixture, update, count):
    """[path, step, site] in MW, conditioning and drawing each step."""
    draws = np.stack([gmr_draws(mixture, step, count) for step in update.mw / update.capacity_mw], axis=1)
    return draws.clip(0, 1) * update.capacity_mw


def gmr_answer(mixture, update, count):
    """The messages of an answer from gmr, NumPy's quantiles and `json`: each site, the total and the paths."""
    paths = gmr_paths(mixture, update, count)
    areas = np.concatenate([paths.sum(axis=-1, keepdims=True), paths], axis=-1)
    quantiles = np.quantile(areas, ProductSettings().levels, axis=0).round(2)
    messages = [json.dumps({"quantiles_mw": quantiles[..., area].tolist()}) for area in range(areas.shape[-1])]
    return [*messages, json.dumps({"mw": paths.round(2).tolist()})]


def fit_lightgbm(history, product="day_ahead"):
    """The LightGBM peer's refit: for each site and each of 21 levels, 60 trees of 8 leaves on 12 features."""
    frame = training_frame(history, Fleet.from_history(history), product)
    error, hour = frame.actual - frame.forecast, frame.rows.start % DAY
    settings = {"objective": "quantile", "num_leaves": 8, "min_data_in_leaf": 80, "num_threads": 1, "verbose": -1}
    for forecast, outcome in zip(frame.forecast.T, error.T, strict=True):
        nearby = [np.roll(forecast, rows) for rows in (-2, -1, 0, 1, 2)]
        earlier = [np.roll(outcome, rows) for rows in (30, 31, 36, 48, 72)]
        features = np.column_stack([*nearby, *earlier, frame.forecast.mean(axis=1), hour])
        known = ~np.isnan(outcome)
        pairs = lightgbm.Dataset(features[known], outcome[known], params={"verbose": -1})
        for level in (0.01, *np.arange(1, 20) / 20, 0.99):
            lightgbm.train(settings | {"alpha": level}, pairs, 60)
