"""The fields of every message. The encoder builds these, the decoder knows them, and the schemas are made from them.

A name's ending, `Message` or `Fields`, is left out of the schemas.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any, Literal, NotRequired

from pydantic import ConfigDict, Field, GetPydanticSchema, with_config
from typing_extensions import TypedDict

from windspread.domain.limits import MAX_ACTUAL_STEPS, MAX_SCENARIOS, MAX_STEPS
from windspread.domain.settings import ModelKind
from windspread.maths.arrays import Floats
from windspread.messages.fields import MAX_ID_LENGTH
from windspread.models.base import FitReport


def _sent_as(kind: Any) -> GetPydanticSchema:
    """Describes a value by the JSON that it becomes."""
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(kind))


Mw = Annotated[float, Field(ge=0)]
Chance = Annotated[float, Field(ge=0, le=1)]
Span = Annotated[str, Field(pattern=r"^PT[0-9]+[HMS]$")]
Time = Annotated[str, _sent_as(datetime)]
# Only a net load has negative values.
SignedList = Annotated[Floats, _sent_as(list[float])]
MwList = Annotated[Floats, _sent_as(list[Mw])]
MwTable = Annotated[Floats, _sent_as(list[list[Mw]])]
_OPTIONAL = Field(default=None)


@with_config(ConfigDict(use_attribute_docstrings=True))
class Shape(TypedDict):
    pass


class InputFields(Shape):
    start: Time
    """The beginning of the first interval, on the fleet's grid of steps."""
    id: NotRequired[Annotated[Annotated[str, Field(max_length=MAX_ID_LENGTH)] | None, _OPTIONAL]]
    """Repeated on answers and notices."""
    capacity_mw: NotRequired[Annotated[dict[str, float | list[float | None] | None] | None, _OPTIONAL]]
    """By site, for all steps or [step], where it differs from the configuration. 0 says that the site is out."""


class UpdateMessage(InputFields):
    """A forecast for consecutive steps. Another with the same issue time replaces it."""

    issued: Time
    """When the forecast was made."""
    mw: dict[str, Annotated[list[float | None], Field(min_length=1, max_length=MAX_STEPS)] | None]
    """[step] by site, region or total. All lists have one length; null is a missing value."""
    partial: NotRequired[Annotated[bool | None, _OPTIONAL]]
    """It holds only some sites, and merges into the update with the same issue time."""
    inputs: NotRequired[Annotated[dict[str, dict[str, float | list[float | None] | None] | None] | None, _OPTIONAL]]
    """By name and then by site, [step]: whatever else was known at the issue time, such as wind speeds."""


class ActualsMessage(InputFields):
    """Measured output for consecutive intervals that have ended. It merges with what was sent before."""

    mw: dict[str, Annotated[list[float | None], Field(min_length=1, max_length=MAX_ACTUAL_STEPS)] | None]
    """[step] by site. All lists have one length; null erases nothing."""
    curtailed: NotRequired[Annotated[dict[str, bool | list[bool | Literal[0, 1] | None] | None] | None, _OPTIONAL]]
    """By site, for all steps or [step]. Models do not learn from curtailed intervals."""


class VersionedFields(Shape):
    schema: Literal[1]
    """Fields may be added under one version, but none is renamed or dropped."""
    fleet: str
    product: str
    step: Span
    """The length of an interval."""


class ModelName(Shape):
    id: str
    """A hash of the model's parameters."""
    kind: ModelKind
    fitted: Time


class AnswerFields(VersionedFields):
    id: str
    """The update's, or else one derived from its content."""
    issued: Time
    start: Time
    model: ModelName
    warnings: Sequence[str]
    """Codes for reasons to trust this answer less."""
    revision: Annotated[int, Field(ge=0)]
    """Rises when the same update gets a different answer."""


class MixtureFields(Shape):
    """Output is this Gaussian mixture with what lies outside [0, capacity] put on the bound. All [step][component]."""

    weights: Annotated[Floats, _sent_as(list[list[Chance]])]
    means_mw: Annotated[Floats, _sent_as(list[list[float]])]
    stds_mw: Annotated[Floats, _sent_as(list[list[Annotated[float, Field(gt=0)]]])]


class ReserveFields(Shape):
    confidence: Sequence[Chance]
    up_mw: MwTable
    """[confidence][step]: what other plants may have to add: output below the forecast, or load above it."""
    down_mw: MwTable
    """[confidence][step]: what they may have to give up."""


class RampFields(Shape):
    mw: Mw
    within: Span
    direction: Literal["up", "down"]
    probability: Annotated[Floats, _sent_as(list[Chance | None])]
    """[step]: that output moves this far from that step's value; null where the window passes the horizon."""


class DistributionMessage(AnswerFields):
    """Real output of one area, step by step."""

    area: str
    """A site, a region, total or net_load."""
    capacity_mw: MwList
    lowest_mw: NotRequired[SignedList]
    """[step]: the lower bound of a net load. Any other area's is 0."""
    forecast_mw: Annotated[Floats, _sent_as(list[float | None])]
    """[step]: the input; null where a site had none."""
    mean_mw: SignedList
    std_mw: MwList
    levels: Sequence[Chance]
    """Non-exceedance probabilities, ascending."""
    quantiles_mw: Annotated[Floats, _sent_as(list[list[float]])]
    """[level][step]."""
    mixture: NotRequired[Annotated[MixtureFields | None, _OPTIONAL]]
    """On sites only."""
    reserve: ReserveFields
    ramps: list[RampFields]


class PartFields(AnswerFields):
    sites: Sequence[str]
    count: Annotated[int, Field(ge=1, le=MAX_SCENARIOS)]
    """Scenarios in all parts together."""
    part: Annotated[int, Field(ge=0)]
    parts: Annotated[int, Field(ge=1)]
    seed: Annotated[int, Field(ge=0, lt=2**53)]


class ScenariosMessage(PartFields):
    """One part of a batch of equally likely paths."""

    mw: list[list[list[Mw]]]
    """[scenario][step][site]. Under the npy encoding it is not in the JSON, but follows it after a newline."""


class WeightFields(Shape):
    probability: Annotated[Floats, _sent_as(list[Chance])]
    """[scenario] for this part. All parts together sum to 1."""
    spread_kept: Annotated[float, Field(ge=0)]
    """The standard deviation of these paths over that of the full batch."""


class ReducedMessage(ScenariosMessage, WeightFields):
    """One part of a few paths that stand for a batch."""


class ModelMessage(VersionedFields, ModelName):
    """The model in service, and how well it fits."""

    data_until: Time
    """The end of the history that it was fitted on."""
    site_count: Annotated[int, Field(ge=1)]
    fit: FitReport


class NoticeMessage(Shape):
    """Why a message was refused, cut or not answered."""

    code: str
    message: str
    """The cause, and what to change."""
    topic: str
    """The topic that it is about."""
    id: NotRequired[Annotated[str | None, _OPTIONAL]]
    """That message's id, if it could be read."""


class PairFields(Shape):
    """A daemon's part in a pair with a standby."""

    standby: bool
    fleets: str
    """A hash of the fleets that it serves."""
    products: Annotated[int, Field(ge=0)]
    """How many products it can answer now."""
    answering: bool
    turn: str
    """Names its present spell of answering."""


class ProcessFields(Shape):
    """Present once the daemon has seen a sign of another, so that two which serve one fleet can tell."""

    host: str
    id: str
    connected: Time
    fleets: NotRequired[list[str]]


class StatusMessage(Shape):
    """Whether a daemon is connected. The broker sets it to offline if the daemon dies."""

    state: Literal["online", "offline"]
    pair: NotRequired[PairFields]
    process: NotRequired[ProcessFields]
