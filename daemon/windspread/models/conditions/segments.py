"""Cutting a series into spans of one state each, where every change of state has to be paid for in evidence."""

import numpy as np

from windspread.maths.arrays import Floats
from windspread.models.base import CONTEXT

# Costs are log likelihoods. Chance pays a cost c with a probability of about exp(-c) at each try.
RECOVERY_COST = 3.0
# A fault that has been the best account holds until it trails by this much, so that warnings do not flicker.
_HYSTERESIS = 2.5


def fault_cost_in(sites: int) -> float:
    """Return the cost of beginning a fault at one of so many sites. More sites have more chances of a false alarm."""
    return float(9 + 1.5 * np.log(sites))


def likeliest_spans(evidence: Floats, cost: Floats, block: int, sound: int = 1) -> list[tuple[int, int, int]]:
    """Return the state, first block and end block of each faulty span, in the cut that has the highest score.

    The score is the sum of `evidence` [state, block], less `cost` [state, block or 1] where a span begins.
    A `block` is in seconds. The first states are `sound`, and beginning in the very first is free.
    This is Viterbi's path, found by allowing one more span in each pass, which needs no loop over the blocks.
    """
    gathered = np.zeros((len(evidence), evidence.shape[1] + 1))
    np.cumsum(evidence, axis=1, out=gathered[:, 1:])
    entry, best = -cost - gathered[:, :-1], np.r_[0.0, np.full(evidence.shape[1], -np.inf)]
    entry[0, 0] = 0
    while True:
        scores = np.maximum.accumulate(best[:-1] + entry, axis=1) + gathered[:, 1:]
        if ((better := scores.max(axis=0)) <= best[1:] + 1e-9).all():
            break
        best[1:] = better
    lead = scores[sound:].max(axis=0) - scores[:sound].max(axis=0)
    if (lead[(lead > 0) | (lead < -_HYSTERESIS)][-1:] > 0).any():
        scores[:sound, -1] = -np.inf
    spans, end = [], evidence.shape[1]
    while end:
        state = int(scores[:, end - 1].argmax())
        # Of equally good beginnings, take the last: a span starts with its evidence.
        first = end - 1 - int((best[:end] + entry[state, :end]).round(6)[::-1].argmax())
        # An answer sees only `CONTEXT`. What it could not find there, a fit must learn as the new normal.
        seen = end - CONTEXT // block
        if state >= sound and (first >= seen or evidence[state, seen:end].sum() > cost[state].max()):
            spans.append((state, first, end))
        end = first
    return spans[::-1]
