"""A product's forecasts, corrected by its inputs: a linear blend, and then networks for what that leaves."""

from dataclasses import dataclass, replace

import numpy as np

from windspread.domain.records import Forecasts
from windspread.domain.times import DAY
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.models.inputs.columns import SPREAD, WIDENING
from windspread.models.inputs.faults import LOOKBACK
from windspread.models.inputs.features import VariableScales
from windspread.models.inputs.network import Networks
from windspread.models.inputs.screening import InputScreen

FOLDS, _FOLD_SPAN = 5, 4 * DAY
# A corrected row depends on no row that was issued longer than this before it.
REACH = 2 * LOOKBACK
_LEAST_WIDENING = 1.05
_CHUNK_VALUES = 20_000
WIDTH_LEVELS = np.linspace(0, 1, 11)


def folds(issued: Ints) -> Ints:
    """[row]: the fold, which depends on the issue time alone. Each holds runs of days."""
    return issued // _FOLD_SPAN % FOLDS


@dataclass(frozen=True, eq=False)
class Regression:
    """One fit for each fold, made without that fold's rows."""

    blend: Floats  # [fold, site, variable + 1]: weights, then the intercept
    size: Floats  # [site]: the mean absolute error of the blend, which is the networks' unit
    networks: Networks  # [fold]

    def drawn_toward(self, weights: Floats, kept: float) -> "Regression":
        """With only this share of its departure from a blend of those weights. The quantiles keep their distances."""
        *hidden, last = self.networks.layers
        networks = Networks((*hidden, last - (1 - kept) * last.mean(axis=-1, keepdims=True)))
        return Regression(weights + kept * (self.blend - weights), self.size, networks)

    def quantiles(self, features: Floats, fold: Ints) -> Floats:
        """Output [row, site, level], per unit. A row of fold -1, which no fit has seen, gets the mean of all fits."""
        found = np.empty((*features.shape[:2], self.networks.layers[-1].shape[-1]))
        for index in np.unique(fold):
            given, fits = features[:, fold == index], slice(None) if index < 0 else slice(index, index + 1)
            blend = self.blend[fits].mean(axis=0)[..., None]
            centre = given[..., : blend.shape[1] - 1] @ blend[:, :-1] + blend[:, -1:]
            found[:, fold == index] = centre + self.size[:, None, None] * self.networks[fits](given).mean(axis=0)
        return np.asarray(np.clip(np.sort(found), 0, 1).swapaxes(0, 1))


def chunks(rows: Ints, sites: int) -> list[Ints]:
    """Runs of these rows whose features are small enough to hold at once."""
    return np.array_split(rows, len(rows) * sites // _CHUNK_VALUES + 1)


def centre_and_width(quantiles: Floats) -> tuple[Floats, Floats]:
    """The corrected forecast [row, site], per unit, and the log of the width of its outer quantiles."""
    return quantiles.mean(axis=-1), np.log(quantiles[..., -1] - quantiles[..., 0] + 0.01)


@dataclass(frozen=True, eq=False)
class Correction:
    product: str
    trained_until: int  # the last issue time that it learned from
    solar: Bools  # [site]: a forecast of 0 says that it is night, and stays
    screen: InputScreen
    scales: VariableScales
    regression: Regression
    usual_width: Floats  # [site, level]: the log width at each of `WIDTH_LEVELS` of the corrected forecast
    loss_without: Floats  # [input + 1, site]: how the loss grows, as a factor, without each input and without all
    usual_widening: Floats  # [site]: that of the training rows, which the bands allow for already

    def corrected(self, rows: Forecasts, first: int) -> tuple[Forecasts, Bools]:
        """The rows from position `first` on with corrected `mw`, and their faults [row, fault].

        A row that was learned from is corrected by the fit that left it out, so its error is as large as a new one's.
        """
        screened = self.screen(rows)
        scaled = self.scales.filled(self.screen.kinds.variables(screened.forecast, screened.values))
        fold = np.where(rows.issued <= self.trained_until, folds(rows.issued), -1)
        parts = [
            self.regression.quantiles(self.scales.features(scaled, rows, at, self.screen.step), fold[at])
            for at in chunks(np.arange(first, len(rows)), scaled.shape[1])
        ]
        (centre, width), rows = centre_and_width(np.concatenate(parts)), rows[first:]
        usual = [np.interp(each, WIDTH_LEVELS, table) for each, table in zip(centre.T, self.usual_width, strict=True)]
        spread, faulty = width - np.transpose(usual), screened.faulty[:, first:]
        widening = np.maximum(self.widening(faulty) / self.usual_widening, _LEAST_WIDENING)
        # Stand-ins agree with one another, which must not pass for certainty.
        spread, widening = np.where(
            faulty.any(axis=0), [np.maximum(spread, 0), widening], [spread, np.ones_like(spread)]
        )
        # Rounded, since the last bits of a matrix product depend on how many rows go through it together.
        kept = np.isnan(screened.forecast[first:]) | (self.solar & (rows.mw <= 0))
        mw = np.where(kept, rows.mw, centre.round(6) * rows.capacity_mw)
        columns = {SPREAD: spread.round(4), WIDENING: widening.round(4)}
        return replace(rows, mw=mw, bands={}, inputs=columns), screened.faults[first:]

    def widening(self, faulty: Bools) -> Floats:
        """[row, site]: how errors grow, as a factor, without the inputs that are faulty [input, row, site].

        Inputs stand in for one another, so what they are worth only together counts by the square of the share lost.
        """
        *each, together = np.maximum(self.loss_without[:, None] - 1, 0)
        known = self.screen.known
        alone, share = (each * faulty).sum(axis=0), faulty.sum(axis=0) / np.maximum(known.sum(axis=0), 1)
        shared = np.maximum(together - (each * known).sum(axis=0), 0)
        return np.asarray(1 + np.minimum(alone + shared * share**2, np.maximum(together, np.max(each, axis=0))))
