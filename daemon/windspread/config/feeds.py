"""A fleet's keys for plant feeds: its meters, its inbox and its values for an HMI."""

from itertools import zip_longest
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from windspread.domain.settings import Duration, Settings
from windspread.domain.times import DAY, MINUTE
from windspread.mqtt.connection import File
from windspread.readers.options import ReadOptions

# Topics and Sparkplug metrics that one fleet's meters may read.
MAX_SOURCES = 5000

Text = Annotated[str, Field(min_length=1, max_length=512)]


def check_filter(topic: str) -> str:
    """An MQTT topic filter, unchanged. Raises `ValueError` if a broker would refuse it."""
    levels = topic.split("/")
    misplaced = any(set(level) & set("+#") and len(level) > 1 for level in levels) or "#" in levels[:-1]
    if misplaced or not (topic and topic.isprintable()):
        raise ValueError(
            "write a topic such as plant/alpha/power; + stands for one whole level, and # for all the rest"
        )
    if levels[0] == "$share":
        raise ValueError("a shared subscription would get only some of the samples; write the topic without $share")
    return topic


def _check_device(device: str) -> str:
    levels = check_filter(device).split("/")
    if len(levels) not in (2, 3) or not all(levels) or "#" in levels or levels[0] == "spBv1.0":
        raise ValueError("write Group/Node/Device, or Group/Node for a node's own metric; + stands for any one name")
    return device


class MeterSettings(Settings):
    site: str
    unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh"]
    topic: Annotated[Text, AfterValidator(check_filter)] | None = None
    value: Text | None = None
    time: Text | None = None
    sparkplug: Annotated[Text, AfterValidator(_check_device)] | None = None
    metric: Text | None = None
    rebirth: bool = False
    hold: Duration = 15 * MINUTE
    turbines: int | None = Field(None, ge=1, le=MAX_SOURCES)

    @property
    def pattern(self) -> str:
        """The filter that its sources match: of topics, or of Sparkplug devices."""
        return self.topic or self.sparkplug or ""

    @property
    def field(self) -> str:
        """Where the value is in a payload: a path into JSON, a Sparkplug metric, or "" for a bare number."""
        return self.value or self.metric or ""

    @property
    def has_wildcard(self) -> bool:
        return bool(set(self.pattern) & set("+#"))

    @model_validator(mode="after")
    def _keys_belong_together(self) -> Self:
        faults = {
            "give either topic or sparkplug": bool(self.topic) == bool(self.sparkplug),
            "sparkplug needs metric, the name of the one to read": self.sparkplug and not self.metric,
            "value and time are for a topic; drop them": self.sparkplug and (self.value or self.time),
            "metric and rebirth are for sparkplug; drop them": self.topic and (self.metric or self.rebirth),
            "a payload with a time is JSON; name the field of its power under value": self.time and not self.value,
            "hold must lie between 1s and 1d": not 0 < self.hold <= DAY,
            "turbines counts what a + or # matches; drop it": (self.turbines or 1) > 1 and not self.has_wildcard,
        }
        if fault := next((text for text, found in faults.items() if found), None):
            raise ValueError(fault)
        return self


class InboxSettings(ReadOptions):
    path: File

    @model_validator(mode="before")
    @classmethod
    def _path_is_named(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and "path" in keys and Path(str(keys["path"])) == Path():
            raise ValueError("path would take in the configuration itself; name a folder of its own, such as drop")
        return keys

    def read_options(self, fleets: ReadOptions) -> ReadOptions:
        """Its own reading keys, laid over those under the fleet's `read`."""
        return ReadOptions.model_validate(self.model_dump(exclude_unset=True, exclude={"path"})).over(fleets)


class FeedSettings(Settings):
    """Mixed into a fleet's configuration, after the class that defines `sites`."""

    meters: tuple[MeterSettings, ...] = Field((), max_length=MAX_SOURCES)
    inbox: InboxSettings | None = None
    values: bool = False

    @field_validator("meters")
    @classmethod
    def _meters_fit_the_sites(
        cls, meters: tuple[MeterSettings, ...], info: ValidationInfo
    ) -> tuple[MeterSettings, ...]:
        alike: dict[tuple[str, str, bool], list[MeterSettings]] = {}
        for meter in meters:
            if "sites" in info.data and meter.site not in info.data["sites"]:
                raise ValueError(f"{meter.site!r} is not under sites; add it there, or mend the name")
            others = alike.setdefault((meter.site, meter.field, bool(meter.topic)), [])
            if twice := next((each for each in others if _overlap(each.pattern, meter.pattern)), None):
                raise ValueError(f"{twice.pattern!r} and {meter.pattern!r} would count one source twice; keep one")
            others.append(meter)
        return meters


def _overlap(one: str, other: str) -> bool:
    """Whether some topic matches both filters."""
    for levels in zip_longest(one.split("/"), other.split("/")):
        if "#" in levels:
            return True
        if None in levels or ("+" not in levels and levels[0] != levels[1]):
            return False
    return True
