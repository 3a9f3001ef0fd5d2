"""Past forecasts and measured output."""

import warnings
from collections.abc import Collection, Sequence
from datetime import timedelta
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windspread.domain.history import FleetHistory
from windspread.domain.simulation import Schedule, simulate
from windspread.domain.times import HOUR
from windspread.errors import InputError
from windspread.exports.tables import write_history
from windspread.library.times import Time, seconds, time_index
from windspread.readers import reader
from windspread.readers.options import ReadOptions

_SIMULATED = {"day_ahead": Schedule(), "intraday": Schedule(every=6 * HOUR, lead=HOUR, horizon=6 * HOUR)}


class History:
    """The forecasts and measured output of one fleet. Get one from `read_history` or `simulate_history`."""

    def __init__(self, records: FleetHistory) -> None:
        self._records = records
        self.sites = records.sites
        self.kinds = {site: records.kinds.get(site, "wind") for site in self.sites}
        self.products = tuple(records.forecasts)
        self.step = timedelta(seconds=records.step)

    def __repr__(self) -> str:
        sizes = f"{len(self.sites)} sites, {len(self._records.actuals)} steps of {self.step}"
        return f"<History of {sizes}, products: {', '.join(self.products)}>"

    def actuals(self) -> pd.DataFrame:
        """Measured MW, with a row for each start and a column for each site."""
        actuals = self._records.actuals
        return pd.DataFrame(actuals.mw, time_index(actuals.start), self.sites, copy=True)

    def forecasts(self, product: str | None = None) -> pd.DataFrame:
        """Forecast MW, with a row for each (issued, start) and a column for each site, and for any sum forecast."""
        rows = self._records.forecasts[chosen_product(product, self.products)]
        index = pd.MultiIndex.from_arrays([time_index(rows.issued, "issued"), time_index(rows.start)])
        return pd.DataFrame(np.column_stack([rows.mw, *rows.sums.values()]), index, [*self.sites, *rows.sums])

    def known_at(self, moment: Time) -> "History":
        """Only the updates issued by then, and the actuals whose interval had ended."""
        return History(self._records.known_at(seconds(moment, "moment")))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a history table, which every command reads."""
        write_history(self._records, Path(path))


def read_history(source: reader.Source | Sequence[reader.Source], **options: Any) -> History:
    """Read files or DataFrames, as `windspread convert` does. `options` are its flags, such as `timezone="UTC"`.

    What the command would warn of, or report as dropped, comes as a `UserWarning`.
    """
    if unknown := sorted(set(options) - set(ReadOptions.model_fields)):
        raise InputError(f"{unknown[0]} is not an option; choose among {', '.join(ReadOptions.model_fields)}")
    reading = reader.read_history(source, ReadOptions.from_flags(**options))
    dropped = [f"dropped {count:,} {reason}" for reason, count in reading.summary.dropped.items()]
    for message in (*reading.summary.warnings, *dropped):
        warnings.warn(message, stacklevel=2)
    return History(reading.history)


def simulate_history(sites: int | Sequence[str] = 3, days: int = 120, *, seed: int = 0) -> History:
    """A made-up hourly fleet from 2024-01-01, with the products `day_ahead` and `intraday`. It is no evidence."""
    if days < 1 or isinstance(sites, str) or (sites < 1 if isinstance(sites, int) else not sites):
        raise InputError("there is nothing to simulate; give a number of sites or a list of names, and a day or more")
    return History(simulate(sites, days, products=_SIMULATED, seed=seed))


def chosen_product(product: str | None, known: Collection[str]) -> str:
    """The product of that name, or else the only one."""
    if product is None and len(known) == 1:
        return next(iter(known))
    if product is None or product not in known:
        fault = "no product is named" if product is None else f"there is no product {product!r}"
        raise InputError(f"{fault}; choose one of {', '.join(known)}" if known else "there are no forecasts; add some")
    return product
