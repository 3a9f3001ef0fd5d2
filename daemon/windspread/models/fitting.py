"""From history to a model, and whether that model should replace the one in service."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.times import DAY
from windspread.errors import TooLittleHistoryError
from windspread.models.base import Experience, FitReport, FittedModel, InputReport, ModelInfo
from windspread.models.cleaning import REASONS
from windspread.models.conditions.norms import Norms
from windspread.models.conditions.review import Review, sound_history
from windspread.models.frame import Frame
from windspread.models.holdout import Trained, score, split
from windspread.models.inputs.answering import corrected_history
from windspread.models.inputs.training import fit_corrections
from windspread.models.joint import training as joint
from windspread.models.packing import fingerprint
from windspread.models.readiness import can_serve, frame_shortfall, is_current, recipe, training_frame
from windspread.models.refined import training as refined

# Sound fits of overlapping windows differ by a few percent in CRPS.
_CLEARLY_WORSE = 1.15
# EM stays near where it starts. That steadies daily refits, but would tie a later one to another season.
_EM_CARRIES_ON_FOR = 7 * DAY


@dataclass(frozen=True)
class Verdict:
    model: FittedModel | None  # None if the refit is refused
    code: str  # accepted, broken, not_converged or worse
    message: str


def _experience(frame: Frame, norms: tuple[Norms, ...]) -> Experience:
    seen = np.where(np.isnan(frame.actual), np.nan, frame.forecast)
    lowest, highest = np.fmin.reduce(seen), np.fmax.reduce(seen)
    return Experience(
        seconds=frame.paired_time,
        lowest=np.where(np.isnan(lowest), np.nanmin(lowest), lowest),
        highest=np.where(np.isnan(highest), np.nanmax(highest), highest),
        longest_lead=int((frame.rows.start - frame.rows.issued).max()),
        sum_fed=frame.past.sum_fed,
        norms=norms,
    )


def _report(frame: Frame, trained: Trained, left_out: Counter[str], inputs: tuple[InputReport, ...]) -> FitReport:
    series, scores = frame.past.series, trained.held_out
    first = max(0, int(series.index(frame.rows.start).min()))
    cleaned = {reason: int((series.left_out[first:] == place).sum()) for place, reason in enumerate(REASONS)}
    return FitReport(
        days=round(float(frame.paired_time.max()) / DAY, 2),
        components=trained.predictor.components,
        converged=trained.converged,
        cleaned={reason: cleaned.get(reason, 0) + left_out[reason] for reason in (*cleaned, *left_out)},
        held_out_log_likelihood=scores.log_likelihood,
        held_out_crps=scores.crps,
        held_out_coverage=scores.coverage,
        inputs=inputs,
    )


def _fit(
    review: Review, fleet: Fleet, product: str, fitted: int, previous: FittedModel | None, jobs: int
) -> tuple[FittedModel, Frame]:
    """The model, and the frame that its predictor was fitted on."""
    corrections, inputs = fit_corrections(review.history, fleet, product)
    frame = training_frame(corrected_history(review.history, corrections), fleet, product)
    if message := frame_shortfall(frame):
        raise TooLittleHistoryError(message)
    kind = fleet.products[product].model
    data_until, sound = int(frame.rows.start.max()) + fleet.step, frame.without_dead_forecasts()
    start = previous.predictor if previous and can_serve(previous, fleet) else None
    if kind == "joint":
        recent = previous and data_until - previous.info.data_until <= _EM_CARRIES_ON_FOR
        trained = joint.train(sound, start if recent else None)
    else:
        trained = refined.train(sound, start, jobs)
    info = ModelInfo(
        id=fingerprint(trained.predictor, corrections),
        kind=kind,
        product=product,
        sites=fleet.sites,
        step=fleet.step,
        fitted=fitted,
        data_until=data_until,
        recipe=recipe(fleet, product),
        report=_report(frame, trained, review.left_out, inputs),
    )
    return FittedModel(info, trained.predictor, _experience(frame, review.norms), corrections), frame


def _judge(model: FittedModel, frame: Frame, previous: FittedModel | None, history: FleetHistory) -> Verdict:
    report, held_out = model.info.report, split(frame)[1]
    whole = score(model.predictor, held_out)
    if report.held_out_crps is None or not np.isfinite([report.held_out_crps, whole.crps, whole.log_likelihood]).all():
        return Verdict(None, "broken", "the fit gives numbers that are not finite; look for faulty data in the window")
    if previous is None or not is_current(previous, frame.past.fleet):
        return Verdict(model, "accepted", "there is no model of these settings to compare it with")
    if not report.converged:
        return Verdict(None, "not_converged", "the fit did not converge; look for faulty data in the window")
    if model.corrections or previous.corrections:
        own = corrected_history(history, previous.corrections)
        held_out = split(training_frame(own, frame.past.fleet, frame.past.product))[1]
    # The model in service has seen most of the held-out days, so the new one may show its better side.
    new, old = min(report.held_out_crps, whole.crps), score(previous.predictor, held_out).crps
    scores = f"its CRPS on the newest days is {new:.2%} of capacity, against {old:.2%} for the model in service"
    if new > _CLEARLY_WORSE * old:
        return Verdict(None, "worse", f"{scores}; look for faulty data in the window")
    return Verdict(model, "accepted", scores)


def fit(
    history: FleetHistory,
    fleet: Fleet,
    product: str,
    *,
    fitted: int,
    previous: FittedModel | None = None,
    jobs: int = 1,
) -> FittedModel:
    """Fit on the product's rolling window. `jobs` is joblib's `n_jobs`, and does not change the result."""
    with threadpool_limits(1):
        return _fit(sound_history(history, fleet, product), fleet, product, fitted, previous, jobs)[0]


def refit(
    history: FleetHistory, fleet: Fleet, product: str, *, fitted: int, previous: FittedModel | None, jobs: int = 1
) -> Verdict:
    """Fit, and refuse the result if it is broken or clearly worse than `previous`."""
    with threadpool_limits(1):
        review = sound_history(history, fleet, product)
        return _judge(*_fit(review, fleet, product, fitted, previous, jobs), previous, review.history)
