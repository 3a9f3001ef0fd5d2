"""Gaussian mixtures whose variables have names."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np
import pandas as pd

from windspread.errors import InputError
from windspread.maths import mixture as maths
from windspread.maths.arrays import Floats
from windspread.maths.em import fit_mixture


class Mixture:
    """A Gaussian mixture of named variables. It is not censored: it may give a little mass to impossible values."""

    def __init__(self, mixture: maths.JointMixture, variables: Sequence[str]) -> None:
        self._mixture = mixture
        self.variables = tuple(variables)

    @classmethod
    def fit(cls, rows: pd.DataFrame, components: int) -> Self:
        """Fit one variable for each column by EM. Rows with a missing value are left out."""
        values = rows.dropna().to_numpy(float)
        if not (1 <= components < len(values) and np.isfinite(values).all()):
            raise InputError(f"{components} components cannot be fitted on {len(values)} rows; give more finite rows")
        # EM's floor on spread is meant for values near 1, so it works on standardised columns.
        scale = np.where(values.std(axis=0) > 0, values.std(axis=0), 1.0)
        fitted, converged = fit_mixture(values / scale, components)
        if not converged:
            raise InputError("the fit did not converge; ask for fewer components")
        return cls(fitted.mapped(np.diag(scale)), [str(column) for column in rows.columns])

    def __repr__(self) -> str:
        return f"<Mixture of {len(self.weights)} components over {', '.join(self.variables)}>"

    @property
    def weights(self) -> Floats:
        """[component]"""
        return self._mixture.weights

    @property
    def means(self) -> Floats:
        """[component, variable]"""
        return self._mixture.means

    @property
    def covariances(self) -> Floats:
        """[component, variable, variable]"""
        return self._mixture.covariances

    def pdf(self, points: pd.DataFrame) -> "pd.Series[float]":
        """The density at each row, which has a column for each variable."""
        return pd.Series(self._regular().pdf(self._values(points)), points.index)

    def cdf(self, points: pd.DataFrame) -> "pd.Series[float]":
        """For each row, the chance that every variable is at or below its value, to about 1e-4."""
        return pd.Series(self._mixture.cdf(self._values(points)), points.index)

    def sample(self, count: int, seed: int | None = None) -> pd.DataFrame:
        """One row for each draw."""
        return pd.DataFrame(self._regular().sample(count, np.random.default_rng(seed)), columns=self.variables)

    def marginal(self, *variables: str) -> "Mixture":
        """The mixture of these variables alone."""
        return Mixture(self._mixture.marginal(self._positions(variables)), variables)

    def mapped(self, sums: Mapping[str, Mapping[str, float]]) -> "Mixture":
        """The mixture of weighted sums of the variables, such as `{"error": {"actual": 1, "forecast": -1}}`."""
        matrix = np.zeros((len(sums), len(self.variables)))
        for row, terms in zip(matrix, sums.values(), strict=True):
            row[self._positions(list(terms))] = _finite(list(terms.values()))
        return Mixture(self._mixture.mapped(matrix), list(sums))

    def conditioned(self, known: Mapping[str, float]) -> "Mixture":
        """The mixture of the other variables, once these have these values."""
        positions, rest = self._positions(list(known)), [name for name in self.variables if name not in known]
        if not rest:
            raise InputError("every variable is known, so no distribution is left; leave one out")
        return Mixture(self._regular().conditioned(positions, _finite(list(known.values()))), rest)

    def _positions(self, names: Sequence[str]) -> list[int]:
        if not names or len(set(names) & set(self.variables)) < len(names):
            raise InputError(f"{list(names)} must name variables, each once; choose among {', '.join(self.variables)}")
        return [self.variables.index(name) for name in names]

    def _values(self, points: pd.DataFrame) -> Floats:
        if absent := [name for name in self.variables if name not in points]:
            raise InputError(f"the points have no column {absent[0]!r}; add it, or take the marginal without it")
        return _finite(points[list(self.variables)].to_numpy(float))

    def _regular(self) -> maths.JointMixture:
        if (np.linalg.matrix_rank(self.covariances, hermitian=True) < len(self.variables)).any():
            raise InputError("one variable follows from the others, so there is no density; take a marginal without it")
        return self._mixture


def _finite(values: Sequence[float] | Floats) -> Floats:
    if not np.isfinite(values).all():
        raise InputError("a value is missing or infinite; give finite numbers")
    return np.asarray(values, float)
