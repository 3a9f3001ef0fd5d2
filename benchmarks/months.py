"""Pinball loss on whole months whose actuals are withheld, as GEFCom2014's wind track was scored.

    python -m benchmarks.months HISTORY FIRST_MONTH LAST_MONTH

HISTORY is a history table with capacities and one product. For each month, the command line learns from up to two years
before it, and answers its forecasts. The loss is per unit of capacity, over the percentiles 1 to 99.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import interp1d
from sklearn.metrics import mean_pinball_loss

PERCENTILES = np.linspace(0.01, 0.99, 99)
TIMES = ["issued", "start"]


def answers_to(table, first_day):
    """Return the backtest's quantiles in MW, with a row for each issue, start and site."""
    with tempfile.TemporaryDirectory() as name:
        table.to_csv(given := Path(name, "given.csv"), index=False)
        line = f"-m windspread backtest --from {first_day} --window 730d --refit-every 60d --scenarios 10 --no-report"
        subprocess.run([sys.executable, *line.split(), given, "--out", name], check=True, stdout=subprocess.DEVNULL)
        return pd.read_csv(Path(name, "quantiles.csv"), parse_dates=TIMES)


def loss_in(month, table):
    months = table.start.dt.tz_convert(None).dt.to_period("M")
    hidden = table.assign(actual_mw=table.actual_mw.mask(months == month))[months <= month]
    answers = answers_to(hidden, month.start_time.date())
    # An interval that got no answer has NaN here, which stops the scoring.
    rows = table[months == month].dropna(subset="actual_mw").merge(answers, "left", on=[*TIMES, "site"])
    given = rows.filter(regex=r"^q0\.").div(rows.capacity_mw, axis=0)
    quantiles = interp1d(given.columns.str[1:].astype(float), given)(PERCENTILES).T
    actual = rows.actual_mw / rows.capacity_mw
    return np.mean([mean_pinball_loss(actual, q, alpha=p) for p, q in zip(PERCENTILES, quantiles, strict=True)])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("history", type=Path)
    parser.add_argument("months", nargs=2, metavar="MONTH", help="the first and the last, such as 2013-01")
    options = parser.parse_args()
    table, losses = pd.read_csv(options.history, parse_dates=TIMES), []
    for month in pd.period_range(*options.months, freq="M"):
        losses.append(loss_in(month, table))
        print(f"{month} {losses[-1]:.5f}", flush=True)
    print(f"mean    {np.mean(losses):.5f}")


if __name__ == "__main__":
    main()
