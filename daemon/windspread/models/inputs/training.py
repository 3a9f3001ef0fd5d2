"""Fitting a correction, and measuring what each input is worth on days that the fit has not seen."""

from dataclasses import dataclass, replace

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.records import Forecasts
from windspread.domain.times import DAY, HOUR
from windspread.domain.values import per_unit
from windspread.maths.arrays import Floats, Ints
from windspread.maths.scores import pinball
from windspread.models.base import InputReport
from windspread.models.frame import Frame
from windspread.models.inputs.correction import (
    FOLDS,
    WIDTH_LEVELS,
    Correction,
    Regression,
    centre_and_width,
    chunks,
    folds,
)
from windspread.models.inputs.faults import InputNorms
from windspread.models.inputs.features import VariableScales
from windspread.models.inputs.kinds import InputKinds
from windspread.models.inputs.network import LEVELS, Networks, Targets, train
from windspread.models.inputs.screening import InputScreen
from windspread.models.readiness import training_frame

_LEAST_HISTORY = 14 * DAY
# Rows times sites times variables that are learned from. Features take about 50 bytes for each.
_MOST_VALUES = 5_000_000
# Weight decay at a year of history. It falls as the history grows, and the steps of training rise.
_DECAY, _STEPS = 1.0, 900
_PENALTIES = np.array([1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0])
# What is learned from one season may not hold in the next, while the plain mean of forecasts is hard to beat. On a
# year of history, a fit that gains this much on that mean is believed by half.
_SEASONAL_GAIN = 0.05
# Inputs are used if they lower the loss by this share, and by so many standard errors.
_LEAST_GAIN, _STANDARD_ERRORS = 0.01, 1.0


@dataclass(frozen=True, eq=False)
class _Examples:
    rows: Forecasts
    at: Ints  # the rows that are learned from
    actual: Floats  # [at, site], per unit
    step: int

    def features(self, scales: VariableScales, variables: Floats) -> Floats:
        scaled = scales.filled(variables)
        parts = (scales.features(scaled, self.rows, at, self.step) for at in chunks(self.at, scaled.shape[1]))
        return np.concatenate([np.ascontiguousarray(part, np.float32) for part in parts], axis=1)

    def quantiles(self, regression: Regression, features: Floats) -> Floats:
        """Out of fold [at, site, level]."""
        return regression.quantiles(features, folds(self.rows.issued[self.at]))

    def loss(self, quantiles: Floats) -> Floats:
        """The pinball loss [at, site]; NaN where there is no actual."""
        return np.asarray(pinball(quantiles, LEVELS, self.actual).mean(axis=-1))


def _blend(variables: Floats, actual: Floats, mean: Floats, fold: Ints) -> tuple[Floats, Floats]:
    """One site's ridge weights [fold, variable + 1] at the penalty that does best out of fold, and that fit [row].

    The penalty draws them toward the weights `mean`.
    """
    known, given = ~np.isnan(actual), np.column_stack([variables, np.ones(len(variables))])
    others = [known & (fold != index) for index in range(FOLDS)]
    grams = np.array([given[rows].T @ given[rows] / max(rows.sum(), 1) for rows in others])
    moments = np.array([given[rows].T @ actual[rows] / max(rows.sum(), 1) for rows in others])
    ridges = _PENALTIES[:, None, None, None] * np.diag(np.r_[np.ones(variables.shape[1]), 1e-6])
    weights = np.linalg.solve(grams + ridges, moments[..., None] + ridges @ mean[:, None])[..., 0]
    fits = np.array([(each[fold] * given).sum(axis=1) for each in weights])
    best = np.abs(np.clip(fits, 0, 1) - actual)[:, known].sum(axis=1).argmin()
    return weights[best], fits[best]


def _weighted(variables: Floats, weights: Floats) -> Floats:
    """[site, row]: variables [site, row, variable] times weights [site, variable + 1], the last an intercept."""
    return np.asarray((variables @ weights[:, :-1, None])[..., 0] + weights[:, -1:])


def _plain_mean(scales: VariableScales, forecasts: int) -> Floats:
    """The weights [site, variable + 1] that give the mean of those forecasts that each site has."""
    has = np.isfinite(scales.spread) & (np.arange(scales.spread.shape[1]) < forecasts)
    count = np.maximum(has.sum(axis=1, keepdims=True), 1)
    return np.asarray(np.column_stack([np.where(has, scales.spread, 0), (has * scales.centre).sum(axis=1)]) / count)


def _regress(examples: _Examples, variables: Floats, forecasts: int) -> tuple[VariableScales, Regression, Floats]:
    """The fit on variables [row, site, variable], and its quantiles out of fold."""
    scales, actual = VariableScales.of(variables[examples.at]), examples.actual.T
    features, fold = examples.features(scales, variables), folds(examples.rows.issued[examples.at])
    own = features[..., : variables.shape[2]]
    mean = _plain_mean(scales, forecasts)
    blends, fits = zip(*(_blend(*each, fold) for each in zip(own, actual, mean, strict=True)), strict=True)
    blend, centre = np.stack(blends, axis=1), np.array(fits)
    size = np.nansum(np.abs(actual - centre), axis=1) / np.maximum(np.isfinite(actual).sum(axis=1), 1) + 1e-4
    years = len(np.unique(examples.rows.start[examples.at])) * examples.step / HOUR / 8760
    steps, decay, layers = int(_STEPS * np.clip(years, 0.1, 4) ** 0.5), _DECAY / max(years, 0.05) ** 0.75, []
    for index in range(FOLDS):
        centre = _weighted(own, blend[index])
        targets = Targets(*(((value - centre) / size[:, None]).astype(np.float32) for value in (actual, 0, 1)))
        layers.append(train(features, targets, np.flatnonzero(fold != index), steps, decay, index).layers)
    regression = Regression(blend, size, Networks(tuple(map(np.array, zip(*layers, strict=True)))))
    learned, plain = examples.quantiles(regression, features).mean(axis=-1).T, _weighted(own, mean)
    gain = 1 - np.nansum(np.abs(actual - learned)) / (np.nansum(np.abs(actual - np.clip(plain, 0, 1))) + 1e-12)
    regression = regression.drawn_toward(mean, float(max(gain, 0) ** 2 / (gain**2 + _SEASONAL_GAIN**2 / years)))
    return scales, regression, examples.quantiles(regression, features)


def _covered(frame: Frame, values: Floats) -> Ints:
    """[site]: seconds with both an actual and a value of this input [row, site]."""
    both = ~np.isnan(values + frame.actual)
    return np.array([len(np.unique(frame.rows.start[rows])) * frame.past.fleet.step for rows in both.T])


def _screen(frame: Frame) -> InputScreen | None:
    """For the inputs that have enough history at some site; None if there is none."""
    rows, step = frame.rows, frame.past.fleet.step
    known = {name: _covered(frame, rows.inputs[name]) >= _LEAST_HISTORY for name in sorted(rows.inputs)}
    if not (known := {name: sites for name, sites in known.items() if sites.any()}):
        return None
    kinds = InputKinds.of(rows, tuple(known))
    norms = InputNorms.of(kinds.series(rows), per_unit(rows.mw, rows.capacity_mw), rows, step)
    return InputScreen(kinds, norms, np.array(list(known.values()))[:, None], step)


def _gain(loss: Floats, other: Floats, issued: Ints) -> tuple[float, bool]:
    """The share by which losses [row, site] are lower than others, and whether that is clearly more than chance."""
    saved = np.bincount(np.unique(issued // DAY, return_inverse=True)[1], np.nansum(other - loss, axis=1))
    gain = float(saved.sum() / max(np.nansum(other), 1e-12))
    return gain, gain > _LEAST_GAIN and bool(saved.mean() > _STANDARD_ERRORS * saved.std() / np.sqrt(len(saved)))


def _usual_width(quantiles: Floats) -> Floats:
    centre, width = centre_and_width(quantiles)
    near = np.exp(-0.5 * ((centre[..., None] - WIDTH_LEVELS) / 0.05) ** 2) + 1e-9
    return np.asarray((near * width[..., None]).sum(axis=0) / near.sum(axis=0))


def _fit(frame: Frame) -> tuple[Correction | None, InputReport | None]:
    """The correction, unless it is no clear gain on the forecast alone; and a report, unless there is no input."""
    if (screen := _screen(frame)) is None:
        return None, None
    rows, product, screened = frame.rows, frame.past.product, screen(frame.rows)
    variables, present = screen.kinds.variables(screened.forecast, screened.values), ~np.isnan(screened.values)
    actual = np.where(np.isnan(screened.forecast), np.nan, frame.actual)
    at = np.flatnonzero(~np.isnan(actual).all(axis=1))
    at = at[frame.lots()[at] * len(at) * variables[0].size <= _MOST_VALUES]
    if len(np.unique(folds(rows.issued[at]))) < 3:
        return None, None
    examples = _Examples(rows, at, actual[at], screen.step)
    scales, regression, quantiles = _regress(examples, variables, screen.kinds.forecasts)
    loss, present = examples.loss(quantiles), present[:, at]

    # Each input in turn, and then all, is replaced by its stand-in, wherever it was there.
    ratios, worth = [], []
    for gone in (*np.eye(len(present), dtype=bool), np.ones(len(present), bool)):
        values = np.where(gone[:, None, None], np.nan, screened.values)
        features = examples.features(scales, screen.kinds.variables(screened.forecast, values))
        both = np.where(present[gone].any(axis=0), [examples.loss(examples.quantiles(regression, features)), loss], 0)
        without, whole = np.nansum(both, axis=1) + 1e-9
        ratios.append(without / whole)
        worth.append(round(float(1 - whole.sum() / without.sum()), 4))

    alone = examples.loss(_regress(examples, variables[..., :1], 1)[2])
    gain, clear = _gain(
        np.where(present.any(axis=0), loss, np.nan), np.where(present.any(axis=0), alone, np.nan), rows.issued[at]
    )
    report = InputReport(product, screen.kinds.names, tuple(worth[:-1]), round(gain, 4), clear)
    if not clear:
        return None, report
    parts = frame.past.fleet.solar, screen, scales, regression, _usual_width(quantiles), np.array(ratios)
    correction = Correction(product, int(rows.issued[-1]), *parts, np.ones(len(regression.size)))
    usual = np.sqrt(np.mean(correction.widening(screened.faulty[:, at]) ** 2, axis=0))
    return replace(correction, usual_widening=usual), report


def fit_corrections(
    history: FleetHistory, fleet: Fleet, product: str
) -> tuple[tuple[Correction, ...], tuple[InputReport, ...]]:
    """The corrections and reports for a product, or for each that it follows. `joint` takes no inputs."""
    settings = fleet.products[product]
    names = [name for name in settings.follows or (product,) if history.product(name).inputs]
    feed = settings.model_copy(update={"follows": ()})
    fleet = replace(fleet, products={**fleet.products, **dict.fromkeys(names, feed)})
    found = [_fit(training_frame(history, fleet, name)) for name in names if settings.model == "refined"]
    return tuple(each for each, _ in found if each), tuple(report for _, report in found if report)
