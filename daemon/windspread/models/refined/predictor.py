"""Answering with the refined model."""

from dataclasses import dataclass, replace

import numpy as np

from windspread.domain.following import horizon_steps
from windspread.domain.records import Forecasts
from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Floats
from windspread.maths.censored import CensoredMixture
from windspread.maths.mixture import JointMixture
from windspread.models.frame import Frame
from windspread.models.inputs.columns import WIDENING
from windspread.models.refined.calibration import CoverageRecord, stretched
from windspread.models.refined.ceiling import raised
from windspread.models.refined.dependence import Dependence, RefinedPrediction
from windspread.models.refined.features import FeatureView, Sources
from windspread.models.refined.imputation import impute
from windspread.models.refined.margins import Margins
from windspread.models.refined.parts import SplitMargins
from windspread.models.refined.recent import MEMORY

# Rows since the fit that are scored again with each answer, to keep the record of coverage up to date.
_MOST_REVIEWED = 300
_REVIEW_SPAN = 28 * DAY
_STALE_AFTER = 2 * HOUR
# A site that is out reaches the model with less than this.
_NO_CAPACITY_MW = 1e-6


@dataclass(frozen=True, eq=False)
class RefinedPredictor:
    sources: Sources
    margins: Margins | SplitMargins
    forecasts: JointMixture  # one Gaussian over the sites' forecasts, to stand in for missing ones
    record: CoverageRecord
    dependence: Dependence
    ceiling: Floats | None = None  # [site], per unit: full output in training

    @property
    def components(self) -> int:
        return self.margins.components

    def _uncalibrated(self, view: FeatureView) -> CensoredMixture:
        mixtures, inputs = self.margins.predict(view), view.frame.rows.inputs
        return stretched(mixtures, np.fmax(inputs[WIDENING], 1)) if WIDENING in inputs else mixtures

    def marginals(self, frame: Frame) -> CensoredMixture:
        mixtures = self._uncalibrated(FeatureView(frame, self.sources))
        return stretched(mixtures, self.record.stretch(frame)).zeroed(frame.dark)

    def predict(self, frame: Frame) -> RefinedPrediction:
        (frame, gaps), step = impute(frame, self.forecasts), frame.past.fleet.step
        review = self._rows_since_fit(frame)
        # Both go through the features at once, which costs little more than the update alone.
        view = FeatureView(Frame(review.past, Forecasts.joined([review.rows, frame.rows])), self.sources)
        mixtures, first, record = self._uncalibrated(view), len(review), self.record
        if self.ceiling is not None:
            mixtures = raised(mixtures, self.ceiling, review.past)
        if first:
            record = record.extended(mixtures[:first], review)
        own = stretched(mixtures[first:], record.stretch(frame))
        loadings, stds = {}, own.stds.copy()
        for gap in gaps:
            loadings[tuple(gap.steps.tolist())] = self.dependence.with_imputed(
                _spread(own[gap.steps]) / gap.unit.mean(axis=0), gap.covariance
            )
            stds[gap.steps] = np.sqrt(stds[gap.steps] ** 2 + (gap.covariance.diagonal() * gap.unit**2)[..., None])
        leads, warnings = (frame.rows.start - frame.rows.issued) // step, self._warnings(view, first)
        return RefinedPrediction(
            replace(own, stds=stds).zeroed(view.frame.dark[first:]), self.dependence, leads, loadings, warnings
        )

    def _rows_since_fit(self, frame: Frame) -> Frame:
        """Return a sample of earlier rows whose actuals have come in since the fit."""
        issued, past = int(frame.rows.issued[0]), frame.past
        rows, measured = past.history.product(past.product), past.history.actuals.start
        newest = measured[-1] if len(measured) else self.record.until - 1
        since_fit = (rows.start >= max(self.record.until, issued - _REVIEW_SPAN)) & (rows.start <= newest)
        rows = rows[(since_fit & (rows.issued < issued)).nonzero()[0]]
        oldest = int(rows.issued[0]) if len(rows) else issued
        review = Frame(past.since(oldest - MEMORY - DAY), rows)
        if past.follows:
            review = review.one_per_interval().thinned(_MOST_REVIEWED)
            review = review.reissued((review.lots(9) * horizon_steps(past.fleet, past.product)).astype(np.int64))
        review = review.thinned(_MOST_REVIEWED)
        return review if not len(review) or (paired := review.paired).all() else review[paired]

    def _warnings(self, view: FeatureView, first: int) -> tuple[str, ...]:
        series, own, issued = view.frame.past.series, view.frame.past.product, view.frame.rows.issued[first]
        lately = series.actual[max(series.index(issued - max(_STALE_AFTER, 2 * series.step) - 1), 0) :]
        shares = [(~np.isnan(earlier[0, first:])).any(axis=1).mean() for earlier in view.earlier_forecasts]
        usual = zip(self.sources.products, shares, self.sources.usual_share, strict=True)
        running = (view.frame.rows.capacity_mw[first:] > _NO_CAPACITY_MW).any(axis=0)
        holds = {
            "actuals_stale": (np.isnan(lately).all(axis=0) & running).any(),
            "product_missing": any(name != own and typical > 0.9 and share < 0.5 for name, share, typical in usual),
        }
        return tuple(code for code, held in holds.items() if held)


def _spread(mixtures: CensoredMixture) -> Floats:
    """[site]: the typical standard deviation over the steps."""
    return np.asarray(np.sqrt((mixtures.moments()[1] ** 2).mean(axis=0) + 1e-8))
