"""One product's scores as the metrics, the console and the API show them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from windspread.maths.arrays import Floats, Ints
from windspread.service.scoring.comparison import BIAS, CRPS, FORECAST_ERROR, FORECASTS, INSIDE, LEADS, VALUES


@dataclass(frozen=True)
class Score:
    """How one area's recent answers compare with what was then measured."""

    values: int  # scored pairs of an answer and an actual
    seconds: int  # of distinct intervals among them
    coverage: Mapping[float, float]  # by central band, such as 0.9: the share of actuals inside it
    crps_mw: float
    bias_mw: float  # mean of actual minus the distribution's mean
    forecast_error_mw: float | None = None  # mean absolute error of the point forecast, which is its CRPS
    by_lead: Mapping[int, "Score"] = field(default_factory=dict)  # by the longest lead of a bin, in seconds


@dataclass(frozen=True, eq=False)
class ScoreSummary:
    """It never changes, so any thread may read it."""

    bands: tuple[float, ...]
    recent: Floats  # [area, lead, column], summed over the last days
    seconds: Ints  # [area], of distinct intervals in those sums
    counters: Mapping[str, float]  # since the record began, by name. They never fall
    outside: int  # areas that lay outside their band in the newest scored interval

    def score(self, area: int) -> Score | None:
        """For the area at that position. None if nothing is scored there."""
        sums, seconds = self.recent[area], int(self.seconds[area])
        if not seconds:
            return None
        bins = zip(LEADS, sums, strict=True)
        by_lead = {lead: self._score(each, seconds) for lead, each in bins if each[VALUES]}
        return replace(self._score(sums.sum(axis=0), seconds), by_lead=by_lead)

    def _score(self, sums: Floats, seconds: int) -> Score:
        means = (sums / sums[VALUES]).tolist()
        error = means[FORECAST_ERROR] / means[FORECASTS] if means[FORECASTS] else None
        coverage = dict(zip(self.bands, means[INSIDE:], strict=True))
        return Score(int(sums[VALUES]), seconds, coverage, means[CRPS], means[BIAS], error)
