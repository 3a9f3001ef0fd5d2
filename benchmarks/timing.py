"""Measuring side by side, and printing the results."""

import time
import tracemalloc
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Row:
    """One figure beside its target. `detail` holds the raw measurements behind it."""

    work: str
    value: float
    unit: str
    detail: str = ""
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self):
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )

    def __str__(self):
        bounds = (("at least", self.at_least), ("at most", self.at_most))
        target = ", ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)
        figure = np.format_float_positional(self.value, precision=3, unique=False, fractional=False).rstrip(".")
        return f"| {self.work} | {figure} {self.unit} | {target}{'' if self.met else ' (missed)'} | {self.detail} |"


def medians(*works, rounds=31):
    """Median seconds of each work, after one warm-up. They take turns, so that a busy moment slows all alike."""
    seconds = np.empty((rounds + 1, len(works)))
    for turn in seconds:
        for index, work in enumerate(works):
            began = time.perf_counter()
            work()
            turn[index] = time.perf_counter() - began
    return np.median(seconds[1:], axis=0).tolist()


def peak_bytes(work):
    """The most memory that the work holds at once, NumPy's arrays included."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def against(ours, theirs):
    """Two durations in seconds, as a row's detail."""
    scale, unit = (1e3, "ms") if min(ours, theirs) < 1 else (1, "s")
    return f"{ours * scale:,.1f} against {theirs * scale:,.1f} {unit}"


def show(rows):
    """Print rows as a Markdown table while they are measured, on one BLAS thread. Returns an exit status."""
    print("| work | measured | target | from |\n|---|---|---|---|", flush=True)
    missed = False
    with threadpool_limits(1):
        for row in rows:
            print(row, flush=True)
            missed |= not row.met
    return int(missed)
