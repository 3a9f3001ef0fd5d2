"""Arrays as stored: rows of little-endian float64, followed by their CRC-32.

A store numbers its sites once and for all. A row of `width` holds the first so many of them, with NaN for any that
its writer did not know. An update's rows are [start, mw..., capacity..., sums...], and a block of actuals has
[start, mw..., capacity..., curtailed...].
"""

import json
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
from numpy.typing import ArrayLike

from windspread.domain.records import UNSTATED, Actuals, Forecasts
from windspread.maths.arrays import Floats, Ints
from windspread.store.database import DamagedRowError

UpdateRow = tuple[int, int, str, bytes]  # issued, width, the names of its sums as JSON, data
ActualsRow = tuple[int, int, bytes]  # block, width, data
_CHECKSUM_BYTES = 4


@dataclass(frozen=True, eq=False)
class Columns:
    """Where some sites lie among a store's."""

    positions: Ints  # [site]; `width` for one that the store has never had
    capacity_mw: Floats  # [site], for rows that state none
    width: int

    def spread(self, values: Floats) -> Floats:
        """[row, site] to [row, width]."""
        table = np.full((len(values), self.width), np.nan)
        table[:, self.positions] = values
        return table

    def pick(self, table: Floats, otherwise: Floats | float = np.nan) -> Floats:
        """[row, any width] to [row, site]."""
        values = np.take(table, self.positions, axis=1, mode="clip")
        np.copyto(values, otherwise, where=np.isnan(values) | (self.positions >= table.shape[1]))
        return values


def _checksum(data: bytes | memoryview) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES, "little")


def _split(keys: Ints, columns: Sequence[ArrayLike]) -> Iterator[tuple[int, bytes]]:
    """The rows of each run of equal keys, as stored."""
    table = np.column_stack(columns).astype("<f8", copy=False)
    distinct, firsts = np.unique(keys, return_index=True)
    for key, (first, end) in zip(distinct.tolist(), pairwise([*firsts.tolist(), len(keys)]), strict=True):
        data = table[first:end].tobytes()
        yield key, data + _checksum(data)


def checked(blob: bytes) -> memoryview:
    """The data without its checksum. Raises `DamagedRowError` if the two do not match."""
    body = memoryview(blob)[:-_CHECKSUM_BYTES]
    if _checksum(body) != blob[-_CHECKSUM_BYTES:]:
        raise DamagedRowError
    return body


def _joined(blobs: Iterable[bytes], columns: int) -> Floats:
    return np.frombuffer(b"".join(map(checked, blobs)), "<f8").reshape(-1, columns)


def pack_forecasts(rows: Forecasts, columns: Columns) -> Iterator[UpdateRow]:
    names = json.dumps(list(rows.sums))
    table = [rows.start, columns.spread(rows.mw), columns.spread(rows.capacity_mw), *rows.sums.values()]
    return ((issued, columns.width, names, data) for issued, data in _split(rows.issued, table))


def unpack_forecasts(stored: Iterable[UpdateRow], columns: Columns) -> Forecasts:
    parts = [_alike_forecasts(list(run), columns) for _, run in groupby(stored, lambda row: row[1:3])]
    return parts[0] if len(parts) == 1 else Forecasts.joined([Forecasts.empty(len(columns.positions)), *parts])


def _alike_forecasts(run: Sequence[UpdateRow], columns: Columns) -> Forecasts:
    width, names = run[0][1], json.loads(run[0][2])
    table = _joined((row[3] for row in run), 1 + 2 * width + len(names))
    steps = [len(row[3]) // (8 * table.shape[1]) for row in run]
    start, mw, capacity, sums = np.split(table, [1, 1 + width, 1 + 2 * width], axis=1)
    return Forecasts(
        np.repeat([row[0] for row in run], steps),
        start[:, 0].astype(np.int64),
        columns.pick(mw),
        columns.pick(capacity, columns.capacity_mw),
        dict(zip(names, sums.T.copy(), strict=True)),
    )


def pack_actuals(rows: Actuals, columns: Columns, block_seconds: int) -> Iterator[ActualsRow]:
    table = [rows.start, *map(columns.spread, (rows.mw, rows.capacity_mw, rows.curtailed.astype(float)))]
    return ((block, columns.width, data) for block, data in _split(rows.start // block_seconds, table))


def unpack_actuals(stored: Iterable[ActualsRow], columns: Columns) -> Actuals:
    parts = [Actuals.empty(len(columns.positions))]
    for width, run in groupby(stored, lambda row: row[1]):
        table = _joined((row[2] for row in run), 1 + 3 * width)
        start, mw, capacity, curtailed = np.split(table, [1, 1 + width, 1 + 2 * width], axis=1)
        flags = columns.pick(curtailed, UNSTATED).astype(np.int8)
        parts.append(
            Actuals(start[:, 0].astype(np.int64), columns.pick(mw), columns.pick(capacity, columns.capacity_mw), flags)
        )
    return Actuals(
        np.concatenate([part.start for part in parts]),
        np.concatenate([part.mw for part in parts]),
        np.concatenate([part.capacity_mw for part in parts]),
        np.concatenate([part.curtailed for part in parts]),
    )
