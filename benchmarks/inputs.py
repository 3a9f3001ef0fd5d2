"""What inputs cost: an answer and a refit with them, and with ten times as many."""

import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.cases import PRODUCT, simulated
from benchmarks.timing import Row, against, medians, peak_bytes, show
from windspread.domain.fleet import Fleet
from windspread.domain.times import DAY
from windspread.models.fitting import fit, refit
from windspread.outlook.chain import outlook

SITES, INPUTS, ANSWERS = 10, 4, 21


def with_vendors(history, count):
    """With so many further forecasts as inputs, each with noise of its own."""
    rows, rng = history.product(PRODUCT), np.random.default_rng(0)
    actual = history.actuals.mw[np.searchsorted(history.actuals.start, rows.start)]
    noises = 0.2 * rows.capacity_mw * rng.standard_normal((count, *actual.shape))
    inputs = {f"vendor{index}": actual + noise for index, noise in enumerate(noises)}
    return replace(history, forecasts={PRODUCT: replace(rows, inputs=inputs)})


def _timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def _served(count):
    """A fit on 90 days, its seconds, and a function that answers a new update at each call, as the daemon must."""
    history = with_vendors(simulated(SITES, 90 + ANSWERS + 3), count)
    fleet, updates = Fleet.from_history(history), list(history.updates(PRODUCT))[-ANSWERS - 3 :]
    fitting = partial(fit, history.known_at(updates[0].issued), fleet, PRODUCT, fitted=0)
    (model, seconds), coming = _timed(fitting), iter(updates)
    assert bool(model.corrections) == bool(count)
    return fitting, seconds, lambda: outlook(model, fleet, next(coming), history)


def _refit():
    """Seconds for a daily refit on two years, with the check that the new model has to pass."""
    history = with_vendors(simulated(SITES, 731), INPUTS)
    fleet = Fleet.from_history(history, window="730d")
    previous = fit(history.known_at(history.actuals.start[-1] - DAY), fleet, PRODUCT, fitted=0)
    verdict, seconds = _timed(partial(refit, history, fleet, PRODUCT, fitted=0, previous=previous))
    assert verdict.model.corrections, verdict.message
    return seconds


def _memory(work, large, small):
    more, less = peak_bytes(large), peak_bytes(small)
    return Row(work, more / less, "x the memory", f"{more / 1e6:,.0f} against {less / 1e6:,.0f} MB", at_most=12)


def rows():
    fits, seconds, answers = zip(*(_served(count) for count in (0, INPUTS, 10 * INPUTS)), strict=True)
    bare, usual, many = medians(*answers, rounds=ANSWERS)
    work = f"an outlook of {SITES} sites with {INPUTS} inputs, against none"
    yield Row(work, usual / bare, "x the time", against(usual, bare), at_most=1.5)
    growth = f"from {INPUTS} to {10 * INPUTS} inputs"
    yield Row(f"an outlook, {growth}", many / usual, "x the time", against(many, usual), at_most=12)
    yield _memory(f"an outlook, {growth}", answers[2], answers[1])
    yield Row(f"a fit, {growth}", seconds[2] / seconds[1], "x the time", against(seconds[2], seconds[1]), at_most=12)
    yield _memory(f"a fit, {growth}", fits[2], fits[1])
    yield Row(f"refit of {SITES} sites with {INPUTS} inputs on two years, one thread", _refit(), "s", at_most=120)


if __name__ == "__main__":
    sys.exit(show(rows()))
