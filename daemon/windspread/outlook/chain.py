"""The one path from an update to its answer, shared by the daemon, the backtest and the library."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.following import newest_before, with_followed
from windspread.domain.history import FleetHistory
from windspread.domain.limits import MAX_SCENARIO_VALUES
from windspread.domain.records import Forecasts, Update
from windspread.errors import InputError, WindspreadError
from windspread.maths.arrays import Floats
from windspread.models.base import CONTEXT, FittedModel, Prediction
from windspread.models.conditions.repair import capped
from windspread.models.conditions.review import Review, review
from windspread.models.frame import Frame, Past
from windspread.models.inputs.answering import with_inputs
from windspread.models.readiness import can_serve
from windspread.models.warnings import warnings_for
from windspread.outlook.adjusted import adjusted
from windspread.outlook.distributions import distributions
from windspread.outlook.helper import NO_HELPER, Helper
from windspread.outlook.parts import AreaRamps, FleetOutlook
from windspread.outlook.ramps import ramps

# Ramps are counted over at least this many paths, however few scenarios are asked for.
RAMP_PATHS = 1000


@dataclass(frozen=True, eq=False)
class _Prepared:
    stated: Update  # as it is published: with the capacities that marks leave, and its forecasts cut to them
    frame: Frame  # as the model sees it
    review: Review


def _known(model: FittedModel, fleet: Fleet, update: Update, history: FleetHistory) -> FleetHistory:
    """The last `CONTEXT` of the history known at the update's issue, with the update itself if it was sent."""
    if not can_serve(model, fleet):
        raise InputError(f"the model was fitted for other sites or another step than {fleet.name} has; fit it again")
    if model.info.product != update.product:
        raise InputError(
            f"the model is of {model.info.product}, and the update of {update.product}; use that product's"
        )
    known = history.known_at(update.issued, since=update.issued - CONTEXT).for_sites(fleet.capacities)
    return known if fleet.products[update.product].follows else known.with_update(update)


def _repaired(update: Update, found: Review, fleet: Fleet) -> Update:
    """The update with the forecasts that stand for its steps in the repaired history."""
    if not any(fault.in_forecast and fault.end > update.start for fault in found.faults):
        return update
    rows = with_followed(found.history, fleet, update.product).product(update.product)
    at = newest_before(rows, update.starts, np.full(len(update.mw), update.issued + 1))
    if (at < 0).all():
        return replace(update, mw=update.mw * np.nan, sums={})
    sums = {area: np.where(at < 0, np.nan, values[at]) for area, values in rows.sums.items() if area in update.sums}
    return replace(update, mw=np.where(at[:, None] < 0, np.nan, rows.mw[at]), sums=sums)


def _prepare(model: FittedModel, fleet: Fleet, update: Update, history: FleetHistory) -> _Prepared:
    found = review(_known(model, fleet, update, history), fleet, update.product, model.experience.norms, update.issued)
    rows = capped(Forecasts.of(update), history.marks, fleet)
    stated = replace(update, mw=rows.mw, capacity_mw=rows.capacity_mw)
    known, seen = with_inputs(model, fleet, _repaired(stated, found, fleet), found.history)
    if (out := stated.capacity_mw == 0).any():
        # Models work per unit. To them such a site is one of no size, whose forecast is missing.
        seen = replace(seen, mw=np.where(out, np.nan, seen.mw), capacity_mw=np.where(out, 1e-9, seen.capacity_mw))
    past = Past(fleet, update.product, with_followed(known, fleet, update.product), model.experience.sum_fed)
    return _Prepared(replace(stated, warnings=seen.warnings), Frame(past, Forecasts.of(seen)), found)


def frame_for(model: FittedModel, fleet: Fleet, update: Update, history: FleetHistory) -> Frame:
    """The model's input: the update's rows beside the history known at its issue, both repaired."""
    return _prepare(model, fleet, update, history).frame


def _predict(model: FittedModel, prepared: _Prepared) -> Prediction:
    prediction = _checked(model.predictor.predict(prepared.frame), model)
    return adjusted(prediction, prepared.review.faults, prepared.stated)


def prediction_for(model: FittedModel, fleet: Fleet, update: Update, history: FleetHistory) -> Prediction:
    """The joint distribution, per unit, that `outlook` summarises."""
    return _predict(model, _prepare(model, fleet, update, history))


def _checked(prediction: Prediction, model: FittedModel) -> Prediction:
    mixtures = prediction.marginals
    if not (np.isfinite(mixtures.weights + mixtures.means + mixtures.stds).all() and (mixtures.stds > 0).all()):
        raise WindspreadError(f"model {model.info.id} gives numbers that are not finite; roll it back or fit it again")
    return prediction


def _path_count(fleet: Fleet, update: Update) -> int:
    settings = fleet.products[update.product]
    has_ramps = any(0 < rule.within // fleet.step < len(update.mw) for rule in settings.ramps)
    return max(settings.scenarios.count, min(RAMP_PATHS, MAX_SCENARIO_VALUES // update.mw.size) if has_ramps else 1)


def _in_mw(paths: Floats, capacity_mw: Floats) -> Floats:
    """Per-unit paths [step, site, scenario] as MW, in place. The factor is rounded down, so none exceeds capacity."""
    narrow = capacity_mw.astype(np.float32)
    paths *= np.where(narrow > capacity_mw, np.nextafter(narrow, np.float32(0)), narrow)[..., None]
    return paths


def _scenario_first(paths: Floats, count: int) -> Floats:
    """[scenario, step, site] from [step, site, scenario]. The encoder reorders the memory as it rounds, for free."""
    return np.ascontiguousarray(paths[..., :count]).transpose(2, 0, 1)


def _draw(prediction: Prediction, fleet: Fleet, update: Update, seed: int) -> tuple[Floats, list[AreaRamps]]:
    """Return paths [step, site, scenario] in MW, and the ramp chances of each area."""
    paths_mw = _in_mw(prediction.paths(_path_count(fleet, update), np.random.default_rng(seed)), update.capacity_mw)
    capacity = np.concatenate([np.maximum(fleet.membership, 0) @ update.capacity_mw.T, update.capacity_mw.T])
    areas = fleet.membership.astype(np.float32) @ paths_mw, paths_mw
    return paths_mw, ramps(areas, capacity.max(axis=1), fleet.products[update.product].ramps, fleet.step)


def outlook(
    model: FittedModel, fleet: Fleet, update: Update, history: FleetHistory, helper: Helper = NO_HELPER
) -> FleetOutlook:
    """Answer an update. The same model, update and history known at its issue always give the same numbers."""
    prepared = _prepare(model, fleet, update, history)
    prediction, stated, conditions = _predict(model, prepared), prepared.stated, prepared.review.conditions
    seed = int(update.digest, 16) % 2**53
    drawn = helper.begin(partial(_draw, prediction, fleet, stated, seed))
    general = warnings_for(model, prepared.frame, stated.capacity_mw == 0)
    codes = (*stated.warnings, *(each.code for each in conditions), *general, *prediction.warnings)
    return FleetOutlook(
        fleet=fleet.name,
        sites=fleet.sites,
        update=update,
        model=model.info,
        warnings=tuple(dict.fromkeys(codes)),
        distributions=distributions(prediction, fleet, stated, lambda: drawn()[1]),
        seed=seed,
        scenarios_mw=_scenario_first(drawn()[0], fleet.products[update.product].scenarios.count),
        conditions=conditions,
    )
