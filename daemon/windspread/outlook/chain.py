"""The one path from an update to its answer, shared by the daemon, the backtest and the library."""

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.limits import MAX_SCENARIO_VALUES
from windspread.domain.records import Forecasts, Update
from windspread.errors import InputError, WindspreadError
from windspread.maths.arrays import Floats
from windspread.models.base import CONTEXT, FittedModel, Prediction
from windspread.models.frame import Frame, Past
from windspread.models.readiness import can_serve
from windspread.models.warnings import warnings_for
from windspread.outlook.distributions import distributions
from windspread.outlook.parts import FleetOutlook

# Ramps are counted over at least this many paths, however few scenarios are asked for.
RAMP_PATHS = 1000


def frame_for(model: FittedModel, fleet: Fleet, update: Update, history: FleetHistory) -> Frame:
    """The model's input: the update's rows, with the last `CONTEXT` of the history known at its issue."""
    if not can_serve(model, fleet):
        raise InputError(f"the model was fitted for other sites or another step than {fleet.name} has; fit it again")
    if model.info.product != update.product:
        raise InputError(
            f"the model is of {model.info.product}, and the update of {update.product}; use that product's"
        )
    known = history.known_at(update.issued).since(update.issued - CONTEXT).for_sites(fleet.capacities)
    stored = known.product(update.product).issued_between(update.issued, update.issued)
    if [each.digest for each in stored.updates(update.product, fleet.step)] != [update.digest]:
        known = known.with_update(update)
    frame = Frame(Past(fleet, update.product, known, model.experience.sum_fed), Forecasts.of(update))
    return frame.without_dead_forecasts() if (np.fmax.reduce(update.mw) == 0).any() else frame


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


def outlook(model: FittedModel, fleet: Fleet, update: Update, history: FleetHistory) -> FleetOutlook:
    """Answer an update. The same model, update and history known at its issue always give the same numbers."""
    frame = frame_for(model, fleet, update, history)
    prediction = _checked(model.predictor.predict(frame), model)
    seed = int(update.digest, 16) % 2**53
    paths_mw = _in_mw(prediction.paths(_path_count(fleet, update), np.random.default_rng(seed)), update.capacity_mw)
    return FleetOutlook(
        fleet=fleet.name,
        sites=fleet.sites,
        update=update,
        model=model.info,
        warnings=tuple(dict.fromkeys((*update.warnings, *warnings_for(model, update, frame), *prediction.warnings))),
        distributions=distributions(prediction, fleet, update, paths_mw),
        seed=seed,
        scenarios_mw=_scenario_first(paths_mw, fleet.products[update.product].scenarios.count),
    )
