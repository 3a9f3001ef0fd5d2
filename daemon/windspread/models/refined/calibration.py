"""Widening or narrowing the bands by how often they have held of late, on days that the fit had not seen."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from windspread.domain.following import horizon_steps
from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Floats
from windspread.maths.censored import CensoredMixture
from windspread.models.frame import Frame

_BAND = 0.9
_EDGE = ndtri((1 + _BAND) / 2)
_FORGETTING = 10 * DAY
# A record starts with a little of the expected coverage.
_PRIOR_HOURS = 4.0
_STRETCH_RANGE = (0.7, 4.0)


@dataclass(frozen=True, eq=False)
class CoverageRecord:
    """How often the uncalibrated 90% band held, with older hours weighing less.

    A following product has one count for the first step ahead and one for the last; the steps between share in both.
    """

    until: int
    hours: Floats  # [site], or [2, site]
    held: Floats  # the same, in hours
    hours_per_trial: float = 8.0  # errors persist, so it takes this long to make one fresh trial
    power: float = 1.0  # of the stretch. Heavy tails need more of it than a normal distribution

    @classmethod
    def empty(cls, sites: int, *, follows: bool) -> "CoverageRecord":
        """Return a record of nothing. The errors of a following product are briefer, and have heavier tails."""
        if follows:
            return cls(0, np.zeros((2, sites)), np.zeros((2, sites)), hours_per_trial=3.0, power=1.25)
        return cls(0, np.zeros(sites), np.zeros(sites))

    def extended(self, mixtures: CensoredMixture, frame: Frame) -> "CoverageRecord":
        """Return the record with a frame's later outcomes added. Its rows may be a sample, or repeat an interval."""
        start = frame.rows.start
        until = int(start.max()) + frame.past.fleet.step
        each = (until - start.min()) / len(start) / HOUR
        weight, kept = each * np.exp((start - until) / _FORGETTING), np.exp(min(self.until - until, 0) / _FORGETTING)
        if self.hours.ndim > 1:
            weight = 2 * weight * _lead_shares(frame)
        inside = mixtures.coverage(frame.outcome, _BAND)
        hours, held = weight @ ~np.isnan(inside), weight @ np.fmax(inside, 0)
        return replace(self, until=until, hours=kept * self.hours + hours, held=kept * self.held + held)

    def stretch(self, frame: Frame) -> Floats:
        """Return factors, [site] or [row, site], that bring a normal distribution from the coverage seen to 90%."""
        held, hours = (each.sum(axis=-1, keepdims=True) / each.shape[-1] for each in (self.held, self.hours))
        fleet = _shrunk_coverage(held, hours, _BAND, self.hours_per_trial)
        coverage = _shrunk_coverage(self.held, self.hours, fleet, self.hours_per_trial)
        factor = ((_EDGE / ndtri((1 + coverage) / 2)) ** self.power).clip(*_STRETCH_RANGE)
        return np.asarray(_lead_shares(frame).T @ factor if factor.ndim > 1 else factor)


def _lead_shares(frame: Frame) -> Floats:
    """Return how far [2, row] each row of a following product counts as its first step, and as its last."""
    fleet, rows = frame.past.fleet, frame.rows
    steps = max(horizon_steps(fleet, frame.past.product), 2)
    far = np.clip(np.log1p(np.maximum(rows.start - rows.issued, 0) / fleet.step) / np.log(steps), 0, 1) ** 2
    return np.array([1 - far, far])


def _shrunk_coverage(held: Floats, hours: Floats, expected: Floats | float, hours_per_trial: float) -> Floats:
    """Return the coverage seen, drawn toward the expected one as far as chance could explain the difference."""
    hours = hours + _PRIOR_HOURS
    off = (held + expected * _PRIOR_HOURS) / hours - expected
    chance = _BAND * (1 - _BAND) * hours_per_trial / hours
    return np.asarray(expected + off**5 / (off**4 + chance**2))


def stretched(mixtures: CensoredMixture, factor: Floats) -> CensoredMixture:
    """Return mixtures [row, site] stretched by factors [site] or [row, site] about their densest point."""
    height = mixtures.weights / mixtures.stds
    centre = (np.vecdot(height, mixtures.means) / height.sum(axis=-1)).clip(0, 1)[..., None]
    each = factor[..., None]
    return CensoredMixture.per_unit(mixtures.weights, centre + each * (mixtures.means - centre), each * mixtures.stds)
