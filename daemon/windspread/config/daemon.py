"""What a user may set on the daemon itself, with the defaults."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from windspread.config.http import HttpSettings
from windspread.domain.settings import Duration, Settings
from windspread.domain.times import DAY, HOUR


def _time_of_day(text: str) -> str:
    if not re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]", text):
        raise ValueError("write a time of day in UTC, such as 03:00")
    return text


class RefitSettings(Settings):
    at: Annotated[str, AfterValidator(_time_of_day)] = Field("03:00", description="the daily refit, in UTC")
    time_limit: Duration = Field(HOUR, gt=0, description="for one product's fit")
    jobs: int = Field(1, ge=1, le=256, description="processes that share the sites of one fit")


class AnswerSettings(Settings):
    keep: Duration = Field(90 * DAY, gt=0, description="published quantiles, by the data's clock")
    max_mb: int = Field(1000, ge=1, le=10**7, description="of them for one fleet")


class LogSettings(Settings):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["text", "json"] = "text"


class DaemonSettings(Settings):
    http: HttpSettings = HttpSettings()
    state_dir: Path = Path("state")
    refit: RefitSettings = RefitSettings()
    retention: Duration | None = Field(None, description="of history, by the data's clock; unset keeps all of it")
    answers: AnswerSettings = AnswerSettings()
    log: LogSettings = LogSettings()
