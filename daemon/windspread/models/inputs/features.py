"""From a site's variables to the networks' features: the hours around each row, the rest of the fleet, the clock."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windspread.domain.following import newest_before
from windspread.domain.records import Forecasts
from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Floats, Ints
from windspread.maths.covariance import pairwise_products, positive_definite
from windspread.models.inputs.faults import LOOKBACK

_HOURS_AWAY = np.array([1, 2, 3, 4, 6, 8])
# [window, hours away]: the next hour, the two after it, and the five after those.
_WINDOWS = np.array([[1, 0, 0, 0, 0, 0], [0, 1 / 2, 1 / 2, 0, 0, 0], [0, 0, 0, 1 / 3, 1 / 3, 1 / 3]])
_MOST_MODES, _TIMED_MODES = 20, 10
# A smaller feature needs a larger weight, which decays faster. So these say how much each group is trusted at first.
_WINDOW_SIZE, _FLEET_SIZE = 0.7, 0.35
_MOST_DEVIATIONS = 5.0


@dataclass(frozen=True, eq=False)
class VariableScales:
    centre: Floats  # [site, variable]
    spread: Floats  # [site, variable]; infinite for one that the site never has, which is then always 0
    covariance: Floats  # [site, variable, variable], once scaled
    modes: Floats  # [site * variable, mode]: the fleet's principal components; none for a single site

    @classmethod
    def of(cls, variables: Floats) -> Self:
        """Fitted on variables [row, site, variable] with gaps."""
        centre, covariance = map(np.array, zip(*map(_moments, variables.swapaxes(0, 1)), strict=True))
        spread = np.sqrt(covariance.diagonal(axis1=1, axis2=2))
        spread = np.where(spread > 1e-9 * np.abs(centre), spread, np.inf)
        covariance = np.array([_regular(each) for each in covariance / spread[:, None] / spread[..., None]])
        scales = cls(centre, spread, covariance, np.empty((centre.size, 0)))
        if len(centre) == 1 or centre.size < 3:
            return scales
        flat = scales.filled(variables).reshape(len(variables), -1)
        sizes, axes = np.linalg.eigh(flat.T @ flat / len(flat))
        count = min(_MOST_MODES, len(sizes) // 3)
        sizes, axes = np.maximum(sizes[::-1][:count], 1e-3), axes[:, ::-1][:, :count]
        # The smaller modes are raised most of the way to the size of the largest.
        return cls(centre, spread, covariance, axes * sizes**-0.35 / np.sqrt(np.mean(sizes**0.3)))

    def filled(self, variables: Floats) -> Floats:
        """Variables [row, site, variable] in standard units. A missing one gets its mean, given the site's others."""
        scaled = np.clip((variables - self.centre) / self.spread, -_MOST_DEVIATIONS, _MOST_DEVIATIONS)
        scaled[:, np.isinf(self.spread)] = 0
        missing = np.isnan(scaled)
        for site in np.flatnonzero(missing.any(axis=(0, 2))):
            rows, covariance = np.flatnonzero(missing[:, site].any(axis=1)), self.covariance[site]
            packed = np.packbits(missing[rows, site], axis=1)
            keys = packed.view(f"V{packed.shape[1]}").ravel()
            for key in np.unique(keys):
                alike = rows[keys == key]
                gone = missing[alike[0], site]
                slopes = np.linalg.solve(covariance[np.ix_(~gone, ~gone)], covariance[np.ix_(~gone, gone)])
                scaled[alike[:, None], site, np.flatnonzero(gone)] = scaled[alike, site][:, ~gone] @ slopes
        return scaled

    def features(self, scaled: Floats, rows: Forecasts, at: Ints, step: int) -> Floats:
        """Features [site, row, feature] of the rows `at`, from `filled` variables. These variables come first."""
        own, around = scaled[at], _around(rows, at, step)
        windows = np.tensordot(_WINDOWS, scaled[around], 1).reshape(-1, *own.shape)  # [window * side, ...]
        modes = np.array([own, *windows[:4]]).reshape(5, len(at), -1) @ self.modes
        now = modes[:3].mean(axis=0)
        angle = (2 * np.pi / DAY) * (rows.start[at] % DAY)
        clock = np.column_stack([np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)])
        lead = np.log1p(np.maximum(rows.start[at] - rows.issued[at], 0) / DAY)[:, None]
        fleet = _FLEET_SIZE * np.hstack([now, *(modes[3:] - now)[..., :_TIMED_MODES]])
        shared = np.repeat(np.hstack([fleet, clock, 2 * lead - 1])[:, None], own.shape[1], axis=1)
        return np.concatenate([own, *(_WINDOW_SIZE * (windows - own)), shared], axis=-1).swapaxes(0, 1)


def _moments(variables: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of one site's variables [row, variable] with gaps, over all rows with a forecast.

    An input may cover only a windy season. So each is measured as a line in the forecast, and what that leaves.
    """
    variables = variables[~np.isnan(variables[:, 0])]
    count = np.maximum(np.isfinite(variables).sum(axis=0), 1)
    forecast = variables[:, :1] + 0 * variables
    forecast_mean, mean = (np.nansum(each, axis=0) / count for each in (forecast, variables))
    forecast, centred = forecast - forecast_mean, variables - mean
    squares = np.nansum(forecast**2, axis=0)
    slope = np.nansum(forecast * centred, axis=0) / np.maximum(squares, 1e-6 * count)
    sums, counts = pairwise_products(centred - slope * forecast)
    covariance = np.outer(slope, slope) * squares[0] / count[0] + sums / np.maximum(counts, 1)
    return mean + slope * (forecast_mean[0] - forecast_mean), covariance


def _regular(covariance: Floats) -> Floats:
    """Positive definite. Pairs measured on different rows can disagree, and the lowest eigenvalue shows by how much."""
    return positive_definite(covariance, max(0.01, -float(np.linalg.eigvalsh(covariance)[0])))


def _around(rows: Forecasts, at: Ints, step: int) -> Ints:
    """[hours away, side, row]: the newest row for the hours before and after, as of its issue. At an end, the last."""
    offsets = np.maximum(_HOURS_AWAY * HOUR // step, 1)[:, None, None] * np.array([[-step], [step]])
    starts = rows.start[at] + offsets
    issued = np.broadcast_to(rows.issued[at], starts.shape)
    found = newest_before(rows, starts.ravel(), issued.ravel() + 1).reshape(starts.shape)
    usable, inner = (found >= 0) & (rows.issued[found] >= issued - LOOKBACK), at
    for index in range(len(found)):
        found[index] = inner = np.where(usable[index], found[index], inner)
    return found
