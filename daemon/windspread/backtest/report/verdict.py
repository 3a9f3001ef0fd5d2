"""The three questions that open the report, answered in plain words from one product's scores."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from windspread.backtest.report.words import IN_A_SENTENCE, listed, megawatts, percent, span, stated
from windspread.backtest.scoring.groups import FEWEST_DAYS
from windspread.backtest.scoring.row_scores import BAND
from windspread.backtest.scoring.summary import Scores
from windspread.backtest.walk import MODEL

# Shares of intervals. A band within `_CLOSE` of what it states is right; one that misses by `WEAK` is a weak spot.
_CLOSE, WEAK = 0.02, 0.05
_OFF_CENTRE = 0.06
_FEWEST_VALUES = 150
_CLEARLY_BEHIND = 1.05
_RAMP_FACTOR = 1.5
Tone = Literal["good", "mixed", "bad"]


@dataclass(frozen=True)
class Finding:
    question: str
    tone: Tone
    answer: str
    reasons: list[str]


def _centring(scores: Scores) -> list[str]:
    below = scores["overall"][MODEL]["below_by_level"][scores["levels"].index(0.5)]
    if abs(below - 0.5) <= _OFF_CENTRE:
        return []
    return [f"Output fell below the median {percent(below, 0)} of the time, where half would be right."]


def _held(band: Scores) -> str:
    chance = f" ({span(band['coverage_interval'])}, allowing for chance)" if band["coverage_interval"] else ""
    return f"held {percent(band['coverage'])} of the time{chance}"


def _misfit(band: Scores, whose: str) -> tuple[Tone, str] | None:
    """What is wrong with the width of a band, if anything is."""
    (low, high), miss = band["coverage_interval"], abs(band["coverage"] - BAND)
    way = "narrow" if band["coverage"] < BAND else "wide"
    if miss <= _CLOSE:
        return None
    if low <= BAND <= high:
        return "mixed", f"Perhaps: {whose} bands look too {way}, but that may be chance."
    if miss < WEAK:
        return "mixed", f"Nearly: {whose} bands are a little too {way}."
    return "bad", f"No: {whose} bands are too {way}."


def calibration(scores: Scores) -> Finding:
    question, sites = "Is it calibrated?", scores["overall"][MODEL]
    sums = {name: scores[key] for key, name in (("total", "total"), ("net_load", "net load")) if scores.get(key)}
    held = f"The {stated(BAND)} band {_held(sites)}"
    if sites["coverage_interval"] is None:
        return Finding(question, "mixed", "Too early to say.", [f"{held}, over fewer than {FEWEST_DAYS} days."])
    reasons, misfits = [f"{held}."], [_misfit(sites, "the sites'" if sums else "the")]
    for name, band in sums.items():
        reasons.append(f"For the fleet's {name} it {_held(band)}.")
        misfits += [_misfit(band, f"the {name}'s")] if band["coverage_interval"] else []
    reasons += (off_centre := _centring(scores))
    if worst := max(filter(None, misfits), key=lambda misfit: misfit[0] == "bad", default=None):
        return Finding(question, *worst, reasons)
    if off_centre:
        return Finding(question, "mixed", "In width, but the bands sit off centre.", reasons)
    if max(abs(edge - BAND) for edge in sites["coverage_interval"]) > WEAK:
        return Finding(question, "mixed", "Probably, but it takes more days to be sure.", reasons)
    return Finding(question, "good", "Yes.", reasons)


def _side(gain: Scores) -> int:
    """1 if the model is ahead beyond chance, -1 if it is behind, and otherwise 0."""
    low, high = gain["interval"] or (0, 0)
    return int(low > 0) - int(high < 0)


def _change(gain: Scores) -> str:
    def worded(share: float) -> str:
        return f"{percent(abs(share))} {'lower' if share >= 0 else 'higher'}"

    chance = f" (between {listed(list(map(worded, gain['interval'])))})" if gain["interval"] else ""
    return worded(gain["gain"] or 0.0) + chance


def comparison(scores: Scores) -> Finding:
    question, overall = "Does it beat the baselines?", scores["overall"]
    gains = {IN_A_SENTENCE[name]: each["crps"] for name, each in scores["gains"].items()}
    best = IN_A_SENTENCE[min(scores["gains"], key=lambda name: overall[name]["crps"])]
    reasons = [
        f"Its CRPS is {percent(overall[MODEL]['crps'], 2)} of capacity. Against the best baseline, {best}, that is "
        f"{_change(gains[best])}."
    ]
    if own := scores["own_band"]:
        gains["your own band"] = own
        reasons.append(f"At the levels of your own band, its pinball loss is {_change(own)}.")
    behind, level, ahead = ([name for name, gain in gains.items() if _side(gain) == side] for side in (-1, 0, 1))
    if gains[best]["interval"] is None:
        return Finding(question, "mixed", "Too early to say.", reasons)
    if behind:
        return Finding(question, "bad", f"No: it loses to {listed(behind)}.", reasons)
    if not ahead:
        return Finding(question, "mixed", "No: it is level with them all.", reasons)
    if len(level) > len(ahead):
        return Finding(question, "mixed", f"Only {listed(ahead)}: it is level with the rest.", reasons)
    if level:
        return Finding(question, "mixed", f"Some: it is level with {listed(level)}.", reasons)
    return Finding(question, "good", "Yes, all of them.", reasons)


def gaps(scores: Scores) -> Iterator[str]:
    """What was not answered or not scored, and why."""
    if not scores["updates"]:
        yield f"Nothing was answered: {scores['why_unanswered']}."
    elif missed := scores["updates"] - scores["answered"]:
        yield f"{missed:,} of {scores['updates']:,} updates were not answered: {scores['why_unanswered']}."
    if scores["answered"] and not scores["values"]:
        yield "No answer has a usable actual to be scored against."


def _refused_refits(scores: Scores) -> Iterator[str]:
    if refused := sum(refit["code"] != "accepted" for refit in scores["refits"]):
        yield f"{refused} of {len(scores['refits'])} refits gave no new model."


def _place(group: Scores) -> str:
    if "lead_hours" in group:
        return f"at a lead of {group['lead_hours']:g} h"
    return f"at {group['site']}" if "site" in group else f"in {group['month']}"


def _failing(scores: Scores, fails: Callable[[Scores], bool]) -> tuple[str, list[Scores]]:
    """How many sites, lead times and months fail a test, in words, and which."""
    counts, found = [], []
    for view, plural in (("by_site", "sites"), ("by_lead", "lead times"), ("by_month", "months")):
        groups = [group for group in scores[view] if group["values"] >= _FEWEST_VALUES]
        if len(groups) > 1 and (failed := list(filter(fails, groups))):
            counts.append(f"{len(failed)} of {len(groups)} {plural}")
            found += failed
    return listed(counts) if counts else "", found


def _narrow_groups(scores: Scores) -> Iterator[str]:
    counts, narrow = _failing(scores, lambda group: bool(group[MODEL]["coverage"] < BAND - WEAK))
    if narrow:
        worst = min(narrow, key=lambda group: group[MODEL]["coverage"])
        yield (
            f"The {stated(BAND)} band held less than {stated(BAND - WEAK)} of the time for {counts}. "
            f"At worst it held {percent(worst[MODEL]['coverage'], 0)}, {_place(worst)}."
        )


def _beaten_groups(scores: Scores) -> Iterator[str]:
    def behind(group: Scores) -> float:
        return float(group[MODEL]["crps"] / max(min(group[name]["crps"] for name in scores["gains"]), 1e-9))

    counts, beaten = _failing(scores, lambda group: behind(group) > _CLEARLY_BEHIND)
    if beaten:
        worst = max(beaten, key=behind)
        yield (
            f"A baseline did clearly better for {counts}. "
            f"At worst the model's CRPS was {percent(behind(worst) - 1, 0)} higher, {_place(worst)}."
        )


def runs_short(reserve: Scores) -> bool:
    """Whether a reserve was exceeded more often than it states, beyond chance."""
    return bool(reserve["exceeded_interval"] and reserve["exceeded_interval"][0] > 1 - reserve["confidence"])


def _short_reserves(scores: Scores) -> Iterator[str]:
    if short := list(filter(runs_short, scores["reserves"])):
        worst = max(short, key=lambda reserve: reserve["exceeded"] / (1 - reserve["confidence"]))
        yield (
            f"{len(short)} of {len(scores['reserves'])} reserves ran short too often: {worst['direction']} at "
            f"{stated(worst['confidence'])} did so in {percent(worst['exceeded'])} of intervals."
        )


def misleads(ramp: Scores) -> bool:
    """Whether a rule's ramps came far more or far less often than was stated."""
    low, high = sorted((ramp["stated"], ramp["happened"]))
    return bool(ramp["windows"] >= _FEWEST_VALUES and high > _RAMP_FACTOR * low and high - low > _CLOSE)


def _narrow_paths(scores: Scores) -> Iterator[str]:
    overall = scores["overall"][MODEL]
    coverage = overall.get("energy_coverage")
    if coverage is not None and overall["coverage_interval"] and coverage < BAND - 2 * WEAK:
        yield (
            f"Scenarios vary too little as a whole: their {stated(BAND)} band for an update's total energy "
            f"held {percent(coverage, 0)} of the time."
        )


def _misleading_ramps(scores: Scores) -> Iterator[str]:
    if wrong := list(filter(misleads, scores["ramps"])):
        worst = max(wrong, key=lambda ramp: abs(ramp["stated"] - ramp["happened"]))
        yield (
            f"Ramp probabilities are off for {len(wrong)} of {len(scores['ramps'])} rules: {stated(worst['size'])} "
            f"{worst['direction']} within {worst['within']} was given {percent(worst['stated'], 0)} on average, and "
            f"came {percent(worst['happened'], 0)} of the time."
        )


def _faulty_feeds(scores: Scores) -> Iterator[str]:
    if found := scores.get("conditions"):
        longest = max(found, key=lambda each: each["answers"])
        times = "once" if len(found) == 1 else f"{len(found)} times"
        yield f"A meter or a feed was found at fault {times}; for longest, {longest['code']} at {longest['site']}."


def reserve_in_words(scores: Scores) -> str | None:
    """How many MW the lowest upward reserve held, against the rules that fail as often; None if none was scored."""
    if not (reserve := next(iter(scores["reserves"]), None)):
        return None
    rules = {"a fixed reserve": reserve["fixed_margin_mw"], "the binned rule": reserve.get("binned_mw")}
    needs = listed([f"{name} needs {megawatts(mw)}" for name, mw in rules.items() if mw is not None])
    area, held = scores["reserve_area"].replace("_", " "), megawatts(reserve["held_mw"])
    return (
        f"The {stated(reserve['confidence'])} upward reserve for the {area} averaged {held} "
        f"and sufficed {percent(1 - reserve['exceeded'])} of the time. To do as well, {needs}."
    )


_CHECKS = {
    "unanswered updates": gaps,
    "faults of meters or feeds": _faulty_feeds,
    "reserves": _short_reserves,
    "scenarios": _narrow_paths,
    "ramps": _misleading_ramps,
    "some narrow bands": _narrow_groups,
    "some losses to a baseline": _beaten_groups,
    "refits": _refused_refits,
}


def weak_spots(scores: Scores) -> Finding:
    question = "Where does it fail?"
    if found := {topic: sentence for topic, check in _CHECKS.items() for sentence in check(scores)}:
        return Finding(question, "mixed", f"{listed(list(found)).capitalize()}.", list(found.values()))
    if scores["overall"][MODEL]["coverage_interval"] is None:
        return Finding(question, "mixed", "Too early to say.", ["A weak spot needs more days than these to show."])
    checked = f"The tests cover reserves, scenarios, ramps, and each site, lead and month with {_FEWEST_VALUES} values."
    return Finding(question, "good", "No weak spot found.", [checked])


def verdict(scores: Scores) -> list[Finding]:
    if not scores["values"]:
        return [Finding("Could it be scored?", "bad", "No.", list(gaps(scores)))]
    return [calibration(scores), comparison(scores), weak_spots(scores)]


def in_brief(scores: Scores) -> Iterator[str]:
    """A few lines for a terminal."""
    yield from gaps(scores)
    if scores["values"]:
        overall = scores["overall"][MODEL]
        yield (
            f"{scores['answered']:,} updates answered. CRPS {percent(overall['crps'], 2)} of capacity; "
            f"the {stated(BAND)} band held {percent(overall['coverage'])} of the time."
        )
    if "gains" in scores:
        yield from (f"{finding.question} {finding.answer}" for finding in verdict(scores))
        yield from filter(None, [reserve_in_words(scores)])
