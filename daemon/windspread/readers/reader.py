"""The file reader behind every command and the library. Its stages:

1. `formats.sources`: files, archives and data frames become tables of cells.
2. `series.extraction`: each table becomes series, with the help of `columns` and `times`.
3. `series.collection`: every series gets its role, site and product.
4. `series.resampling`: every series becomes MW on one grid.
5. `series.assembly`, `series.checks`: the series become a history, which is described and checked.

A stage that can read something in two ways raises `InputError` with the options that settle it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from os import PathLike

import pandas as pd

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.readers.formats.sources import Source, tables_in
from windspread.readers.options import ReadOptions
from windspread.readers.series.assembly import Assembly
from windspread.readers.series.checks import describe_and_check
from windspread.readers.series.collection import collect_series
from windspread.readers.series.resampling import resample
from windspread.readers.summary import Summary

__all__ = ["ReadResult", "Source", "read_history"]


@dataclass(frozen=True)
class ReadResult:
    history: FleetHistory
    summary: Summary
    assumed_capacity: frozenset[str] = frozenset()  # the sites whose capacity nobody stated


def read_history(
    sources: Source | Sequence[Source],
    options: ReadOptions | None = None,
    *,
    fleet: Fleet | None = None,
    delivered: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> ReadResult:
    """The history in these files. With a `fleet`, it has exactly that fleet's sites, in its order, and its step.

    `delivered` is the moment at which a feed handed over the files. They may then hold only part of the fleet, and
    a forecast that states no time of issue and reaches past that moment is issued then.
    """
    files = [sources] if isinstance(sources, str | PathLike | pd.DataFrame) else sources
    options, summary, tables, done = options or ReadOptions(), Summary(), [], count(1)

    def tick() -> None:
        progress(next(done), 2 * len(files) + 2)

    for source in files:
        tables.append(tables_in(source, options, summary))
        tick()
    if all(table.is_history for own in tables for table in own):
        options = options.for_history_tables()
    series = collect_series(tables, options, fleet, summary, tick, is_delivery=delivered is not None)
    series, grid = resample(series, options, fleet, summary, delivered)
    tick()
    assembly = Assembly(series, grid.step, fleet)
    history = assembly.history()
    describe_and_check(history, assembly.assumed_capacity, summary, partial=delivered is not None)
    return ReadResult(history, summary, assembly.assumed_capacity)
