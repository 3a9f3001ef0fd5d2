"""Each site's own distribution: first a corrected forecast, then a mixture of experts around it."""

from dataclasses import dataclass

import numpy as np

from windspread.maths.arrays import Floats, Ints
from windspread.maths.censored import CensoredMixture
from windspread.maths.experts import mixture_parts
from windspread.models.refined.features import SIGNAL, FeatureView, features

KNOTS = 6
_BLOCK_CELLS = 50_000


def level_basis(level: Floats) -> Floats:
    """Return smooth bumps [knot, ...] over output per unit. They sum to 1, and crowd near 0 and 1."""
    place = np.arcsin(np.sqrt(level, dtype=np.float32)) * np.float32(2 / np.pi * (KNOTS - 1))
    knots = np.arange(KNOTS, dtype=np.float32).reshape(-1, *[1] * level.ndim)
    bumps = np.exp(-0.5 * ((place - knots) / 0.8) ** 2)
    return np.asarray(bumps / bumps.sum(axis=0))


@dataclass(frozen=True, eq=False)
class Scaling:
    """Brings features to one size. Beyond the range seen in training a feature is held at its end."""

    names: tuple[str, ...]
    roles: Ints  # [feature]
    lowest: Floats  # [feature]
    highest: Floats  # [feature]
    centre: Floats  # [feature]
    spread: Floats  # [feature]

    def apply(self, values: Floats) -> Floats:
        """Scale features [feature, row, site] in place, and return them."""
        np.clip(values, self.lowest[:, None, None], self.highest[:, None, None], out=values)
        values -= self.centre[:, None, None]
        values /= self.spread[:, None, None]
        return values


def correction_inputs(scaled: Floats, roles: Ints, forecast: Floats) -> Floats:
    return np.concatenate([level_basis(forecast), scaled[roles == SIGNAL]])


def expert_inputs(scaled: Floats, forecast: Floats, corrected: Floats, size: Floats) -> Floats:
    moved = np.clip((corrected - forecast) / size, -6, 6).astype(np.float32)
    return np.concatenate([level_basis(corrected), scaled, [moved, np.abs(moved) - 0.5]])


@dataclass(frozen=True, eq=False)
class Margins:
    scaling: Scaling
    correction: Floats  # [site, input]
    size: Floats  # [site]: the mean absolute error left after the correction, which is the experts' unit
    experts: Floats  # [site, 3, component, input]
    fleet_experts: Floats  # [3, component, input]: what each site's are drawn toward

    @property
    def components(self) -> int:
        return int(self.experts.shape[2])

    def predict(self, view: FeatureView) -> CensoredMixture:
        """Return distributions [row, site], per unit, before calibration. Cells without a forecast mean nothing."""
        return self.mixtures(self.scaling.apply(features(view).values), np.fmax(view.forecast, 0))

    def mixtures(self, scaled: Floats, forecast: Floats) -> CensoredMixture:
        """Return distributions [row, site], per unit, from scaled features and forecasts without gaps."""
        rows = max(_BLOCK_CELLS // forecast.shape[1], 1)
        blocks = [slice(first, first + rows) for first in range(0, max(len(forecast), 1), rows)]
        parts = zip(*(self._parameters(scaled[:, each], forecast[each]) for each in blocks), strict=True)
        return CensoredMixture.per_unit(*(np.concatenate(each) if len(each) > 1 else each[0] for each in parts))

    def _parameters(self, scaled: Floats, forecast: Floats) -> tuple[Floats, Floats, Floats]:
        """Return weights, means and spreads [row, site, component]."""
        inputs = correction_inputs(scaled, self.scaling.roles, forecast)
        corrected = np.clip(forecast + np.einsum("irs,si->rs", inputs, self.correction), 0, 1)
        inputs = expert_inputs(scaled, forecast, corrected, self.size)
        sites, *shape, width = self.experts.shape
        outputs = self.experts.reshape(sites, -1, width) @ inputs.transpose(2, 0, 1).astype(float)
        parts = mixture_parts(outputs.reshape(sites, *shape, -1).transpose(1, 2, 3, 0))
        weights, means, stds = (part.transpose(1, 2, 0) for part in parts)
        return weights, corrected[..., None] + self.size[:, None] * means, self.size[:, None] * stds
