"""One reader for every command and the library."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np
import pandas as pd

from windspread.files.options import ReadOptions
from windspread.files.reading.summary import Summary
from windspread.files.tables import plain_name
from windspread.fleet.fleet import Fleet
from windspread.fleet.history import History
from windspread.fleet.records import Actuals, Forecasts

Source = str | PathLike[str] | pd.DataFrame


@dataclass(frozen=True)
class Reading:
    history: History
    summary: Summary
    assumed_capacity: frozenset[str] = frozenset()  # the sites whose capacity nobody stated


def read_history(
    sources: Source | Sequence[Source],
    options: ReadOptions | None = None,
    *,
    fleet: Fleet | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Reading:
    """With a `fleet`, the history has exactly its sites, in its order, and its step."""
    listed = [sources] if isinstance(sources, str | PathLike | pd.DataFrame) else sources
    table = pd.concat([s if isinstance(s, pd.DataFrame) else pd.read_csv(s, dtype={"site": str}) for s in listed])
    for name in {"start", "issued"} & set(table):
        table[name] = pd.to_datetime(table[name], utc=True).dt.as_unit("s").astype("int64")
    table["site"] = table["site"].map(plain_name)
    defaults = {"product": "day_ahead", "issued": table["start"] // 86400 * 86400 - 21600, "curtailed": 0}
    defaults |= {"actual_mw": np.nan, "capacity_mw": table.groupby("site")["forecast_mw"].transform("max")}
    table = table.assign(**{name: value for name, value in defaults.items() if name not in table})
    sites = list(table["site"].unique())

    def wide(rows, keys, column):
        return (
            rows.drop_duplicates([*keys, "site"])
            .pivot(index=keys, columns="site", values=column)
            .reindex(columns=sites)
        )

    def capacity(rows, keys):
        return wide(rows, keys, "capacity_mw").ffill().bfill().fillna(1.0).to_numpy(float)

    mw = wide(table, ["start"], "actual_mw")
    flags = wide(table, ["start"], "curtailed").fillna(0).to_numpy(np.int8)
    actuals = Actuals(mw.index.to_numpy(), mw.to_numpy(float), capacity(table, ["start"]), flags)
    forecasts, keys = {}, ["issued", "start"]
    for product, rows in table.groupby("product"):
        mw = wide(rows, keys, "forecast_mw")
        bands = {float(name[1:]): wide(rows, keys, name).to_numpy(float) for name in rows if name.startswith("q0.")}
        times = [mw.index.get_level_values(key).to_numpy() for key in keys]
        forecasts[product] = Forecasts(*times, mw.to_numpy(float), capacity(rows, keys), {}, bands)
    history = History(tuple(sites), fleet.step if fleet else int(np.diff(actuals.start).min()), actuals, forecasts)
    return Reading(history.for_sites(fleet.capacities) if fleet else history, Summary())
