"""Arrays as stored: rows of little-endian float64, followed by their CRC-32.

A store numbers its sites once and for all. A row of `width` holds the first so many of them, with NaN for any that
its writer did not know. An update's rows are [start, mw..., capacity..., sums..., inputs...], with `width`
columns for each input. A block of actuals has [start, mw..., capacity..., curtailed...].
"""

import json
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise
from operator import itemgetter

import numpy as np
from numpy.typing import ArrayLike

from windspread.domain.limits import MAX_CAPACITY, MAX_INPUTS
from windspread.domain.records import UNSTATED, Actuals, Forecasts
from windspread.maths.arrays import Bools, Floats, Ints, runs
from windspread.store.database import DamagedRowError

UpdateRow = tuple[int, int, str, bytes, str]  # `sums` and `inputs` are lists of names in JSON
UPDATE_COLUMNS = "issued, width, sums, data, inputs"
ActualsRow = tuple[int, int, bytes]  # block, width, data
_CHECKSUM_BYTES = 4


@dataclass(frozen=True, eq=False)
class Columns:
    """Where some sites lie among a store's."""

    positions: Ints  # [site]; `width` for one that the store has never had
    capacity_mw: Floats  # [site], for rows that state none
    width: int
    unrated: Bools  # [site]: a demand whose `capacity_mw` is the store's own estimate

    @cached_property
    def _in_order(self) -> bool:
        return np.array_equal(self.positions, np.arange(self.width))

    def spread(self, values: Floats) -> Floats:
        """[row, site] to [row, width]."""
        if self._in_order:
            return values
        table = np.full((len(values), self.width), np.nan)
        table[:, self.positions] = values
        return table

    def spread_capacities(self, capacity_mw: Floats) -> Floats:
        """Like `spread`. An estimate is not stored, so that all rows follow when it is raised."""
        if self.unrated.any():
            estimated = self.unrated & (self.with_ceilings(capacity_mw) == self.capacity_mw)
            capacity_mw = np.where(estimated, np.nan, capacity_mw)
        return self.spread(capacity_mw)

    def with_ceilings(self, capacity_mw: Floats) -> Floats:
        """Capacities [row, site], with the store's estimate where a demand has none."""
        if not self.unrated.any():
            return capacity_mw
        return np.where(self.unrated & (capacity_mw == MAX_CAPACITY), self.capacity_mw, capacity_mw)

    def pick(self, table: Floats, otherwise: Floats | float = np.nan) -> Floats:
        """[row, any width] to [row, site]."""
        values = table.take(self.positions, axis=1, mode="clip")
        np.copyto(values, otherwise, where=np.isnan(values) | (self.positions >= table.shape[1]))
        return values


def _checksum(data: bytes | memoryview) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES, "little")


def with_checksum(data: bytes) -> bytes:
    return data + _checksum(data)


def _split(keys: Ints, columns: Sequence[ArrayLike]) -> Iterator[tuple[int, bytes]]:
    """The rows of each run of equal keys, as stored."""
    table = np.column_stack(columns).astype("<f8", copy=False)
    for first, end in runs(keys):
        yield int(keys[first]), with_checksum(table[first:end].tobytes())


def checked(blob: bytes) -> memoryview:
    """The data without its checksum. Raises `DamagedRowError` if the two do not match."""
    body = memoryview(blob)[:-_CHECKSUM_BYTES]
    if _checksum(body) != blob[-_CHECKSUM_BYTES:]:
        raise DamagedRowError
    return body


def _joined(blobs: Iterable[bytes], columns: int) -> Floats:
    return np.frombuffer(b"".join(map(checked, blobs)), "<f8").reshape(-1, columns)


def _cut(table: Floats, *columns: int) -> list[Floats]:
    return [table[:, first:end] for first, end in pairwise([0, *columns, None])]


def pack_forecasts(rows: Forecasts, columns: Columns) -> Iterator[UpdateRow]:
    sums, inputs = json.dumps(list(rows.sums)), json.dumps(list(rows.inputs))
    table = [rows.start, columns.spread(rows.mw), columns.spread_capacities(rows.capacity_mw), *rows.sums.values()]
    table += map(columns.spread, rows.inputs.values())
    return ((issued, columns.width, sums, data, inputs) for issued, data in _split(rows.issued, table))


def unpack_forecasts(stored: Iterable[UpdateRow], columns: Columns) -> Forecasts:
    """Of the inputs, the `MAX_INPUTS` that were sent last are kept, so that ever new names cannot fill the memory."""
    parts = [_alike_forecasts(list(run), columns) for _, run in groupby(stored, itemgetter(1, 2, 4))]
    names = list(dict.fromkeys(name for part in reversed(parts) for name in part.inputs))
    if surplus := set(names[MAX_INPUTS:]):
        parts = [replace(part, inputs={n: v for n, v in part.inputs.items() if n not in surplus}) for part in parts]
    return parts[0] if len(parts) == 1 else Forecasts.joined([Forecasts.empty(len(columns.positions)), *parts])


def _alike_forecasts(run: Sequence[UpdateRow], columns: Columns) -> Forecasts:
    width, areas, names = run[0][1], json.loads(run[0][2]), json.loads(run[0][4])
    first_input = 1 + 2 * width + len(areas)
    table = _joined((row[3] for row in run), first_input + width * len(names))
    steps = [len(row[3]) // (8 * table.shape[1]) for row in run]
    start, mw, capacity, sums, inputs = _cut(table, 1, 1 + width, 1 + 2 * width, first_input)
    return Forecasts(
        np.array([row[0] for row in run]).repeat(steps),
        start[:, 0].astype(np.int64),
        columns.pick(mw),
        columns.pick(capacity, columns.capacity_mw),
        dict(zip(areas, sums.T.copy(), strict=True)),
        inputs={name: columns.pick(inputs[:, index * width :][:, :width]) for index, name in enumerate(names)},
    )


def pack_actuals(rows: Actuals, columns: Columns, block_seconds: int) -> Iterator[ActualsRow]:
    table = [rows.start, columns.spread(rows.mw), columns.spread_capacities(rows.capacity_mw)]
    table.append(columns.spread(rows.curtailed.astype(float)))
    return ((block, columns.width, data) for block, data in _split(rows.start // block_seconds, table))


def unpack_actuals(stored: Iterable[ActualsRow], columns: Columns) -> Actuals:
    parts = []
    for width, run in groupby(stored, lambda row: row[1]):
        table = _joined((row[2] for row in run), 1 + 3 * width)
        start, mw, capacity, curtailed = _cut(table, 1, 1 + width, 1 + 2 * width)
        flags = columns.pick(curtailed, UNSTATED).astype(np.int8)
        parts.append(
            Actuals(start[:, 0].astype(np.int64), columns.pick(mw), columns.pick(capacity, columns.capacity_mw), flags)
        )
    if len(parts) < 2:
        return parts[0] if parts else Actuals.empty(len(columns.positions))
    return Actuals(
        np.concatenate([part.start for part in parts]),
        np.concatenate([part.mw for part in parts]),
        np.concatenate([part.capacity_mw for part in parts]),
        np.concatenate([part.curtailed for part in parts]),
    )
