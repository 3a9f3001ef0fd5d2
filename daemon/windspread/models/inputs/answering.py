"""Putting corrected forecasts in place of the ones that were sent, ahead of a fit or an answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.following import newest_before, with_followed
from windspread.domain.history import FleetHistory
from windspread.domain.records import Forecasts, Update
from windspread.domain.values import per_unit
from windspread.maths.arrays import Bools
from windspread.models.base import CONTEXT, FittedModel
from windspread.models.inputs.columns import SPREAD, WIDENING
from windspread.models.inputs.correction import REACH, Correction
from windspread.models.inputs.screening import FAULTS

INPUT_FAULTS = {
    "input_missing": "An input that the model uses is missing. The others stand in for it, and the bands are widened.",
    "input_frozen": "An input holds one value, or repeats the last update. It is taken as missing.",
    "input_unusual": "An input is far from its usual size, as after a change of unit. It is taken as missing.",
    "input_new": "An input is not used yet: the model was fitted on less than 14 days of it.",
}


@dataclass(frozen=True, eq=False)
class _Done:
    sent: Forecasts
    corrected: Forecasts
    faults: Bools  # [row, fault], in the order of `FAULTS`


# The rows that each correction was last asked for. The next answer asks for nearly the same, and gets the same numbers.
_LAST: WeakKeyDictionary[Correction, _Done] = WeakKeyDictionary()


def _shared_rows(old: Forecasts, new: Forecasts) -> int:
    """How many rows the two tables begin with that are the same, in whole updates."""
    if old.inputs.keys() != new.inputs.keys():
        return 0
    count = min(len(old), len(new))
    pairs = [(old.issued, new.issued), (old.start, new.start), (old.mw, new.mw), (old.capacity_mw, new.capacity_mw)]
    for one, other in (*pairs, *((values, new.inputs[name]) for name, values in old.inputs.items())):
        # As bits, so that NaN equals NaN.
        differs = one[:count].view(f"i{one.itemsize}") != other[:count].view(f"i{other.itemsize}")
        count = int(np.nonzero(differs)[0][0]) if differs.any() else count
    after = [int(rows.issued[count]) for rows in (old, new) if count < len(rows)]
    return int(np.searchsorted(new.issued, min(after))) if after else count


def _corrected(correction: Correction, rows: Forecasts, since: int) -> _Done:
    """For rows issued from `since` on. Those within `REACH` of it may have seen earlier ones, in an earlier call."""
    parts, faults, kept = [], [], 0
    if last := _LAST.get(correction):
        first = int(np.searchsorted(last.sent.issued, since))
        kept = _shared_rows(last.sent[first:], rows)
        parts, faults = [last.corrected[first : first + kept]], [last.faults[first : first + kept]]
    if kept < len(rows):
        first = int(np.searchsorted(rows.issued, rows.issued[kept] - REACH))
        fresh, found = correction.corrected(rows[first:], kept - first)
        parts, faults = [*parts, fresh], [*faults, found]
    done = _LAST[correction] = _Done(rows, Forecasts.joined(parts), np.concatenate(faults))
    return done


def _without_inputs(history: FleetHistory) -> dict[str, Forecasts]:
    return {name: replace(rows, inputs={}) if rows.inputs else rows for name, rows in history.forecasts.items()}


def corrected_history(history: FleetHistory, corrections: Sequence[Correction]) -> FleetHistory:
    """The history that a predictor is fitted on: with corrected forecasts, and without the user's inputs."""
    corrected = {each.product: each.corrected(history.product(each.product), 0)[0] for each in corrections}
    return replace(history, forecasts=_without_inputs(history) | corrected)


def with_inputs(model: FittedModel, fleet: Fleet, update: Update, known: FleetHistory) -> tuple[FleetHistory, Update]:
    """The history and the update as the model's predictor must see them, the latter with any `INPUT_FAULTS`.

    `known` is what was known at the update's issue, back to `CONTEXT`, and holds the update or those that it follows.
    """
    if model.info.kind != "refined" or not (model.corrections or update.inputs):
        return known, update
    tried = {name for report in model.info.report.inputs for name in report.names}
    codes = {"input_new"} if update.inputs.keys() - tried else set()
    since, moment = update.issued - CONTEXT, np.full(len(update.mw), update.issued + 1)
    forecasts = _without_inputs(known)
    for correction in (each for each in model.corrections if len(known.product(each.product))):
        done = _corrected(correction, known.product(correction.product), since)
        forecasts[correction.product] = done.corrected.issued_between(since + REACH, update.issued)
        rows = newest_before(done.sent, update.starts, moment)
        codes.update(np.compress(done.faults[rows[rows >= 0]].any(axis=0), FAULTS).tolist())
    known, update = replace(known, forecasts=forecasts), replace(update, inputs={})
    if model.corrections:
        update = _taken_from(known, fleet, update)
    return known, replace(update, warnings=(*update.warnings, *sorted(codes)))


def _taken_from(corrected: FleetHistory, fleet: Fleet, update: Update) -> Update:
    """The update with the corrected forecast that stands for each of its values."""
    names = fleet.products[update.product].follows or (update.product,)
    ahead = {name: rows[rows.start >= update.start] for name in names for rows in [corrected.product(name)]}
    rows = with_followed(replace(corrected, forecasts=ahead), fleet, update.product).product(update.product)
    blank = dict.fromkeys((SPREAD, WIDENING), np.full(update.mw.shape, np.nan))
    if not len(rows):
        return replace(update, inputs=blank)
    found = newest_before(rows, update.starts, np.full(len(update.mw), update.issued + 1))
    rows = rows[found]
    mw = np.where(
        rows.capacity_mw == update.capacity_mw, rows.mw, per_unit(rows.mw, rows.capacity_mw) * update.capacity_mw
    )
    stands = (found >= 0)[:, None] & ~np.isnan(mw + update.mw)
    inputs = {name: np.where(stands, values, np.nan) for name, values in rows.inputs.items()}
    return replace(update, mw=np.where(stands, mw, update.mw), inputs=blank | inputs)
