"""Every message as a class, from which the schemas are generated. Nothing is encoded or decoded through these."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from windspread.domain.limits import MAX_SCENARIOS, MAX_STEPS
from windspread.domain.settings import ModelKind
from windspread.messages.decoding import MAX_ACTUAL_STEPS
from windspread.messages.fields import MAX_ID_LENGTH
from windspread.models.base import FitReport

Mw = Annotated[float, Field(ge=0)]
Chance = Annotated[float, Field(ge=0, le=1)]
Span = Annotated[str, Field(pattern=r"^PT[0-9]+[HMS]$")]


class Shape(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Input(Shape):
    start: datetime
    """The beginning of the first interval, on the fleet's grid of steps."""
    id: Annotated[str, Field(max_length=MAX_ID_LENGTH)] | None = None
    """Repeated on answers and notices."""
    capacity_mw: dict[str, float | list[float | None] | None] | None = None
    """By site, for all steps or [step], where it differs from the configuration."""


class Update(Input):
    """A forecast for consecutive steps. Another with the same issue time replaces it."""

    issued: datetime
    """When the forecast was made."""
    mw: dict[str, Annotated[list[float | None], Field(min_length=1, max_length=MAX_STEPS)] | None]
    """[step] by site, region or total. All lists have one length; null is a missing value."""


class Actuals(Input):
    """Measured output for consecutive intervals that have ended. It merges with what was sent before."""

    mw: dict[str, Annotated[list[float | None], Field(min_length=1, max_length=MAX_ACTUAL_STEPS)] | None]
    """[step] by site. All lists have one length; null erases nothing."""
    curtailed: dict[str, bool | list[bool | Literal[0, 1] | None] | None] | None = None
    """By site, for all steps or [step]. Models do not learn from curtailed intervals."""


class Versioned(Shape):
    version: Literal[1] = Field(alias="schema")
    """Fields may be added under one version, but none is renamed or dropped."""
    fleet: str
    product: str
    step: Span
    """The length of an interval."""


class ModelName(Shape):
    id: str
    """A hash of the model's parameters."""
    kind: ModelKind
    fitted: datetime


class Answer(Versioned):
    id: str
    """The update's, or else one derived from its content."""
    issued: datetime
    start: datetime
    model: ModelName
    warnings: list[str]
    """Codes for reasons to trust this answer less."""
    revision: int = Field(ge=0)
    """Rises when the same update gets a different answer."""


class Mixture(Shape):
    """Output is this Gaussian mixture with what lies outside [0, capacity] put on the bound. All [step][component]."""

    weights: list[list[Chance]]
    means_mw: list[list[float]]
    stds_mw: list[list[Annotated[float, Field(gt=0)]]]


class Reserve(Shape):
    confidence: list[Chance]
    up_mw: list[list[Mw]]
    """[confidence][step]: covers output below the forecast."""
    down_mw: list[list[Mw]]
    """[confidence][step]: covers output above the forecast."""


class Ramp(Shape):
    mw: Mw
    within: Span
    direction: Literal["up", "down"]
    probability: list[Chance | None]
    """[step]: that output moves this far from that step's value; null where the window passes the horizon."""


class Distribution(Answer):
    """Real output of one area, step by step."""

    area: str
    """A site, a region or total."""
    capacity_mw: list[Mw]
    forecast_mw: list[float | None]
    """[step]: the input; null where a site had none."""
    mean_mw: list[Mw]
    std_mw: list[Mw]
    levels: list[Chance]
    """Non-exceedance probabilities, ascending."""
    quantiles_mw: list[list[Mw]]
    """[level][step]."""
    mixture: Mixture | None = None
    """On sites only."""
    reserve: Reserve
    ramps: list[Ramp]


class Scenarios(Answer):
    """One part of a batch of equally likely paths."""

    sites: list[str]
    count: int = Field(ge=1, le=MAX_SCENARIOS)
    """Scenarios in all parts together."""
    part: int = Field(ge=0)
    parts: int = Field(ge=1)
    seed: int = Field(ge=0, lt=2**53)
    mw: list[list[list[Mw]]]
    """[scenario][step][site]. Under the npy encoding it is not in the JSON, but follows it after a newline."""


class Reduced(Scenarios):
    """One part of a few paths that stand for a batch."""

    probability: list[Chance]
    """[scenario] for this part. All parts together sum to 1."""
    spread_kept: float = Field(ge=0)
    """The standard deviation of these paths over that of the full batch."""


class Model(ModelName, Versioned):
    """The model in service, and how well it fits."""

    data_until: datetime
    """The end of the history that it was fitted on."""
    site_count: int = Field(ge=1)
    fit: FitReport


class Notice(Shape):
    """Why a message was refused, cut or not answered."""

    code: str
    message: str
    """The cause, and what to change."""
    topic: str
    """The topic that it is about."""
    id: str | None = None
    """That message's id, if it could be read."""


class Status(Shape):
    """Whether a daemon is connected. The broker sets it to offline if the daemon dies."""

    state: Literal["online", "offline"]
