"""Writes the files of docs/tutorial.md into the current folder: two simulated wind farms, up to this hour.

export.csv    a month of forecasts and output, as a German portal hands them out
forecast.csv  the vendor's forecast for the next day and a half
actual.json   the output of the hour that has just ended, as a message
"""

import json
from pathlib import Path

import pandas as pd

import windspread

FARMS = ["Nordfeld", "Seeblick"]
DAYS, HOURS_AHEAD = 30, 36
HOUR = pd.Timedelta(hours=1)


def write_export(path: str, **roles: pd.DataFrame) -> None:
    """In local time and kW, with semicolons and decimal commas."""
    table = pd.concat([(1000 * mw).add_suffix(f" {role} [kW]") for role, mw in roles.items()], axis=1, sort=True)
    table.index = pd.DatetimeIndex(table.index).tz_convert("Europe/Berlin").strftime("%d.%m.%Y %H:%M")
    table.round(1).to_csv(path, sep=";", decimal=",", index_label="Zeit")


def main() -> None:
    history = windspread.simulate_history(FARMS, DAYS)
    forecast = history.forecasts("day_ahead").groupby(level=1).last()
    actual = history.actuals().reindex(forecast.index)
    now = pd.Timestamp.now("UTC").floor("h")
    forecast.index = actual.index = pd.date_range(end=now + (HOURS_AHEAD - 1) * HOUR, periods=len(forecast), freq="h")
    last = now - HOUR
    write_export("export.csv", Prognose=forecast[forecast.index < now], Ist=actual[actual.index < last])
    write_export("forecast.csv", Prognose=forecast[forecast.index >= now])
    measured = {farm: mw.round(1).tolist() for farm, mw in actual[actual.index == last].items()}
    Path("actual.json").write_text(json.dumps({"start": last.isoformat(), "mw": measured}) + "\n")


if __name__ == "__main__":
    main()
