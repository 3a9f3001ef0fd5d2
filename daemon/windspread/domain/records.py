"""Forecasts and measurements as arrays. NaN is a missing value. A capacity is finite, and 0 while a site is out."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter, methodcaller
from typing import Self

import numpy as np
from numpy.typing import NDArray

from windspread.domain.values import believable
from windspread.maths.arrays import Bools, Floats, Ints, runs

# A curtailment flag that a message left out. Like a null, it erases nothing.
UNSTATED = -1
Rows = slice | Ints | Bools


@dataclass(frozen=True, eq=False)
class Update:
    """One forecast message: values for consecutive steps, issued at one moment."""

    product: str
    issued: int
    start: int
    step: int
    mw: Floats  # [step, site]
    capacity_mw: Floats  # [step, site]
    sums: Mapping[str, Floats] = field(default_factory=dict)  # [step], MW by region or `total`
    id: str | None = None
    warnings: tuple[str, ...] = ()  # codes for what was left out on the way in
    inputs: Mapping[str, Floats] = field(default_factory=dict)  # [step, site] by name: what else was known at `issued`
    partial: bool = False  # it holds only some sites, and is to be merged into the update of the same issue time

    @property
    def starts(self) -> Ints:
        return np.arange(self.start, self.start + self.step * len(self.mw), self.step)

    @cached_property
    def digest(self) -> str:
        """A hash of the content, in 16 hex digits. The sender's `id` is no part of it."""
        content = hashlib.sha256(f"{self.product} {self.issued} {self.start} {sorted(self.sums)}".encode())
        if self.inputs:
            content.update(repr(sorted(self.inputs)).encode())
        named = [table[name] for table in (self.sums, self.inputs) for name in sorted(table)]
        for values in (self.mw, self.capacity_mw, *named):
            # NaN and zero each have several bit patterns.
            content.update(np.where(np.isnan(values), np.inf, values + 0.0).astype("<f8").tobytes())
        return content.hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Actuals:
    """Measured output, one row per interval, in order of time. Intervals may be skipped."""

    start: Ints  # [row]
    mw: Floats  # [row, site]
    capacity_mw: Floats  # [row, site]
    curtailed: NDArray[np.int8]  # [row, site]: 1, 0 or UNSTATED

    @classmethod
    def empty(cls, width: int) -> Self:
        return cls(np.empty(0, np.int64), np.empty((0, width)), np.empty((0, width)), np.empty((0, width), np.int8))

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Rows) -> "Actuals":
        return Actuals(self.start[rows], self.mw[rows], self.capacity_mw[rows], self.curtailed[rows])

    def measured_until(self, step: int) -> int | None:
        """The end of the newest interval with a reading. A row that holds only flags does not count."""
        measured = self.start[~np.isnan(self.mw).all(axis=1)]
        return int(measured[-1]) + step if len(measured) else None

    def merged(self, newer: "Actuals") -> "Actuals":
        """These with `newer` laid over them. What it leaves missing or unstated erases nothing."""
        added = newer[~_contains(self.start, newer.start)]
        start = np.concatenate([self.start, added.start])
        mw = np.concatenate([self.mw, added.mw * np.nan])
        capacity = np.concatenate([self.capacity_mw, added.capacity_mw])
        curtailed = np.concatenate([self.curtailed, np.full(added.mw.shape, UNSTATED, np.int8)])
        if len(self) and len(added) and added.start[0] < self.start[-1]:
            order = start.argsort(kind="stable")
            start, mw, capacity, curtailed = start[order], mw[order], capacity[order], curtailed[order]
        rows, given = np.searchsorted(start, newer.start), ~np.isnan(newer.mw)
        # A value that cannot be real is kept as evidence of a fault, but never in place of one that can.
        most = np.maximum(capacity[rows], newer.capacity_mw)
        given &= believable(newer.mw, most) | ~believable(mw[rows], most)
        mw[rows] = np.where(given, newer.mw, mw[rows])
        capacity[rows] = np.where(given, newer.capacity_mw, capacity[rows])
        curtailed[rows] = np.where(newer.curtailed == UNSTATED, curtailed[rows], newer.curtailed)
        return Actuals(start, mw, capacity, curtailed)


@dataclass(frozen=True, eq=False)
class Forecasts:
    """The updates of one product, one row per step of each, ordered by issue time and then by start."""

    issued: Ints  # [row]
    start: Ints  # [row]
    mw: Floats  # [row, site]
    capacity_mw: Floats  # [row, site]
    sums: Mapping[str, Floats] = field(default_factory=dict)  # [row], MW by region or `total`
    bands: Mapping[float, Floats] = field(default_factory=dict)  # [row, site], MW by level: the user's own quantiles
    inputs: Mapping[str, Floats] = field(default_factory=dict)  # [row, site], by name

    @classmethod
    def empty(cls, width: int) -> Self:
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, width)), np.empty((0, width)))

    @classmethod
    def of(cls, update: Update) -> Self:
        issued = np.full(len(update.mw), update.issued)
        return cls(issued, update.starts, update.mw, update.capacity_mw, update.sums, inputs=update.inputs)

    @classmethod
    def joined(cls, parts: Sequence["Forecasts"]) -> Self:
        """One or more tables end to end. They must be in order of issue already."""
        areas = dict.fromkeys(area for part in parts for area in part.sums)
        levels = dict.fromkeys(level for part in parts for level in part.bands)
        names = dict.fromkeys(name for part in parts for name in part.inputs)
        return cls(
            np.concatenate([part.issued for part in parts]),
            np.concatenate([part.start for part in parts]),
            np.concatenate([part.mw for part in parts]),
            np.concatenate([part.capacity_mw for part in parts]),
            {area: np.concatenate([p.sums.get(area, np.full(len(p), np.nan)) for p in parts]) for area in areas},
            {level: np.concatenate([p.bands.get(level, p.mw * np.nan) for p in parts]) for level in levels},
            {name: np.concatenate([p.inputs.get(name, p.mw * np.nan) for p in parts]) for name in names},
        )

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: Rows) -> "Forecasts":
        # For a list of rows, `take` is several times quicker.
        is_list = isinstance(rows, np.ndarray) and rows.dtype.kind == "i"
        pick = methodcaller("take", rows, axis=0) if is_list else itemgetter(rows)
        sums = self.sums and {area: pick(values) for area, values in self.sums.items()}
        bands = self.bands and {level: pick(values) for level, values in self.bands.items()}
        inputs = self.inputs and {name: pick(values) for name, values in self.inputs.items()}
        return Forecasts(
            pick(self.issued), pick(self.start), pick(self.mw), pick(self.capacity_mw), sums, bands, inputs
        )

    def issued_between(self, first: int, last: int) -> "Forecasts":
        """The rows issued from `first` to `last`, both included. Nothing is copied."""
        begin, end = self.issued.searchsorted(first), self.issued.searchsorted(last, "right")
        return self[begin:end] if end - begin < len(self.issued) else self

    def _are(self, update: Update) -> bool:
        """Whether these are the rows of that update, bit for bit."""
        if [*self.sums] != [*update.sums] or [*self.inputs] != [*update.inputs]:
            return False
        ours = self.start, self.mw, self.capacity_mw, *self.sums.values(), *self.inputs.values()
        theirs = update.starts, update.mw, update.capacity_mw, *update.sums.values(), *update.inputs.values()
        return [each.tobytes() for each in ours] == [each.tobytes() for each in theirs]

    def merged(self, update: Update) -> "Forecasts":
        """These with one more update, which replaces whole any that was issued at the same moment."""
        first, end = self.issued.searchsorted(update.issued), self.issued.searchsorted(update.issued, "right")
        if first < end and self[first:end]._are(update):
            return self
        return Forecasts.joined([self[:first], Forecasts.of(update), self[end:]])

    def updates(self, product: str, step: int) -> Iterator[Update]:
        """The rows as updates again, in order of issue. A step that an update skips is missing in it."""
        for first, end in runs(self.issued):
            yield self[first:end]._as_update(product, step)

    def _as_update(self, product: str, step: int) -> Update:
        first, last = int(self.start[0]), int(self.start[-1])
        rows = self if last - first == (len(self) - 1) * step else self._at(np.arange(first, last + 1, step))
        sums = {area: values.copy() for area, values in without_empty(rows.sums).items()}
        inputs = {name: values.copy() for name, values in without_empty(rows.inputs).items()}
        mw, capacity = rows.mw.copy(), rows.capacity_mw.copy()
        return Update(product, int(self.issued[0]), first, step, mw, capacity, sums, inputs=inputs)

    def _at(self, starts: Ints) -> "Forecasts":
        """One update's rows at these starts. Where it has none, the values are missing and the capacity is the next."""
        rows = self[self.start.searchsorted(starts)]
        for values in (rows.mw, *rows.sums.values(), *rows.inputs.values()):
            values[rows.start != starts] = np.nan
        return rows


def without_empty(tables: Mapping[str, Floats]) -> dict[str, Floats]:
    """Those of the tables that hold at least one value."""
    return {name: values for name, values in tables.items() if not np.isnan(values).all()}


def _contains(ordered: Ints, values: Ints) -> Bools:
    return np.asarray(np.searchsorted(ordered, values, "right") > np.searchsorted(ordered, values))
