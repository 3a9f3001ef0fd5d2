"""How time and memory grow with ten times the sites, steps, paths or history."""

import sys
from functools import partial

from benchmarks.cases import PRODUCT, Case, simulated
from benchmarks.timing import Row, against, medians, peak_bytes, show
from windspread.domain.fleet import Fleet
from windspread.models.fitting import fit

ANSWER = {"sites": 26, "steps": 24, "paths": 1000}
FIT = {"sites": 10, "days": 73}


def _answer(**size):
    return Case.of(**size, days=90).outlook


def _fit(sites, days):
    history = simulated(sites, days)
    return partial(fit, history, Fleet.from_history(history, window=f"{days}d"), PRODUCT, fitted=0)


def _growth(name, make, size, rounds):
    small = make(**size)
    for key, value in size.items():
        large, work = make(**size | {key: 10 * value}), f"{name}, from {value:,} to {10 * value:,} {key}"
        longer, shorter = medians(large, small, rounds=rounds)
        yield Row(work, longer / shorter, "x the time", against(longer, shorter), at_most=12)
        more, less = peak_bytes(large), peak_bytes(small)
        yield Row(work, more / less, "x the memory", f"{more / 1e6:,.0f} against {less / 1e6:,.0f} MB", at_most=12)


def rows():
    yield from _growth("an outlook", _answer, ANSWER, rounds=11)
    yield from _growth("a fit", _fit, FIT, rounds=3)


if __name__ == "__main__":
    sys.exit(show(rows()))
