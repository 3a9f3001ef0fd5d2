"""The whole search for faults of the meters and of one feed."""

from collections import Counter
from dataclasses import dataclass

from windspread.domain.fleet import Fleet
from windspread.domain.records import Actuals, Forecasts
from windspread.domain.times import HOUR
from windspread.models.base import CONTEXT
from windspread.models.conditions.condition import Fault
from windspread.models.conditions.flat import find_stuck_meters, find_zero_forecasts, find_zero_outputs, run_norms
from windspread.models.conditions.growth import find_outgrown, peak_norms
from windspread.models.conditions.norms import Norms
from windspread.models.conditions.ratios import ratio_norms
from windspread.models.conditions.repair import repaired_actuals
from windspread.models.conditions.repeats import UpdateKeys, find_repeats, repeats_by_habit
from windspread.models.conditions.scale import find_rescaled
from windspread.models.conditions.shift import find_shifted, timing_norms
from windspread.models.conditions.timeline import FleetTimeline

# A shift takes days to show, and costs most to look for. So this much of new readings can wait for the daily fit.
_LEFT_TO_THE_FIT = 30 * HOUR


@dataclass(frozen=True, eq=False)
class Findings:
    faults: tuple[Fault, ...]
    timeline: FleetTimeline
    keys: UpdateKeys
    actuals: Actuals | None  # repaired; None if they need no repair
    left_out: Counter[str]  # readings made missing, by reason


def search(actuals: Actuals, rows: Forecasts, fleet: Fleet, feed: str, norms: Norms | None) -> tuple[Findings, Norms]:
    """Return the findings, and the norms: those given, or else measured on the way. There must be a forecast.

    Plain faults are found first and erased, so that they mislead neither the later searches nor the norms.
    """
    timeline, left_out = FleetTimeline.of(actuals, rows, fleet), Counter[str]()
    keys = UpdateKeys.of(rows, fleet, timeline.sum_fed)
    repeats = norms.repeats if norms else repeats_by_habit(keys)
    faults = find_repeats(rows, keys, timeline, repeats)
    runs = norms.runs if norms else run_norms(timeline)
    faults += find_zero_forecasts(timeline, runs.zero_forecast)
    faults += find_zero_outputs(timeline, runs.zero_output)
    faults += find_stuck_meters(timeline, spared := list[Fault]())
    ratio = norms.ratio if norms else ratio_norms(timeline)
    faults += find_rescaled(timeline, ratio)
    faults += find_stuck_meters(timeline) if spared else []
    timing = norms.timing if norms else timing_norms(timeline)
    until = int(actuals.start[-1]) + fleet.step if len(actuals) else 0
    if not (norms and norms.keeps_time and until <= norms.searched_until + _LEFT_TO_THE_FIT):
        faults += find_shifted(timeline, rows, timing)
    peak, limit = (norms.peak, norms.limit) if norms else peak_norms(timeline)
    faults += find_outgrown(timeline, peak, limit, faults)
    repaired = repaired_actuals(actuals, timeline, faults, left_out)
    if not norms:
        recent = [fault for fault in faults if fault.end > until - CONTEXT]
        sound_until = min((fault.start for fault in recent), default=until)
        keeps_time = all(fault.code != "clock_shifted" for fault in recent)
        norms = Norms(feed, ratio, runs, timing, peak, limit, repeats, until, sound_until, keeps_time)
    return Findings(tuple(faults), timeline, keys, None if repaired is actuals else repaired, left_out), norms
