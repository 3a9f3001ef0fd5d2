"""What a subscriber receives: answers as arrays, or as DataFrames on request."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from windspread.domain.times import parse_duration, parse_time, to_datetime
from windspread.errors import InputError
from windspread.maths.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class AnswerHeader:
    """What all messages of one answer share."""

    fleet: str
    product: str
    id: str
    issued: datetime
    revision: int
    warnings: tuple[str, ...]
    fields: Mapping[str, Any] = field(repr=False)  # the message as it came; of a batch, one part without its values

    @property
    def step(self) -> int:
        """The length of a step, in seconds."""
        return parse_duration(self.fields["step"].removeprefix("PT"))

    def _starts(self, steps: int) -> NDArray[np.datetime64]:
        return (parse_time(self.fields["start"]) + self.step * np.arange(steps)).astype("datetime64[s]")


def header_values(fields: Mapping[str, Any]) -> tuple[str, str, str, datetime, int, tuple[str, ...], Mapping[str, Any]]:
    """A message's values for the fields of `AnswerHeader`, in their order."""
    issued, warnings = to_datetime(parse_time(fields["issued"])), tuple(fields["warnings"])
    return fields["fleet"], fields["product"], fields["id"], issued, fields["revision"], warnings, fields


@dataclass(frozen=True, eq=False)
class Bands(AnswerHeader):
    """One area's distribution. Its mixture, reserve and ramps are in `fields`."""

    area: str
    levels: tuple[float, ...] = field(repr=False)
    quantiles_mw: Floats = field(repr=False)  # [level, step]
    capacity_mw: Floats = field(repr=False)  # [step]
    forecast_mw: Floats = field(repr=False)  # [step]; NaN where there was none
    mean_mw: Floats = field(repr=False)  # [step]
    std_mw: Floats = field(repr=False)  # [step]

    @classmethod
    def of(cls, fields: Mapping[str, Any]) -> Self:
        names = ("quantiles_mw", "capacity_mw", "forecast_mw", "mean_mw", "std_mw")
        arrays = (np.array(fields[name], dtype=float) for name in names)
        return cls(*header_values(fields), fields["area"], tuple(fields["levels"]), *arrays)

    @property
    def starts(self) -> NDArray[np.datetime64]:
        """The start of each step: [step], UTC."""
        return self._starts(len(self.mean_mw))

    def quantile(self, level: float) -> Floats:
        """[step], MW, at one of the published levels."""
        if level not in self.levels:
            raise InputError(f"level {level} is not published; use one of {self.levels}, or add it to levels")
        return np.asarray(self.quantiles_mw[self.levels.index(level)])

    def to_frame(self) -> "pd.DataFrame":
        """A row for each step. Quantiles are in columns such as `q0.1`."""
        import pandas as pd

        columns = {name: getattr(self, name) for name in ("capacity_mw", "forecast_mw", "mean_mw", "std_mw")}
        quantiles = {f"q{level:g}": self.quantile(level) for level in self.levels}
        return pd.DataFrame(columns | quantiles, pd.DatetimeIndex(self.starts, tz="UTC", name="start"))


@dataclass(frozen=True, eq=False)
class Batch(AnswerHeader):
    """All scenarios of one answer, or its reduced set."""

    reduced: bool
    sites: tuple[str, ...]
    mw: Floats = field(repr=False)  # [scenario, step, site]; float32 if it came as npy
    probability: Floats = field(repr=False)  # [scenario], sums to 1

    @property
    def starts(self) -> NDArray[np.datetime64]:
        """The start of each step: [step], UTC."""
        return self._starts(self.mw.shape[1])

    def to_frame(self) -> "pd.DataFrame":
        """MW with a row for each scenario and step, and a column for each site."""
        import pandas as pd

        rows: list[pd.Index[Any]] = [pd.RangeIndex(len(self.mw)), pd.DatetimeIndex(self.starts, tz="UTC")]
        index = pd.MultiIndex.from_product(rows, names=["scenario", "start"])
        return pd.DataFrame(self.mw.reshape(len(index), -1), index, pd.Index(self.sites, name="site"))


@dataclass(frozen=True, eq=False)
class IncompleteBatch(AnswerHeader):
    """A batch whose remaining parts did not come. Sending its update again brings all of them again."""

    reduced: bool
    parts: int
    missing: tuple[int, ...]
