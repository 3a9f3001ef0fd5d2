"""Reading and importing large files, against pandas.read_csv on the same file."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Row, against, medians, peak_bytes, show
from windspread.domain.fleet import Fleet
from windspread.readers.options import ReadOptions
from windspread.readers.reader import read_history
from windspread.store.store import open_store

WIDE_SITES = 500
LOCAL = ReadOptions(timezone="Europe/Berlin")


def write_table(path, sites, hours):
    """A history table of many sites. It is written a site at a time, which keeps this process small."""
    start = pd.date_range("2012-01-01", periods=hours, freq="h")
    times = {"issued": start.floor("D") - pd.Timedelta(hours=6), "start": start}
    frame = pd.DataFrame({"product": "day_ahead"} | {name: each.strftime("%FT%TZ") for name, each in times.items()})
    for site in range(sites):
        forecast, actual = _wind(len(frame), site)
        own = frame.assign(site=f"farm{site}", forecast_mw=forecast, actual_mw=actual, capacity_mw=120.0)
        own.to_csv(path, mode="a", header=not site, index=False)


def write_wide(path, rows):
    start = pd.date_range("2012-01-01", periods=rows // WIDE_SITES, freq="h").strftime("%FT%TZ")
    columns = {
        f"farm{site} {role}": values
        for site in range(WIDE_SITES)
        for role, values in zip(("forecast", "actual"), _wind(len(start), site), strict=True)
    }
    pd.DataFrame({"time": start} | columns).to_csv(path, index=False)


def write_export(path, rows):
    """The reader's slowest case: one site, so every time differs; local, day first, with decimal commas."""
    start = pd.date_range("2012-01-01", periods=rows, freq="5min", tz="Europe/Berlin").tz_localize(None)
    forecast, actual = _wind(rows, 0)
    frame = pd.DataFrame({"Zeit": start.strftime("%d.%m.%Y %H:%M"), "Prognose [MW]": forecast, "Ist [MW]": actual})
    frame.to_csv(path, sep=";", decimal=",", index=False)


def _wind(count, seed):
    random = np.random.default_rng(seed)
    forecast = random.uniform(10, 100, count)
    return forecast.round(2), (forecast + random.uniform(-10, 10, count)).round(2)


def import_file(path):
    """What `windspread import` does, into a new store."""
    history = read_history(path).history
    with (
        tempfile.TemporaryDirectory() as state,
        open_store(Path(state), Fleet.from_history(history), create=True) as store,
    ):
        store.history.add(history)


def pandas_export(path):
    frame = pd.read_csv(path, sep=";", decimal=",")
    pd.to_datetime(frame["Zeit"], format="%d.%m.%Y %H:%M").dt.tz_localize("Europe/Berlin", ambiguous="infer")


def _costs(folder, sites, hours):
    """Seconds to import a history table, seconds for pandas to read it, and the bytes that reading it holds."""
    write_table(path := folder / f"{sites}x{hours}.csv", sites, hours)
    seconds = medians(partial(import_file, path), partial(pd.read_csv, path), rounds=3 if sites * hours < 10**7 else 1)
    return *seconds, peak_bytes(partial(read_history, path))


def table_rows(folder):
    tenfold, _, tenfold_held = _costs(folder, 100, 100_000)
    for sites, hours, grown in ((10, 100_000, "sites"), (100, 10_000, "hours")):
        ours, theirs, held = _costs(folder, sites, hours)
        work = f"import a million rows: {sites} sites, {hours:,} hours"
        yield Row(work, ours / theirs, "x pandas.read_csv", against(ours, theirs), at_most=5)
        yield Row(f"ten times the {grown}", tenfold / ours, "x the time", against(tenfold, ours), at_most=12)
        detail = f"{tenfold_held / 1e6:,.0f} against {held / 1e6:,.0f} MB"
        yield Row(f"ten times the {grown}", tenfold_held / held, "x the memory", detail, at_most=12)


def layout_rows(path):
    write_wide(path, 10**6)
    ours, theirs = medians(partial(read_history, path), partial(pd.read_csv, path), rounds=1)
    work = f"read a million forecasts with their actuals, in columns for {WIDE_SITES} sites"
    yield Row(work, ours / theirs, "x pandas.read_csv", against(ours, theirs), at_most=10)
    write_export(path, 10**6)
    ours, theirs = medians(partial(read_history, path, LOCAL), partial(pandas_export, path), rounds=1)
    work = "read a million distinct local times, with decimal commas"
    yield Row(work, ours / theirs, "x pandas, told the format", against(ours, theirs))


def rows():
    with tempfile.TemporaryDirectory() as folder:
        yield from table_rows(Path(folder))
        yield from layout_rows(Path(folder) / "export.csv")


if __name__ == "__main__":
    sys.exit(show(rows()))
