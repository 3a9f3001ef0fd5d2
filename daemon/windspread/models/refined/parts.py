"""Margins in parts: one for each kind of site and, in a following product, each distance from the last reading."""

from dataclasses import dataclass

import numpy as np

from windspread.maths.arrays import Floats, Ints
from windspread.maths.censored import CensoredMixture
from windspread.models.refined.features import Features, FeatureView, features
from windspread.models.refined.latest import ANCHORS
from windspread.models.refined.margins import Margins


def anchored(forecast: Floats, found: Features, anchor: Floats) -> Floats:
    """Return forecasts [row, site] moved toward the last measurement by the coefficients of `ANCHORS`, if any."""
    if not len(anchor):
        return forecast
    values = found.values[[found.names.index(name) for name in ANCHORS]]
    return np.asarray((forecast + (anchor @ values.reshape(len(anchor), -1)).reshape(forecast.shape)).clip(0, 1))


@dataclass(frozen=True, eq=False)
class MarginPart:
    sites: Ints  # positions in the fleet
    distance: int  # steps from the last measured interval to the row; 0 if the part serves all distances
    anchor: Floats  # see `anchored`
    margins: Margins

    def parameters(self, found: Features, forecast: Floats, rows: Ints) -> Floats:
        """Return the weights, means and spreads [3, row, site, component] of these rows at its sites."""
        own = found.select(self.margins.scaling.names, rows, self.sites)
        centre = anchored(forecast[rows[:, None], self.sites], own, self.anchor)
        return self.margins.parameters(own.values, centre)


@dataclass(frozen=True, eq=False)
class SplitMargins:
    parts: tuple[MarginPart, ...]

    @property
    def components(self) -> int:
        return self.parts[0].margins.components

    def predict(self, view: FeatureView) -> CensoredMixture:
        """Return distributions [row, site], per unit. Between two distances, the parameters are interpolated."""
        found, forecast = features(view), np.nan_to_num(view.forecast)
        knots = sorted({part.distance for part in self.parts})
        place = np.interp(np.log(np.maximum(view.distance, 1)), np.log(np.maximum(knots, 1)), range(len(knots)))
        total = np.zeros((3, *forecast.shape, self.components))
        for part in self.parts:
            share = np.maximum(1 - np.abs(place[:, part.sites] - knots.index(part.distance)), 0)
            if len(rows := np.flatnonzero(share.any(axis=1))):
                total[:, rows[:, None], part.sites] += share[rows, :, None] * part.parameters(found, forecast, rows)
        unit = view.unit[..., None]
        return CensoredMixture.per_unit(total[0], total[1] * unit, total[2] * unit).zeroed(view.frame.dark)
