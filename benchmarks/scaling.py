"""How time and memory grow with ten times the sites, steps, paths or history."""

import sys
from functools import partial

from benchmarks.cases import PRODUCT, Case, simulated
from benchmarks.fleets import LIVE, following, with_solar_and_demand
from benchmarks.timing import Row, against, medians, peak_bytes, show
from windspread.domain.fleet import Fleet
from windspread.domain.following import following_update
from windspread.domain.times import DAY
from windspread.models.fitting import fit
from windspread.outlook.chain import outlook

ANSWER = {"sites": 26, "steps": 24, "paths": 1000}
FIT = {"sites": 10, "days": 73}
# Of the fleets with a following product, and with solar and demand.
SITES, DAYS = 6, 30


def _answer(**size):
    return Case.of(**size, days=90).outlook


def _fit(sites, days):
    history = simulated(sites, days)
    return partial(fit, history, Fleet.from_history(history, window=f"{days}d"), PRODUCT, fitted=0)


def _fit_and_answer(history, fleet, update):
    """Return the two works. The model is a day old at the update's issue."""
    fitting = partial(fit, history.known_at(update.issued - DAY), fleet, update.product, fitted=0)
    return fitting, partial(outlook, fitting(), fleet, update, history)


def _following(sites):
    history = simulated(sites, DAYS)
    fleet = following(history)
    return _fit_and_answer(history, fleet, following_update(history, fleet, LIVE, int(history.actuals.start[-24])))


def _net_load(sites):
    history = with_solar_and_demand(simulated(sites, DAYS))
    *_, update = history.updates(PRODUCT)
    return _fit_and_answer(history, Fleet.from_history(history), update)


def _compared(work, large, small, rounds):
    longer, shorter = medians(large, small, rounds=rounds)
    yield Row(work, longer / shorter, "x the time", against(longer, shorter), at_most=12)
    more, less = peak_bytes(large), peak_bytes(small)
    yield Row(work, more / less, "x the memory", f"{more / 1e6:,.0f} against {less / 1e6:,.0f} MB", at_most=12)


def _growth(name, make, size, rounds):
    small = make(**size)
    for key, value in size.items():
        large = make(**size | {key: 10 * value})
        yield from _compared(f"{name}, from {value:,} to {10 * value:,} {key}", large, small, rounds)


def other_fleets(sites=SITES):
    for name, make in (("a following product", _following), ("net load", _net_load)):
        for work, rounds, *sizes in zip(("a fit", "an outlook"), (1, 11), make(10 * sites), make(sites), strict=True):
            yield from _compared(f"{work} of {name}, from {sites} to {10 * sites} sites", *sizes, rounds)


def rows():
    yield from _growth("an outlook", _answer, ANSWER, rounds=11)
    yield from _growth("a fit", _fit, FIT, rounds=1)
    yield from other_fleets()


if __name__ == "__main__":
    sys.exit(show(rows()))
