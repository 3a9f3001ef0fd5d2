"""Several lead times of one site in one mixture (Eq 17-20)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.settings import LEAST_HISTORY
from windspread.domain.times import DAY
from windspread.errors import InputError, TooLittleHistoryError
from windspread.maths.arrays import Floats
from windspread.maths.em import fit_mixture
from windspread.maths.mixture import JointMixture
from windspread.models.joint.training import supported_components
from windspread.models.readiness import training_frame


@dataclass(frozen=True, eq=False)
class LeadModel:
    products: tuple[str, ...]
    joint: JointMixture  # over [actual; each product's forecast], per unit
    rows: Floats  # [interval, variable]: what it was fitted on

    def forecasts(self) -> JointMixture:
        """Return the mixture of the products' forecasts, per unit (Eq 17)."""
        return self.joint.marginal(range(1, self.joint.width))

    def errors(self) -> JointMixture:
        """Return the mixture of the products' errors, per unit (Eq 18-20)."""
        count = len(self.products)
        return self.joint.mapped(np.hstack([np.ones((count, 1)), -np.eye(count)]))


def fit_leads(
    history: FleetHistory, fleet: Fleet, site: str, products: Sequence[str] | None = None, components: int = 20
) -> LeadModel:
    """Fit on the intervals that every product forecast, in the window of the first. By default, all products."""
    chosen = tuple(products or fleet.feeds)
    for name, known in [(site, fleet.sites), *((product, fleet.feeds) for product in chosen)]:
        if name not in known:
            raise InputError(f"{name!r} is not in the history; choose among {', '.join(known)}")
    frame = training_frame(history, fleet, chosen[0])
    past, start = frame.past, np.unique(frame.rows.start)
    rows = np.empty((0, 1 + len(chosen)))
    if len(start):
        forecasts = [past.forecast_before(product, start, start + fleet.step) for product in chosen]
        rows = np.stack([past.series.at(past.series.actual, start), *forecasts], axis=-1)[:, fleet.sites.index(site)]
        rows = rows[~np.isnan(rows).any(axis=1)]
    if (seconds := len(rows) * fleet.step) < LEAST_HISTORY:
        raise TooLittleHistoryError(
            f"{site} has {seconds / DAY:.1f} days with an actual and all of {', '.join(chosen)}, and a model needs "
            f"{LEAST_HISTORY // DAY}; add history or leave a product out"
        )
    return LeadModel(chosen, fit_mixture(rows, supported_components(components, seconds, rows.shape[1]))[0], rows)
