"""Accuracy on a folder of histories, beside the peers and by the scorer of an independent yardstick.

    python -m benchmarks.accuracy HISTORIES --yardstick FOLDER

The yardstick's folder holds `peers.py` and `score.py`; docs/benchmarks.md says what they must do. Every run is made
through the command line, and is kept in `--out`, where a later call finds it again.
"""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Row, show

PEERS, MODELS = ("paper", "binned", "lightgbm"), ("joint", "refined")
PATH_PRODUCT, PATHS = "day_ahead", 200
PATH_SCORES = {"energy_score": "energy score", "ramp_crps": "ramp CRPS", "energy_crps": "CRPS of a day's energy"}
PATH_BANDS = {"total_coverage": "the total", "ramp_coverage": "its ramps", "energy_coverage": "a day's energy"}
# The dates that the peers' published scores start from. Any other history is answered from half way.
FIRST_DAY = {
    "rts_gmlc": "2020-07-01",
    "nrel118": "2024-07-01",
    "bpa": "2013-06-01",
    "belgium": "2021-01-01",
    "belgium_zones": "2023-03-16",
    "dk2_offshore": "2020-07-01",
}


def _python(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], check=True, stdout=subprocess.PIPE).stdout


def _name(history):
    return history.name.split(".")[0]


def _first_day(history):
    if _name(history) in FIRST_DAY:
        return FIRST_DAY[_name(history)]
    start = pd.to_datetime(pd.read_csv(history, usecols=["start"]).start, utc=True)
    return f"{start.min() + (start.max() - start.min()) / 2:%F}"


def _run(who, history, out, yardstick):
    common = [history, "--from", _first_day(history), "--scenarios", PATHS, "--out"]
    if who in PEERS:
        _python(yardstick / "peers.py", who, *common, out)
        return
    backtest = ["-m", "windspread", "backtest", "--model", who, "--refit-every", "30d", "--no-report"]
    _python(*backtest, *common, out, "--keep-scenarios")
    for folder in (out / "scenarios").iterdir():
        if folder.name != PATH_PRODUCT:
            shutil.rmtree(folder)


def _scores(history, out, yardstick, *flags):
    """By product."""
    return json.loads(_python(yardstick / "score.py", history, out, *flags))


def measure(history, options):
    """One record for each model or peer and each product."""
    for who in (*PEERS, *MODELS):
        out = options.out / _name(history) / who
        if not (kept := out / "yardstick.json").exists():
            print(f"{_name(history)}: {who}", file=sys.stderr)
            _run(who, history, out, options.yardstick)
            scores = _scores(history, out, options.yardstick)
            for product, tails in _scores(history, out, options.yardstick, "--tails").items() if who in MODELS else ():
                scores[product]["tails"] = tails["coverage"]
            kept.write_text(json.dumps(scores))
        for product, scores in json.loads(kept.read_text()).items():
            yield {"who": who, "history": _name(history), "product": product, **scores}


def _best_peer(table, score):
    return table[score].unstack("who")[list(PEERS)].min(axis=1)


def print_products(table):
    best, ours = _best_peer(table, "crps"), table.loc["refined"]
    print("| history | product | paper | `joint` | best peer | `refined` | ratio | 90% holds | 98% holds |")
    print("|---" * 9 + "|")
    for key, row in ours.iterrows():
        crps = (table.crps["paper", *key], table.crps["joint", *key], best[key], row.crps, row.crps / best[key])
        print(
            "|", " | ".join([*key, *(f"{each:.3f}" for each in crps), f"{row.coverage:.1%}", f"{row.tails:.1%}"]), "|"
        )
    print()


def target_rows(table):
    ours = table.loc["refined"]
    ratio, joint = ours.crps / _best_peer(table, "crps"), table.crps["joint"] / table.crps["paper"]
    yield Row("values answered, the lowest share", 100 * table.answered[list(MODELS)].min(), "%", at_least=100)
    yield Row("`joint`: CRPS over the paper peer, the worst row", joint.max(), "x", at_most=1.02)
    yield Row("CRPS over the best peer, geometric mean", np.exp(np.log(ratio).mean()), "x", at_most=0.99)
    yield Row("the worst row", ratio.max(), "x", " ".join(ratio.idxmax()), at_most=1.02)
    yield Row("the 90% band holds, the lowest row", 100 * ours.coverage.min(), "%", at_least=87)
    yield Row("the highest row", 100 * ours.coverage.max(), "%", at_most=93)
    yield Row("the 98% band holds, mean", 100 * ours.tails.mean(), "%", at_least=97, at_most=99)
    for score, words in PATH_SCORES.items():
        each = (ours[score] / _best_peer(table, score)).dropna()
        detail = f"{each.min():.2f} to {each.max():.2f}"
        yield Row(f"{words} over the best peer, mean", each.mean(), "x", detail, at_most=0.99)
    for score, words in PATH_BANDS.items():
        each = 100 * ours[score].dropna()
        detail = f"{each.min():.0f} to {each.max():.0f}"
        yield Row(f"the 90% band of {words} holds, mean", each.mean(), "%", detail, at_least=86, at_most=94)


def operator_rows(history, options):
    """A folder NAME-operator beside a history holds the operator's own 10-90 band, as a backtest's output."""
    if (band := history.parent / f"{_name(history)}-operator").is_dir():
        runs = (options.out / _name(history) / "refined", band)
        ours, theirs = (_scores(history, out, options.yardstick, "--band") for out in runs)
        for product in theirs:
            mine, other = ours[product]["crps"], theirs[product]["crps"]
            work = f"pinball loss over the operator's band, {_name(history)} {product}"
            yield Row(work, mine / other, "x", f"{mine} against {other}", at_most=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("histories", type=Path, help="a folder of history tables")
    parser.add_argument("--yardstick", type=Path, default=Path("../shared/yardstick"))
    parser.add_argument("--out", type=Path, default=Path("out/accuracy"))
    options = parser.parse_args()
    if not (options.yardstick / "score.py").exists():
        parser.error(f"{options.yardstick} holds no score.py; name the yardstick's folder with --yardstick")
    if not (histories := sorted(options.histories.glob("*.csv*"))):
        parser.error(f"{options.histories} holds no .csv or .csv.gz file")
    records = [record for history in histories for record in measure(history, options)]
    table = pd.DataFrame(records).set_index(["who", "history", "product"]).sort_index()
    print_products(table)
    return show([*target_rows(table), *(row for history in histories for row in operator_rows(history, options))])


if __name__ == "__main__":
    sys.exit(main())
