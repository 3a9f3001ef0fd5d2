"""What a backtest does, and how its updates are cut into pieces of work."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.following import with_followed
from windspread.domain.history import FleetHistory
from windspread.domain.issuing import updates_from
from windspread.domain.limits import MAX_SCENARIO_VALUES
from windspread.domain.records import Update
from windspread.domain.times import DAY, format_time
from windspread.errors import InputError
from windspread.models.base import CONTEXT
from windspread.models.readiness import shortfall

EVEN_LEVELS = tuple(index / 20 for index in range(1, 20))
LEVELS = (0.01, 0.025, *EVEN_LEVELS, 0.975, 0.99)
# Paths per update that are scored. The energy score's cost grows with the square of this.
SCORED_PATHS = 200
# A chunk is small enough to share out evenly and to hold with its paths. Its size never depends on the workers.
_CHUNK_UPDATES, _CHUNK_VALUES = 120, 4_000_000


@dataclass(frozen=True)
class BacktestPlan:
    fleet: Fleet
    products: tuple[str, ...]
    first: int  # the earliest issue time that is answered
    refit_every: int = 30 * DAY
    keep_scenarios: bool = False
    report: bool = True  # with it come the baselines, and the scores of paths and ramps

    def serving(self, product: str, own_levels: Sequence[float] = ()) -> Fleet:
        """The fleet as it answers here: at the backtest's levels, and drawing no paths that nobody would look at."""
        settings = self.fleet.products[product]
        changes: dict[str, object] = {"levels": tuple(sorted({*LEVELS, *own_levels}))}
        if not (self.report or self.keep_scenarios):
            changes |= {"ramps": (), "scenarios": settings.scenarios.model_copy(update={"count": 0})}
        return replace(self.fleet, products={**self.fleet.products, product: settings.model_copy(update=changes)})


@dataclass(frozen=True, eq=False)
class RefitPeriod:
    """The updates of one product from one refit to the next."""

    product: str
    refit_at: int
    updates: Sequence[Update]


@dataclass(frozen=True, eq=False)
class RefitPlan:
    """When one product is refitted, and which updates each model answers."""

    periods: Sequence[RefitPeriod]
    too_early: int  # updates issued before there was enough history for a model
    shortfall: str | None  # what the last of those lacked


def _cause(message: str) -> str:
    """The first sentence. The remedy that follows it is for a running daemon."""
    return message.partition(". ")[0]


def refit_plan(plan: BacktestPlan, history: FleetHistory, product: str) -> RefitPlan:
    """Refits fall every `refit_every` from `first`. With too little history then, the first waits for more."""
    updates = list(updates_from(history, plan.fleet, product, plan.first))
    _check_size(plan, updates)
    ready, too_early, lacking = plan.first, 0, None
    if shortfall(history.known_at(ready), plan.fleet, product):
        for update in updates:
            ready = update.issued
            if not (message := shortfall(history.known_at(ready), plan.fleet, product)):
                break
            too_early, lacking = too_early + 1, _cause(message)

    def refit_before(update: Update) -> int:
        return max(ready, update.issued - (update.issued - plan.first) % plan.refit_every)

    periods = [RefitPeriod(product, moment, list(due)) for moment, due in groupby(updates[too_early:], refit_before)]
    return RefitPlan(periods, too_early, lacking)


def _check_size(plan: BacktestPlan, updates: Sequence[Update]) -> None:
    if not updates:
        return
    largest = max(updates, key=lambda update: update.mw.size)
    most = MAX_SCENARIO_VALUES // largest.mw.size
    if plan.serving(largest.product).products[largest.product].scenarios.count > most:
        raise InputError(
            f"the update of {largest.product} issued at {format_time(largest.issued)} has {largest.mw.size} values, "
            f"too many for so many paths; give --scenarios {most} or fewer"
        )


def chunks(period: RefitPeriod, paths: int) -> Iterator[Sequence[Update]]:
    """Even runs of a period's updates, given how many paths of each are held."""
    updates = period.updates
    values = max(update.mw.size for update in updates) * max(paths, SCORED_PATHS)
    most = int(np.clip(_CHUNK_VALUES // values, 1, _CHUNK_UPDATES))
    for run in np.array_split(np.arange(len(updates)), -(-len(updates) // most)):
        yield updates[run[0] : run[-1] + 1]


def for_fit(history: FleetHistory, fleet: Fleet, product: str, moment: int) -> FleetHistory:
    """The part of the history that a fit at that moment may read. Its worker is sent no more."""
    known = history.known_at(moment)
    clock = with_followed(known, fleet, product).clock(product)
    return known.since((clock or moment) - fleet.products[product].window - CONTEXT)


def for_answers(history: FleetHistory, updates: Sequence[Update]) -> FleetHistory:
    """The part of the history that the answers to these updates may read."""
    return history.known_at(updates[-1].issued, since=updates[0].issued - CONTEXT)
