"""The bodies that the API has beside those of the topics. The OpenAPI document is generated from these classes."""

from collections.abc import Sequence

from windspread.messages.shapes import Chance, Shape, Span, Time


class ProductSummary(Shape):
    name: str
    follows: Sequence[str]
    """The products that it is issued from, if the daemon issues it."""
    model: str | None
    """The id of the model in service."""
    issued: Time | None
    """Of the newest answer."""


class AreaSummary(Shape):
    name: str
    kind: str
    """total, net_load or region, or on a site wind, solar or demand."""
    sites: list[str]
    lower_mw: float
    """The least that it can be, by the configured capacities."""
    upper_mw: float


class FleetSummary(Shape):
    name: str
    step: Span
    products: list[ProductSummary]
    areas: list[AreaSummary]


class FleetList(Shape):
    fleets: list[FleetSummary]


class PastQuantiles(Shape):
    issued: Time
    revision: int
    start: Time
    levels: Sequence[Chance]
    quantiles_mw: list[list[float]]
    """[level][step]."""


class AnswerList(Shape):
    fleet: str
    product: str
    area: str
    step: Span
    answers: list[PastQuantiles]
    """Oldest first, with every revision."""


class BandCoverage(Shape):
    band: Chance
    """The share of actuals that this central band should hold."""
    held: Chance


class AreaScore(Shape):
    area: str
    lead: Span | None
    """The longest lead of this bin, from the issue to the end of the interval; null for all leads together."""
    values: int
    """Scored pairs of an answer and an actual."""
    crps_mw: float
    bias_mw: float
    """The mean of actual minus expected."""
    forecast_error_mw: float | None
    """The mean absolute error of the point forecast, which is its CRPS."""
    coverage: list[BandCoverage]


class ScoreList(Shape):
    fleet: str
    product: str
    scores: list[AreaScore]
    """For each area, all leads and then each bin of lead. What has nothing scored is left out."""


class NoticeRecord(Shape):
    time: Time
    code: str
    message: str
    topic: str
    id: str | None


class NoticeList(Shape):
    fleet: str
    notices: list[NoticeRecord]
    """Oldest first."""


class Problem(Shape):
    code: str
    """The HTTP status in words, such as not_found."""
    message: str
    """The cause, and what to change."""
