"""Widening or narrowing the bands by how often they have held of late, on days that the fit had not seen."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Floats, Ints
from windspread.maths.censored import CensoredMixture

_BAND = 0.9
_FORGETTING = 10 * DAY
# A record starts with a little of the expected coverage.
_PRIOR_HOURS = 4.0
_STRETCH_RANGE = (0.7, 4.0)


@dataclass(frozen=True, eq=False)
class CoverageRecord:
    """How often the uncalibrated 90% band held, with older hours weighing less."""

    until: int
    hours: Floats  # [site]
    held: Floats  # [site], in hours
    hours_per_trial: float = 8.0  # errors persist, so it takes this long to make one fresh trial
    power: float = 1.0  # of the stretch. Heavy tails need more of it than a normal distribution

    @classmethod
    def empty(cls, sites: int, *, follows: bool) -> "CoverageRecord":
        """Return a record of nothing. The errors of a following product are briefer, and have heavier tails."""
        record = cls(0, np.zeros(sites), np.zeros(sites))
        return replace(record, hours_per_trial=3.0, power=1.25) if follows else record

    def extended(self, mixtures: CensoredMixture, actual: Floats, start: Ints, step: int) -> "CoverageRecord":
        """Return the record with later outcomes [row, site] added. Rows may be a sample, or repeat an interval."""
        until = int(start.max()) + step
        each = (until - start.min()) / len(start) / HOUR
        weight, kept = each * np.exp((start - until) / _FORGETTING), np.exp(min(self.until - until, 0) / _FORGETTING)
        inside = mixtures.coverage(actual, _BAND)
        hours, held = weight @ ~np.isnan(inside), weight @ np.nan_to_num(inside)
        return replace(self, until=until, hours=kept * self.hours + hours, held=kept * self.held + held)

    def stretch(self) -> Floats:
        """Return the factor [site] that would bring a normal distribution from the coverage seen to 90%."""
        fleet = _shrunk_coverage(self.held.mean(), self.hours.mean(), _BAND, self.hours_per_trial)
        coverage = _shrunk_coverage(self.held, self.hours, fleet, self.hours_per_trial)
        return np.asarray(np.clip((ndtri((1 + _BAND) / 2) / ndtri((1 + coverage) / 2)) ** self.power, *_STRETCH_RANGE))


def _shrunk_coverage(held: Floats, hours: Floats, expected: Floats | float, hours_per_trial: float) -> Floats:
    """Return the coverage seen, drawn toward the expected one as far as chance could explain the difference."""
    hours = hours + _PRIOR_HOURS
    off = (held + expected * _PRIOR_HOURS) / hours - expected
    chance = _BAND * (1 - _BAND) * hours_per_trial / hours
    return np.asarray(expected + off**5 / (off**4 + chance**2))


def stretched(mixtures: CensoredMixture, factor: Floats) -> CensoredMixture:
    """Return mixtures [row, site] stretched by factors [site] or [row, site] about their densest point."""
    height = mixtures.weights / mixtures.stds
    centre = np.clip((height * mixtures.means).sum(axis=-1, keepdims=True) / height.sum(axis=-1, keepdims=True), 0, 1)
    each = factor[..., None]
    return CensoredMixture.per_unit(mixtures.weights, centre + each * (mixtures.means - centre), each * mixtures.stds)
