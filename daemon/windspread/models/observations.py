"""Which forecasts a row holds: some of the sites' own, and sums over sites that have none (Eq 21-22)."""

from typing import NamedTuple

import numpy as np

from windspread.maths.arrays import Floats, Ints
from windspread.maths.mixture import JointMixture
from windspread.models.frame import Frame, sums_per_unit

# Keeps sums that repeat each other, such as two regions and their total, from being singular.
_SUM_VARIANCE = 1e-8


class Observed(NamedTuple):
    forecasts: tuple[int, ...]
    sums: tuple[tuple[float, ...], ...]  # for each sum, every site's share of it

    def appended_to(self, mixture: JointMixture, unknown: int) -> JointMixture:
        """Return the mixture over [unknowns; what is observed], given one over [unknowns; forecasts]."""
        kept = [*range(unknown), *(unknown + index for index in self.forecasts)]
        if not self.sums:
            return mixture.marginal(kept)
        shares = np.zeros((len(self.sums), mixture.width))
        shares[:, unknown : unknown + len(self.sums[0])] = self.sums
        mapped = mixture.mapped(np.vstack([np.eye(mixture.width)[kept], shares]))
        noise = np.diag(np.r_[np.zeros(len(kept)), np.full(len(shares), _SUM_VARIANCE)])
        return JointMixture(mapped.weights, mapped.means, mapped.covariances + noise)


class ObservedSum(NamedTuple):
    value: Floats  # [row], per unit; NaN where it is missing or adds nothing to the sites' own forecasts
    shares: Floats  # [row, site]


def observed_sums(frame: Frame) -> list[ObservedSum]:
    fleet, sums = frame.past.fleet, []
    for name, value in sums_per_unit(frame.rows, fleet).items():
        capacity = fleet.sums[name].weights * frame.rows.capacity_mw
        informs = np.isnan(frame.forecast[:, fleet.sums[name].members]).any(axis=1)
        sums.append(
            ObservedSum(
                np.where(informs, value, np.nan),
                (capacity / np.maximum(capacity.sum(axis=1, keepdims=True), 1e-9)).round(6),
            )
        )
    return sums


def patterns(forecasts: Floats, sums: list[ObservedSum]) -> list[tuple[Observed, Ints, Floats]]:
    """Group forecasts [row, variable] by which are present. Return each pattern, its rows and their known values."""
    values = np.column_stack([forecasts, *(each.value for each in sums)])
    known, width = ~np.isnan(values), forecasts.shape[1]
    keys = np.hstack([known, *(each.shares for each in sums)])
    alike = (keys == keys[0]).all()
    group_of = np.zeros(len(keys), int) if alike else np.unique(keys, axis=0, return_inverse=True)[1]
    groups: list[tuple[Observed, Ints, Floats]] = []
    for group in range(group_of.max() + 1):
        rows = np.flatnonzero(group_of == group)
        has = known[rows[0]]
        shares = tuple(tuple(each.shares[rows[0]]) for each, given in zip(sums, has[width:], strict=True) if given)
        groups.append((Observed(tuple(np.flatnonzero(has[:width]).tolist()), shares), rows, values[rows][:, has]))
    return groups
