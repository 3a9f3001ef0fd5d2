"""Fitting margins twice: without the held-out days, to be scored on them, and then on from there with all."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from windspread.domain.following import horizon_steps
from windspread.domain.times import DAY, HOUR
from windspread.maths.arrays import Floats, Ints
from windspread.models.frame import Frame
from windspread.models.refined.features import Features, FeatureView, Sources, features, names_for
from windspread.models.refined.latest import ANCHORS
from windspread.models.refined.margins import Margins
from windspread.models.refined.margins_fit import TrainingSet, fit_margins, fit_scaling
from windspread.models.refined.parts import MarginPart, SplitMargins, anchored
from windspread.models.refined.sample_size import effective_hours
from windspread.models.refined.sources import at_distance, with_outages

# A following product has a model at each of these distances from the last reading, in steps, up to a day.
_DISTANCES = (1, 2, 4, 8, 20, 60, 200)
# The last model sees no reading at all. It takes over fully once the newest is this old.
_FORGOTTEN = 4 * DAY
# A kind of site with fewer outcomes than this is modelled with the kind that has most.
_LEAST_OUTCOMES = 48
# In hours of history. The signals of a following product are nearer in time, and more of them are real.
_SIGNAL_PENALTY, _FOLLOWING_SIGNAL_PENALTY = 2500.0, 1000.0


@dataclass(frozen=True, eq=False)
class MarginFit:
    trial: Margins | SplitMargins  # without the held-out days
    final: Margins | SplitMargins
    converged: bool


@dataclass(frozen=True, eq=False)
class FitPlan:
    hours: float  # of history
    held_out_from: int  # the first held-out start
    jobs: int
    follows: bool


def _kinds(sample: Frame) -> dict[str, Ints]:
    """Return the positions of the sites that are fitted together, by their kind."""
    kinds, outcomes = sample.past.kinds, (~np.isnan(sample.outcome)).sum(axis=0)
    counts = {str(kind): outcomes[kinds == kind].sum() for kind in np.unique(kinds)}
    largest = max(counts, key=lambda kind: counts[kind])
    fitted_as = np.array([kind if counts[kind] >= _LEAST_OUTCOMES else largest for kind in kinds])
    return {str(kind): np.flatnonzero(fitted_as == kind) for kind in np.unique(fitted_as)}


def _views(sample: Frame, sources: Sources) -> Iterator[tuple[int, FeatureView, Floats]]:
    """Yield each distance, the rows to learn it from, and their outcomes [row, site] in the view's unit."""
    fleet, product = sample.past.fleet, sample.past.product
    if not fleet.products[product].follows:
        view = with_outages(sample, sources)
        yield 0, view, view.outcome
        return
    for distance in (each for each in _DISTANCES if each == 1 or each * fleet.step <= DAY):
        view = at_distance(sample, sources, distance, horizon_steps(fleet, product))
        if len(view.frame) < _LEAST_OUTCOMES:
            # The feed does not reach that far ahead, so only late readings leave such a distance.
            view = at_distance(sample, sources, distance, distance - 1)
        yield distance, view, np.where(view.distance == distance, view.outcome, np.nan)
    view = at_distance(sample, sources, None, horizon_steps(fleet, product))
    yield _FORGOTTEN // fleet.step, view, view.outcome


def _fit_anchor(found: Features, error: Floats) -> Floats:
    """Return the least-squares coefficients of `ANCHORS` for errors [row, site]."""
    known = ~np.isnan(error)
    inputs = np.array([found.values[found.names.index(name)][known] for name in ANCHORS], float)
    return np.asarray(np.linalg.solve(inputs @ inputs.T + 1e-3 * np.eye(len(inputs)), inputs @ error[known]))


def _fit_twice(
    found: Features,
    centre: Floats,
    actual: Floats,
    start: Ints,
    plan: FitPlan,
    starts: list[Margins],
    least_memory: float,
) -> tuple[Margins, Margins, bool]:
    """Return the trial margins, the final ones and whether those converged. The first of `starts` that fits is used."""
    scaling, hours = fit_scaling(found, actual), effective_hours(actual - centre, start, plan.hours, least_memory)
    penalty = _FOLLOWING_SIGNAL_PENALTY if plan.follows else _SIGNAL_PENALTY
    data = TrainingSet(scaling.apply(found.values), centre, actual, hours / len(start), penalty)
    usable = (each for each in starts if (each.scaling.names, len(each.size)) == (scaling.names, actual.shape[1]))
    earlier = (start < plan.held_out_from)[:, None] & ~np.isnan(actual)
    trial, _ = fit_margins(data.only(earlier) if earlier.any() else data, scaling, next(usable, None), plan.jobs)
    return trial, *fit_margins(data, scaling, trial, plan.jobs)


def fit_all_margins(
    sample: Frame, sources: Sources, previous: Margins | SplitMargins | None, plan: FitPlan
) -> MarginFit:
    """Fit on a sample of rows that have outcomes, starting from `previous` where it has the same shape."""
    if not (sample.past.fleet.kinds or sample.past.follows):
        found, starts = features(with_outages(sample, sources)), [previous] if isinstance(previous, Margins) else []
        return MarginFit(*_fit_twice(found, sample.forecast, sample.actual, sample.rows.start, plan, starts, 4))
    before = previous.parts if isinstance(previous, SplitMargins) else ()
    trials, finals, converged, kinds = list[MarginPart](), list[MarginPart](), True, _kinds(sample)
    for distance, view, outcome in _views(sample, sources):
        found = features(view)
        for kind, sites in kinds.items():
            own = found.select(names_for(kind, found.names), np.arange(len(outcome)), sites)
            forecast, actual = view.forecast[:, sites], outcome[:, sites]
            anchor = _fit_anchor(own, actual - forecast) if distance else np.empty(0)
            alike = [part for part in (*before, *finals[::-1]) if np.array_equal(part.sites, sites)]
            starts = [part.margins for part in sorted(alike, key=lambda part: part.distance != distance)]
            memory = min(4, distance * sample.past.fleet.step / HOUR) or 4
            centre = anchored(forecast, own, anchor)
            trial, final, settled = _fit_twice(own, centre, actual, view.frame.rows.start, plan, starts, memory)
            trials.append(MarginPart(sites, distance, anchor, trial))
            finals.append(MarginPart(sites, distance, anchor, final))
            converged &= settled
    return MarginFit(SplitMargins(tuple(trials)), SplitMargins(tuple(finals)), converged)
