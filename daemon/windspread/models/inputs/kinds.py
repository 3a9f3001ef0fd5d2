"""What kind of quantity each input is, told from its values and never from its name."""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from windspread.domain.records import Forecasts
from windspread.domain.values import per_unit
from windspread.maths.arrays import Bools, Floats, Ints

# A component of the wind takes either sign at least this often.
_EITHER_SIGN = 0.03
# The length of a vector follows the forecast at least this well, by correlation, and better than its parts do.
_FOLLOWS = 0.4
# A direction counts for less as the speed falls below this share of the usual one.
_LIGHT_WIND = 0.15
_MOST_VALUES = 50_000


@dataclass(frozen=True, eq=False)
class InputKinds:
    names: tuple[str, ...]
    in_mw: Bools  # [input]: another forecast of output, or an edge of its band
    angles: Bools  # [input]: a direction in degrees
    vectors: Ints  # [vector, 2]: the positions of two inputs that are the components of one wind
    usual_speed: Floats  # [vector]

    @classmethod
    def of(cls, rows: Forecasts, names: tuple[str, ...]) -> Self:
        pick = slice(None, None, rows.mw.size // _MOST_VALUES + 1)
        forecast, share = rows.mw[pick], per_unit(rows.mw[pick], rows.capacity_mw[pick])
        values = [rows.inputs[name][pick] for name in names]
        angles = np.array([_is_angle(rows.inputs[name]) for name in names])
        in_mw = np.array([_is_like(each, forecast) for each in values]) & ~angles
        vectors = _vectors({at: each for at, each in enumerate(values) if not in_mw[at]}, share)
        speeds = [np.nanmedian(np.hypot(values[first], values[second])) for first, second in vectors]
        return cls(names, in_mw, angles, np.array(vectors, int).reshape(-1, 2), np.array(speeds, float))

    def series(self, rows: Forecasts) -> Floats:
        """The inputs and then each vector's length [series, row, site]. MW become shares of capacity."""
        values = np.full((len(self.names), *rows.mw.shape), np.nan)
        for at, name in enumerate(self.names):
            if name in rows.inputs:
                values[at] = rows.inputs[name]
        values[self.in_mw] /= np.where(rows.capacity_mw > 0, rows.capacity_mw, np.nan)
        return np.concatenate([values, np.hypot(values[self.vectors[:, 0]], values[self.vectors[:, 1]])])

    def by_input(self, flags: Bools) -> Bools:
        """Flags [input, ...] from flags [series, ...]. A vector's length stands for both of its components."""
        found = flags[: len(self.names)].copy()
        for side in self.vectors.T:
            found[side] |= flags[len(self.names) :]
        return found

    @property
    def forecasts(self) -> int:
        """How many of the first `variables` are forecasts of output."""
        return 1 + int(self.in_mw.sum())

    def variables(self, forecast: Floats, values: Floats) -> Floats:
        """What is learned from [row, site, variable], given the forecast per unit and inputs [input, row, site].

        Forecasts come first. Components become a speed and a direction, an angle its sine and cosine, and
        forecasts of output add how far apart they lie.
        """
        plain = ~self.angles & ~self.in_mw & ~np.isin(np.arange(len(self.names)), self.vectors)
        radians = np.radians(values[self.angles])
        found = [forecast, *values[self.in_mw], *values[plain], *np.sin(radians), *np.cos(radians)]
        for (first, second), usual in zip(values[self.vectors], self.usual_speed, strict=True):
            speed = np.hypot(first, second)
            found += [speed, *(part / (speed + _LIGHT_WIND * usual + 1e-12) for part in (first, second))]
        if self.in_mw.any():
            gaps = values[self.in_mw] - forecast
            count = np.isfinite(gaps).sum(axis=0)
            mean, square = (np.nansum(each, axis=0) / np.where(count, count + 1, np.nan) for each in (gaps, gaps**2))
            found.append(np.abs(square - mean**2) ** 0.25)
        return np.stack(found, axis=-1)


def _correlation(first: Floats, second: Floats) -> float:
    """Of ranks, so that a spell in another unit does not decide it. 0 if the two are never known together."""
    both = ~np.isnan(first + second)
    if both.sum() < 2 or not (np.ptp(first[both]) and np.ptp(second[both])):
        return 0.0
    ranks = [np.searchsorted(np.sort(each[both]), each[both]) for each in (first, second)]
    return float(np.corrcoef(ranks[0], ranks[1])[0, 1])


def _is_like(values: Floats, forecast: Floats) -> bool:
    """Whether an input moves with the forecast, and is of its size."""
    both = ~np.isnan(values + forecast) & (forecast > 0)
    return _correlation(values, forecast) > 0.5 and bool(1 / 3 < np.median(values[both] / forecast[both]) < 3)


def _is_angle(values: Floats) -> bool:
    """Whether an input fills 0 to 360, or -180 to 180, and jumps across that whole range more often than half of it."""
    low, high = np.nanquantile(values, [0.002, 0.998])
    change = np.abs(np.diff(values, axis=0))
    fills = 330 < high - low <= 360 and any(start <= low and high <= start + 360 for start in (0, -180))
    return bool(fills and (change > 300).sum() > ((change > 150) & (change < 210)).sum())


def _vectors(values: dict[int, Floats], forecast: Floats) -> list[tuple[int, int]]:
    """Pairs of signed inputs whose length follows the forecast, the best first. None is in two pairs."""

    def signed(each: Floats) -> bool:
        return bool(min((each < 0).sum(), (each > 0).sum()) > _EITHER_SIGN * np.isfinite(each).sum())

    alone = {at: _correlation(np.abs(each), forecast) for at, each in values.items() if signed(each)}
    together = {(a, b): _correlation(np.hypot(values[a], values[b]), forecast) for a, b in combinations(alone, 2)}
    found: list[tuple[int, int]] = []
    for pair in sorted(together, key=together.__getitem__, reverse=True):
        if together[pair] > max(_FOLLOWS, *(alone[at] + 0.03 for at in pair)) and not np.isin(pair, found).any():
            found.append(pair)
    return found
