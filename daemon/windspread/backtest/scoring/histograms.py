"""Errors counted by the size of the forecast, as in Fig 5 to 8 of the paper. All per unit."""

import numpy as np

from windspread.maths.arrays import Floats, Ints

FORECAST_CENTRES = np.arange(1, 10) / 10
ERROR_WIDTH = 0.02
ERROR_CENTRES = np.linspace(-1, 1, round(2 / ERROR_WIDTH) + 1)
_HALF_BIN = 0.05


def _error_bins(errors: Floats) -> Ints:
    return np.asarray(np.rint((errors + 1) / ERROR_WIDTH), np.intp)


def by_forecast(outputs: Floats, forecast: Floats) -> Floats:
    """Counts [forecast bin, error bin] of outputs [draw, value] with forecasts [value]. Each value weighs one."""
    bins = np.floor(forecast * 10 - 0.5).astype(np.intp)
    inside = (bins >= 0) & (bins < len(FORECAST_CENTRES))
    places = bins[inside] * len(ERROR_CENTRES) + _error_bins(outputs[:, inside] - forecast[inside])
    counts = np.bincount(places.ravel(), minlength=len(FORECAST_CENTRES) * len(ERROR_CENTRES))
    return counts.reshape(len(FORECAST_CENTRES), -1) / len(outputs)


def of_pair(outputs: Floats, forecast: Floats) -> Floats:
    """Counts [first's error bin, second's] of outputs [draw, row, 2] whose forecasts [row, 2] are in mid-range."""
    inside = (np.abs(forecast - 0.5) < 0.4).all(axis=1)
    bins, size = _error_bins(outputs[:, inside] - forecast[inside]), len(ERROR_CENTRES)
    counts = np.bincount((bins[..., 0] * size + bins[..., 1]).ravel(), minlength=size**2)
    return counts.reshape(size, size) / len(outputs)


def densities(counts: Floats) -> Floats:
    """Densities [forecast bin, error bin]; NaN in a forecast bin that is empty."""
    totals = counts.sum(axis=1, keepdims=True)
    return np.asarray(counts / np.where(totals > 0, totals * ERROR_WIDTH, np.nan))


def rmse(counts: Floats, observed: Floats) -> Floats:
    """[forecast bin]: Eq 26, over the errors that a forecast in the bin can have."""
    possible = np.abs(ERROR_CENTRES + FORECAST_CENTRES[:, None] - 0.5) <= 0.5 + _HALF_BIN + ERROR_WIDTH / 2
    squares = (densities(counts) - densities(observed)) ** 2
    return np.asarray(np.sqrt((squares * possible).sum(axis=1) / possible.sum(axis=1)))
