"""Accuracy on any history tables, beside binned errors and LightGBM.

    python -m benchmarks.accuracy HISTORY... [--from DATE] [--follow PRODUCT]

A HISTORY is a table or a folder of tables. Without --from, it is answered from half way, or from its day in
`benchmarks/histories.py`. One with demand is scored on its net load. With --follow, the product that
follows PRODUCT is scored for 60 days, at each of six hours ahead. windspread runs through its command line. Its outputs
and all scores are kept in --out, where a later call finds the scores again: empty it after a change.
"""

import argparse
import json
import subprocess
import sys
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import accuracy_peers as peers
from benchmarks.accuracy_scores import path_scores, quantile_scores
from benchmarks.histories import FIRST_DAY
from windspread.domain.fleet import Fleet
from windspread.domain.following import following_rows, newest_before, with_followed
from windspread.domain.history import FleetHistory
from windspread.domain.times import DAY, HOUR, format_time, parse_time
from windspread.readers.options import ReadOptions
from windspread.readers.reader import read_history

OURS, LIVE, PATH_PRODUCT, PATHS = "windspread", "live", "day_ahead", 200
LIVE_DAYS, LIVE_HOURS = 60, 6


@dataclass(frozen=True, eq=False)
class Trial:
    """One product of one history, per unit: of each site's capacity, or, for net load, of the mean demand."""

    history: FleetHistory
    fleet: Fleet
    product: str
    first: int

    @cached_property
    def rows(self):
        rows = with_followed(self.history, self.fleet, self.product).product(self.product)
        return following_rows(rows, self.fleet, LIVE, np.unique(rows.start)) if self.product == LIVE else rows

    @property
    def names(self):
        return ("net_load",) if self.fleet.demand.any() else self.fleet.sites

    @cached_property
    def unit_mw(self):
        """[row, name]"""
        if not self.fleet.demand.any():
            return np.where(self.rows.capacity_mw > 0, self.rows.capacity_mw, np.nan)
        demand = self.rows.mw[self.rows.issued >= self.first][:, self.fleet.demand].sum(axis=1)
        return np.full((len(self.rows), 1), np.nanmean(demand))

    def _per_unit(self, mw):
        """From MW [row, site] to [row, name]."""
        if self.fleet.demand.any():
            return mw @ self.fleet.area("net_load").weights[:, None] / self.unit_mw
        values = mw / self.unit_mw
        return np.where((values >= -0.1) & (values <= 1.2), np.clip(values, 0, 1), np.nan)

    @cached_property
    def series(self):
        rows, actuals = self.rows, self.history.actuals
        measured = pd.DataFrame(np.where(actuals.curtailed == 1, np.nan, actuals.mw), actuals.start)
        forecast, actual = self._per_unit(rows.mw), self._per_unit(measured.reindex(rows.start).to_numpy())
        earlier = []
        for other in filter(len, self.history.forecasts.values()):
            found = newest_before(other, rows.start, rows.issued)
            earlier.append(self._per_unit(np.where(found[:, None] < 0, np.nan, other.mw[found])) - forecast)
        net = self.fleet.demand.any()
        shared = rows.mw if net else pd.DataFrame(forecast).mean(axis=1).to_numpy()[:, None] - forecast
        return [
            peers.Series(
                self.history.step,
                rows.issued,
                rows.start,
                forecast[:, at],
                np.where(np.isnan(forecast[:, at]), np.nan, actual[:, at]),
                np.column_stack([shared if net else shared[:, at], *(each[:, at] for each in earlier)]),
                daily=bool(net or self.fleet.kinds.get(name)),
            )
            for at, name in enumerate(self.names)
        ]

    @property
    def has_paths(self):
        return self.product == PATH_PRODUCT and not self.fleet.demand.any()

    def scores(self, quantiles, paths):
        """Return records, from quantiles [row, name, level] and each update's rows and paths [path, step, site]."""
        actual = np.column_stack([each.actual for each in self.series])
        actual[self.rows.issued < self.first] = np.nan
        if self.product == LIVE:
            hour = (self.rows.start - self.rows.issued) // HOUR + 1
            parts = {f"hour {each}": hour == each for each in np.unique(hour)}
            return [{"product": name, **quantile_scores(quantiles[at], actual[at])} for name, at in parts.items()]
        whole = path_scores((each, actual[rows], self.unit_mw[rows]) for rows, each in paths if self.has_paths)
        name = f"{self.product}, net load" if self.fleet.demand.any() else self.product
        return [{"product": name, **quantile_scores(quantiles, actual), **whole}]


def peer_scores(trial, peer):
    quantiles = np.stack([peers.quantiles(peer, each, trial.first) for each in trial.series], axis=1)
    quantiles = quantiles if trial.fleet.demand.any() else np.clip(quantiles, 0, 1)
    return trial.scores(quantiles, peers.paths(trial.series, quantiles, trial.first, PATHS) if trial.has_paths else ())


def _seconds(times):
    return pd.to_datetime(times, utc=True).dt.as_unit("s").astype(np.int64)


def _kept_paths(trial, out):
    for file in sorted(out.glob("scenarios/*/*.npz")):
        rows = np.flatnonzero(trial.rows.issued == pd.Timestamp(file.stem).timestamp())
        with np.load(file) as kept:
            steps = np.searchsorted(kept["start"].astype("datetime64[s]").astype(np.int64), trial.rows.start[rows])
            yield rows, kept["mw"][:, steps] / trial.unit_mw[rows]


def our_scores(trial, table, flags, out):
    out.mkdir(exist_ok=True)
    if trial.product == LIVE:
        text = pd.read_csv(table, dtype=str, keep_default_na=False)
        text[_seconds(text.start) < trial.first + LIVE_DAYS * DAY].to_csv(table := out / "cut.csv", index=False)
    command = ["-m", "windspread", "backtest", table, "--from", format_time(trial.first), "--out", out, *flags]
    command += ["--product", trial.product, "--no-report", "--scenarios", PATHS]
    command += ["--keep-scenarios"] if trial.has_paths else []
    subprocess.run([sys.executable, *map(str, command)], check=True, stdout=subprocess.DEVNULL)
    file, key = ("areas.csv", "area") if trial.fleet.demand.any() else ("quantiles.csv", "site")
    answers = pd.read_csv(out / file, dtype={key: str}, keep_default_na=False)
    answers = answers.set_index([_seconds(answers.issued), _seconds(answers.start)])
    wanted, columns = [trial.rows.issued, trial.rows.start], [f"q{level:g}" for level in peers.LEVELS]
    mw = [answers.loc[answers[key] == name, columns].reindex(wanted).to_numpy() for name in trial.names]
    return trial.scores(np.stack(mw, axis=1) / trial.unit_mw[..., None], _kept_paths(trial, out))


def measure(table, options):
    """Yield one record for each product and each of windspread and the peers."""
    name, history = table.name.split(".")[0], read_history([table], ReadOptions()).history
    middle = int(history.actuals.start[len(history.actuals) // 2]) // DAY * DAY
    first = parse_time(day, assume_utc=True) if (day := options.first or FIRST_DAY.get(name)) else middle
    products, flags = {product: {} for product in history.forecasts}, ["--model", options.model]
    if options.follow:
        products[LIVE] = {"follows": [options.follow], "horizon": f"{LIVE_HOURS}h"}
        flags += ["--follow", options.follow, "--horizon", f"{LIVE_HOURS}h"]
        history = history.known_at(first + LIVE_DAYS * DAY)
    fleet = Fleet.from_history(history, products=products)
    for product in [LIVE] if options.follow else sorted(products):
        trial = Trial(history, fleet, product, first)
        for who in (*peers.PEERS, OURS):
            recipe = repr((product, first, options.follow, options.model if who == OURS else who))
            kept = options.out / f"{name}-{who}-{sha256(table.read_bytes() + recipe.encode()).hexdigest()[:12]}.json"
            if not kept.exists():
                print(f"{name} {product}: {who}", file=sys.stderr)
                out = options.out / f"{name}-{product}"
                records = our_scores(trial, table, flags, out) if who == OURS else peer_scores(trial, who)
                kept.write_text(json.dumps(records))
            yield from ({"who": who, "history": name, **record} for record in json.loads(kept.read_text()))


def _print_table(columns):
    """Print columns of figures by history and product as Markdown. A name that ends in `holds` has shares."""
    table = pd.DataFrame(columns).dropna()
    print("| history | product |", " | ".join(columns), "|\n" + "|---" * (len(columns) + 2) + "|")
    for key, row in table.iterrows():
        print(
            "|", " | ".join([*key, *(f"{v:.1%}" if n.endswith("holds") else f"{v:.3f}" for n, v in row.items())]), "|"
        )
    print()


def report(records):
    table = pd.DataFrame(records).set_index(["who", "history", "product"]).sort_index()
    ours = table.loc[OURS]

    def over_best_peer(score):
        return ours[score] / table[score].drop(OURS).groupby(["history", "product"]).min()

    ratio = over_best_peer("crps")
    bands = {f"{band} holds": ours[band] for band in ("90%", "98%", "97.5% reserve")}
    _print_table({who: table.crps[who] for who in (*peers.PEERS, OURS)} | {"ratio": ratio} | bands)
    if "paths crps" in ours:
        ratios = {f"{name}: ratio": over_best_peer(f"{name} crps") for name in ("paths", "ramps", "energy")}
        _print_table(ratios | {f"{name}: 90% holds": ours[f"{name} 90%"] for name in ("total", "ramps", "energy")})
    print(f"CRPS over the best peer: {np.exp(np.log(ratio).mean()):.3f} (geometric mean), at worst {ratio.max():.3f}.")
    print(f"windspread answered at least {ours.answered.min():.1%} of each product's values.")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("histories", type=Path, nargs="+", metavar="HISTORY")
    parser.add_argument("--from", dest="first", metavar="DATE")
    parser.add_argument("--follow", metavar="PRODUCT")
    parser.add_argument("--model", choices=("refined", "joint"), default="refined")
    parser.add_argument("--out", type=Path, default=Path("out/accuracy"))
    options = parser.parse_args(arguments)
    tables = [each for path in options.histories for each in (sorted(path.glob("*.csv*")) if path.is_dir() else [path])]
    if not tables or not all(table.is_file() for table in tables):
        parser.error("name history tables that exist, or folders that hold .csv or .csv.gz files")
    options.out.mkdir(parents=True, exist_ok=True)
    report([record for table in tables for record in measure(table, options)])


if __name__ == "__main__":
    main()
