"""Which answer stood for each step: from the record on disk, which outlasts a restart, and from those in memory."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from windspread.maths.arrays import Floats, Ints
from windspread.service.live_state import FleetState, PastAnswer
from windspread.store.database import StoreError
from windspread.store.published import FORECAST, PublishedAnswer, open_answers
from windspread.store.scores import BandExit


@dataclass(frozen=True, eq=False)
class AreaAnswer:
    issued: int
    start: int
    series: Mapping[str, Mapping[float, Floats]]  # MW [step] by name, then by level or confidence; 0 for the forecast


def area_answers(
    state_dir: Path, state: FleetState, products: Sequence[str], area: str, starts: Ints
) -> list[AreaAnswer]:
    """The products' answers that may cover these steps, oldest first. In a tie, the first product comes last."""
    answers: list[AreaAnswer] = []
    for product in products[::-1]:
        answers += _recorded(state_dir, state, product, area, starts)
        answers += (_of_memory(answer, area) for answer in state.products[product].answers)
    return sorted(answers, key=lambda answer: answer.issued)


def _recorded(state_dir: Path, state: FleetState, product: str, area: str, starts: Ints) -> Iterator[AreaAnswer]:
    # A failing disk has its own notice, and must not take the newest answer off the wall.
    with suppress(StoreError), open_answers(state_dir, state.fleet.name) as record:
        for *_, answer in record.covering(product, int(starts[0]), int(starts[-1])):
            if area in answer.decimals and answer.step == state.fleet.step:
                yield _of_record(answer, area)


def _of_record(answer: PublishedAnswer, area: str) -> AreaAnswer:
    forecast = answer.table[:, list(answer.decimals).index(area), FORECAST].astype(float)
    quantiles = dict(zip(answer.levels, answer.quantiles_mw(area), strict=True))
    return AreaAnswer(answer.issued, answer.start, {"forecast": {0: forecast}, "quantiles": quantiles})


def _of_memory(answer: PastAnswer, area: str) -> AreaAnswer:
    found = answer.distributions[area]
    series: dict[str, dict[float, Floats]] = {
        "forecast": {0: found.forecast_mw},
        "quantiles": dict(zip(found.levels, found.quantiles_mw, strict=True)),
        "up": dict(zip(found.reserve.confidence, found.reserve.up_mw, strict=True)),
        "down": dict(zip(found.reserve.confidence, found.reserve.down_mw, strict=True)),
    }
    return AreaAnswer(answer.issued, answer.start, series)


def standing(answers: Sequence[AreaAnswer], series: str, keys: Sequence[float], starts: Ints, step: int) -> Floats:
    """MW [key, step] from the last answer that was issued before each step ended and has all the keys; else NaN."""
    stood = np.full((len(keys), len(starts)), np.nan)
    for answer in answers:
        rows = answer.series.get(series, {})
        if keys and all(key in rows for key in keys):
            mw, own = np.array([rows[key] for key in keys]), (starts - answer.start) // step
            covered = (own >= 0) & (own < mw.shape[1]) & (answer.issued < starts + step)
            stood[:, covered] = mw[:, own[covered]]
    return stood


def band_exits(state_dir: Path, state: FleetState, product: str, area: str, since: int) -> dict[str, Any]:
    """Where output left its band, as the scoring found it for its notice and its metric.

    `own` has the area's exits from `since` on, and `newest` those of any area in the last measured step.
    """
    fleet, exits = state.fleet, []
    with suppress(StoreError), open_answers(state_dir, fleet.name) as record:
        exits = record.scores.exits(product, since)
    until = state.history.actuals.measured_until(fleet.step)
    return {
        "own": [_exit(each) for each in exits if each.area == area],
        "newest": [_exit(each) for each in exits if each.start + fleet.step == until],
    }


def _exit(found: BandExit) -> dict[str, Any]:
    by_mw = abs(found.actual_mw - found.bound_mw)
    return {"area": found.area, "start": found.start, "side": found.side, "mw": found.actual_mw, "by": by_mw}
