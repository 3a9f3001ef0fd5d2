"""Each site's own distribution: first a corrected forecast, then a mixture of experts around it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windspread.kernels.calling import Kernel, contiguous
from windspread.maths.arrays import Floats, Ints, blocks
from windspread.maths.censored import CensoredMixture
from windspread.models.refined.features import SIGNAL, FeatureView, features

KNOTS = 6
_expert_mixtures = Kernel(
    "expert_mixtures",
    *("float32[feature, row, site]", "float64[row, site]", "float32[4, feature]", "bool[feature]"),
    *("float64[site, term]", "float64[site]", "float64[site, 3, component, input]"),
    *("float32[room, 16]", "float64[3, row, site, component]"),
)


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
        return CensoredMixture.per_unit(*self.parameters(features(view).values, np.fmax(view.forecast, 0)))

    @cached_property
    def _coefficients(self) -> list[Floats]:
        own = self.scaling
        scaling = np.array([own.lowest, own.highest, own.centre, own.spread], np.float32)
        return [scaling, own.roles == SIGNAL, *contiguous(float, self.correction, self.size, self.experts)]

    def parameters(self, values: Floats, forecast: Floats) -> Floats:
        """Return weights, means and spreads [3, row, site, component] from features, and forecasts without gaps.

        The kernel scales the features, and applies the coefficients to `correction_inputs` and `expert_inputs`.
        """
        spare, parts = np.empty((self.experts.shape[-1] + 3 * self.components, 16), np.float32), []
        for rows in blocks(len(forecast), forecast.shape[1]) or [slice(0)]:
            given = *contiguous(np.float32, values[:, rows]), *contiguous(float, forecast[rows])
            parts.append(np.empty((3, *given[1].shape, self.components)))
            _expert_mixtures(*given, *self._coefficients, spare, parts[-1])
        return np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
