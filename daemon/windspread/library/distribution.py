"""The distribution of one area's output or error, step by step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from windspread.domain.limits import MAX_SCENARIOS
from windspread.errors import InputError
from windspread.maths.arrays import Floats
from windspread.maths.censored import CensoredMixture
from windspread.maths.samples import summarise_samples


@dataclass(frozen=True, eq=False)
class SampledSum:
    """A sum of censored sites has no closed form. An even sample of it stands in, as it does in the daemon."""

    points: Floats  # [step, point], MW
    lower: Floats  # [step], MW; negative for a net load
    upper: Floats  # [step], MW

    def quantiles(self, levels: Floats) -> Floats:
        return np.clip(summarise_samples(self.points, np.array(levels, float))[0], self.lower, self.upper)

    def cdf(self, values: Floats) -> Floats:
        return np.where(values >= self.upper, 1.0, (self.points <= values[:, None]).mean(axis=1))

    def pdf(self, values: Floats) -> Floats:
        """The share of points per MW in a window around each value. Points on a bound are mass, not density."""
        # The normal reference rule for a box kernel.
        span = self.upper - self.lower
        half_width = np.maximum(1.84 * self.points.std(axis=1) * self.points.shape[1] ** -0.2, 1e-4 * span)
        low, high = (
            np.maximum(values - half_width, self.lower),
            np.minimum(values + half_width, self.upper - 1e-6 * span),
        )
        share = ((self.points > low[:, None]) & (self.points < high[:, None])).mean(axis=1)
        return np.where((values < self.lower) | (values > self.upper), 0.0, share / np.maximum(high - low, 1e-300))


class Distribution:
    """One area's output or error in MW, at each step. Output has mass on 0 and on the capacity."""

    def __init__(
        self,
        output: CensoredMixture | SampledSum,
        origin_mw: Floats,
        times: pd.DatetimeIndex,
        draw: Callable[[int, int | None], Floats],
    ) -> None:
        self._output, self._origin_mw, self._times, self._draw = output, origin_mw, times, draw

    def pdf(self, mw: ArrayLike) -> "pd.Series[float]":
        """The density per MW between the bounds, at one value or at one for each step."""
        return self._at(mw, self._output.pdf)

    def cdf(self, mw: ArrayLike) -> "pd.Series[float]":
        """The chance of this value or less, for one value or for one at each step."""
        return self._at(mw, self._output.cdf)

    def quantiles(self, levels: Sequence[float]) -> pd.DataFrame:
        """A row for each step and a column for each level. The 0.1 quantile is the low one."""
        ascending, order = np.unique(np.asarray(levels, float), return_inverse=True)
        if not (len(ascending) and ((ascending >= 0.0001) & (ascending <= 0.9999)).all()):
            raise InputError(f"levels are {levels}; give probabilities from 0.0001 to 0.9999, such as [0.1, 0.9]")
        found = self._output.quantiles(ascending)[order.ravel()] - self._origin_mw
        return pd.DataFrame(found.T, self._times, pd.Index(ascending[order.ravel()], name="level"))

    def sample(self, count: int, seed: int | None = None) -> pd.DataFrame:
        """A row for each step and a column for each path. With one count and seed, all areas' paths belong together."""
        if not 1 <= count <= MAX_SCENARIOS:
            raise InputError(f"count is {count}; ask for 1 to {MAX_SCENARIOS} paths")
        return pd.DataFrame(self._draw(count, seed) - self._origin_mw[:, None], self._times)

    def _at(self, mw: ArrayLike, function: Callable[[Floats], Floats]) -> "pd.Series[float]":
        """A Series is matched by time. A missing value gives a missing result."""
        if isinstance(mw, pd.Series):
            if not self._times.isin(mw.index).any():
                raise InputError("the Series has none of the outlook's times; index it by times with a zone")
            mw = mw.reindex(self._times)
        values = np.asarray(mw, float)
        if values.shape not in ((), self._times.shape):
            raise InputError(
                f"mw has shape {values.shape}; give one value, or {len(self._times)} with one for each step"
            )
        output = values + self._origin_mw
        return pd.Series(np.where(np.isnan(output), np.nan, function(output)), self._times)
