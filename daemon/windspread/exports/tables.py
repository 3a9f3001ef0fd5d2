"""Writes a history as a history table."""

import csv
import gzip
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO
from uuid import uuid4

import numpy as np
import pandas as pd

from windspread.domain.history import FleetHistory
from windspread.domain.records import UNSTATED, Actuals, Forecasts
from windspread.errors import InputError
from windspread.exports.names import plain_name as plain_name
from windspread.exports.names import safe_name as safe_name
from windspread.maths.arrays import Bools, Floats, Ints

# Of MW. The reader rounds what it computes alike, so that importing an export corrects nothing.
DECIMALS = 9
INPUT_PREFIX = "input_"
_CELLS_AT_ONCE = 200_000
_COLUMNS = ("product", "issued", "start", "site", "forecast_mw", "actual_mw", "capacity_mw", "curtailed")


def time_texts(moments: Ints) -> "pd.Categorical[str]":
    """Moments as RFC 3339 in UTC. Each distinct one is formatted once."""
    distinct, codes = np.unique(moments, return_inverse=True)
    texts = np.datetime_as_string(distinct.astype("datetime64[s]"), timezone="UTC")
    return pd.Categorical.from_codes(codes, pd.Index(texts))


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A text file that appears whole or not at all. It is gzipped if its name ends in `.gz`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    if path.exists() and not path.is_file():  # a pipe or a device, such as /dev/stdout
        with path.open("w", encoding="utf-8", newline="") as stream:
            yield stream
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid4().hex}.part")
    opener: Callable[..., Any] = gzip.open if path.suffix == ".gz" else open
    try:
        with opener(draft, "wt", encoding="utf-8", newline="") as stream:
            yield stream
        draft.replace(path.resolve())
    finally:
        draft.unlink(missing_ok=True)


def write_history(
    history: FleetHistory,
    path: Path,
    *,
    without_capacity: frozenset[str] = frozenset(),
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> int:
    """Returns the number of rows. The capacity of sites in `without_capacity` is left blank."""
    levels = sorted({level for rows in history.forecasts.values() for level in rows.bands})
    inputs = sorted({name for rows in history.forecasts.values() for name in rows.inputs})
    columns = [*_COLUMNS, *(f"q{level:g}" for level in levels), *(INPUT_PREFIX + name for name in inputs)]
    kinds = {safe_name(site): history.kinds.get(site, "wind") for site in history.sites}
    if history.kinds:
        columns.insert(columns.index("site") + 1, "kind")
    blank = [safe_name(site) for site in without_capacity]
    count, forecasts = 0, sum(int((~np.isnan(rows.mw)).sum()) for rows in history.forecasts.values())
    with replacing(path) as stream:
        csv.writer(stream, lineterminator="\n").writerow(columns)
        for part in _parts(history):
            table = part.reindex(columns=columns)
            table["capacity_mw"] = table["capacity_mw"].mask(table["site"].isin(blank))
            if history.kinds:
                table["kind"] = table["site"].astype(object).map(kinds)
            table.round(DECIMALS).to_csv(stream, header=False, index=False, lineterminator="\n")
            count += len(table)
            progress(count, max(count, forecasts))
    return count


def _parts(history: FleetHistory) -> Iterator[pd.DataFrame]:
    """The table in pieces of bounded size: each product, then the actuals that no forecast's row carries."""
    actuals, size = history.actuals, max(1, _CELLS_AT_ONCE // len(history.sites))
    unwritten = ~np.isnan(actuals.mw) | (actuals.curtailed == 1) | (actuals.capacity_mw == 0)
    for product, rows in history.forecasts.items():
        for first in range(0, len(rows), size):
            yield _forecast_rows(history, rows[first : first + size], unwritten).assign(product=product)
    for first in range(0, len(actuals), size):
        part = actuals[first : first + size]
        row, site = np.nonzero(unwritten[first : first + size])
        cells = {"capacity_mw": part.capacity_mw[row, site], **_measured(part, row, site)}
        yield pd.DataFrame({"start": time_texts(part.start[row]), "site": _names(history.sites, site), **cells})


def _forecast_rows(history: FleetHistory, rows: Forecasts, unwritten: Bools) -> pd.DataFrame:
    """Also strikes the actuals that these rows carry off `unwritten`."""
    width = len(history.sites)
    mw = np.column_stack([rows.mw, *rows.sums.values()])
    given = ~np.isnan(mw)
    given[:, :width] |= np.any([rows.capacity_mw == 0, *(~np.isnan(each) for each in rows.inputs.values())], axis=0)
    row, area = np.nonzero(given)

    def of_sites(values: Floats) -> Floats:
        return np.where(area < width, values[row, np.minimum(area, width - 1)], np.nan)

    table = pd.DataFrame({"issued": time_texts(rows.issued[row]), "start": time_texts(rows.start[row])})
    table["site"] = _names((*history.sites, *rows.sums), area)
    table["forecast_mw"], table["capacity_mw"] = mw[row, area], of_sites(rows.capacity_mw)
    for level, values in rows.bands.items():
        table[f"q{level:g}"] = of_sites(values)
    for name, values in rows.inputs.items():
        table[INPUT_PREFIX + name] = of_sites(values)
    found = pd.Index(history.actuals.start).get_indexer(pd.Index(rows.start))[row]
    paired = np.flatnonzero((found >= 0) & (area < width))
    # A row has one capacity, so an outage that only one of the two knew of puts the actual on a row of its own.
    measured_out = history.actuals.capacity_mw[found[paired], area[paired]] == 0
    paired = paired[measured_out == (rows.capacity_mw[row[paired], area[paired]] == 0)]
    unwritten[found[paired], area[paired]] = False
    return table.join(pd.DataFrame(_measured(history.actuals, found[paired], area[paired])).set_axis(paired))


def _measured(actuals: Actuals, row: Ints, site: Ints) -> dict[str, Any]:
    flags = actuals.curtailed[row, site]
    return {"actual_mw": actuals.mw[row, site], "curtailed": pd.arrays.IntegerArray(flags, flags == UNSTATED)}


def _names(names: tuple[str, ...], positions: Ints) -> "pd.Categorical[str]":
    return pd.Categorical.from_codes(positions, pd.Index([safe_name(name) for name in names]))
