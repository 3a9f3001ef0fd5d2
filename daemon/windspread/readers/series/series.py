"""One site's forecasts of one product, or its actuals: the form in which tables of every shape meet."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo

import numpy as np

from windspread.domain.records import Rows
from windspread.maths.arrays import Floats, Ints

CAPACITY, CURTAILED, LENGTH = "capacity", "curtailed", "length"


@dataclass(frozen=True, eq=False)
class ColumnInfo:
    """What is known of a column as a whole."""

    table: str
    column: str
    unit: str | None = None
    capacity_unit: str | None = None
    marks_end: bool = False
    zone: tzinfo | None = None
    kind_is_stated: bool = False  # by the column `kind` of a history table
    repeat_remedies: tuple[str, ...] = ()  # options that would tell apart rows which share a time
    issued_by_day: bool = False  # only the day of issue is known, and its last minute stands for it


@dataclass(frozen=True, eq=False)
class Series:
    origin: ColumnInfo
    role: str | None  # forecast or actual; None until the other files tell
    site: str
    stated: bool  # the site is a cell's text, not words picked from a header
    product: str | None
    start: Ints  # [row]
    issued: Floats  # [row], NaN where unknown
    mw: Floats  # [row]
    extras: Mapping[str, Floats] = field(
        default_factory=dict
    )  # [row]: under those keys, bands as q0.1, and input_<name>
    kind: str | None = None  # wind, solar or demand; None if the files do not say

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Rows) -> "Series":
        extras = {name: values[rows] for name, values in self.extras.items()}
        return replace(self, start=self.start[rows], issued=self.issued[rows], mw=self.mw[rows], extras=extras)

    def extra(self, name: str) -> Floats:
        return self.extras[name] if name in self.extras else np.full(len(self), np.nan)


def is_band(extra: str) -> bool:
    return extra.startswith("q0.")


def joined(parts: list[Series]) -> Series:
    """End to end, under the names of the first."""
    if len(parts) == 1:
        return parts[0]
    names = dict.fromkeys(name for part in parts for name in part.extras)
    return replace(
        parts[0],
        start=np.concatenate([part.start for part in parts]),
        issued=np.concatenate([part.issued for part in parts]),
        mw=np.concatenate([part.mw for part in parts]),
        extras={name: np.concatenate([part.extra(name) for part in parts]) for name in names},
    )


def sites_of(series: Iterable[Series], role: str | None = None) -> list[str]:
    return list(dict.fromkeys(each.site for each in series if role in (None, each.role)))


def with_same_times(series: list[Series]) -> dict[Series, Series]:
    """For each series, the first with the same role, starts and issue times. Sites mostly share them."""
    firsts: dict[tuple[str | None, int, int], Series] = {}
    alike = {}
    for each in series:
        first = firsts.setdefault((each.role, len(each), int(each.start.sum())), each)
        # As bits, so that NaN equals NaN.
        same = (first.start == each.start).all() and (first.issued.view(np.int64) == each.issued.view(np.int64)).all()
        alike[each] = first if same else each
    return alike
