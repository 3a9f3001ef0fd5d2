"""The search behind an answer, which repeats as little as it can of earlier ones.

It skips the weeks that the model's fit found sound. And updates issued since the newest reading have met no reading
yet, so they can only be repeats or zeros: unless they may be, the findings are those of the history without them,
which are remembered until the next reading.
"""

import threading
from dataclasses import dataclass

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.records import Actuals, Forecasts
from windspread.domain.times import DAY
from windspread.models.base import CONTEXT
from windspread.models.conditions.flat import zeros_may_be_faulty
from windspread.models.conditions.norms import Norms
from windspread.models.conditions.repeats import UpdateKeys
from windspread.models.conditions.search import Findings, search

# With more updates than this since the newest reading, looking at them alone saves nothing.
_MOST_NEW_UPDATES = 100
# Evidence that was too weak for the fit may yet add up, so this much before its end is searched again.
_OVERLAP, _WEEK = 10 * DAY, 7 * DAY
# What is remembered is bounded: so many searches, whose histories hold so many bytes in all.
_MOST_SEARCHES, _MOST_BYTES = 512, 64_000_000
_Key = tuple[str, str, str]  # fleet, product and feed


@dataclass(frozen=True, eq=False)
class _Remembered:
    settings: object
    content: list[bytes]  # of the arrays that were searched. As bytes, a NaN equals itself
    findings: Findings
    size: int  # in bytes


# The last search for each key, oldest first. It changes no result, only the time that one takes.
_last, _lock = dict[_Key, _Remembered](), threading.Lock()


def search_start(norms: Norms, moment: int) -> int:
    """Return from when an answer issued at that moment searches. It seldom moves from one update to the next."""
    earliest, latest = moment - CONTEXT + (CONTEXT - moment) % _WEEK, moment - _OVERLAP - (moment - _OVERLAP) % _WEEK
    return max(earliest, norms.sound_until - _OVERLAP if moment >= norms.sound_until else latest)


def _remember(key: _Key, searched: _Remembered) -> None:
    with _lock:
        _last.pop(key, None)
        _last[key] = searched
        while len(_last) > _MOST_SEARCHES or sum(each.size for each in _last.values()) > _MOST_BYTES:
            del _last[next(iter(_last))]


def _measured(actuals: Actuals, rows: Forecasts, fleet: Fleet, product: str, norms: Norms) -> Findings:
    key = fleet.name, product, norms.feed
    tables = actuals.start, actuals.mw, actuals.capacity_mw, actuals.curtailed
    arrays = *tables, rows.issued, rows.start, rows.mw, rows.capacity_mw, *rows.sums.values()
    settings = norms.digest, fleet.step, fleet.kinds, fleet.regions, tuple(rows.sums), len(actuals), len(rows)
    content, last = [each.tobytes() for each in arrays], _last.get(key)
    if last is None or last.settings != settings or last.content != content:
        findings = search(actuals, rows, fleet, norms.feed, norms)[0]
        _remember(key, last := _Remembered(settings, content, findings, sum(map(len, content))))
    return last.findings


def search_by(norms: Norms, actuals: Actuals, rows: Forecasts, fleet: Fleet, product: str) -> Findings:
    """Return the findings by a model's norms. They depend on the arguments alone, whatever was searched before."""
    old = int(rows.issued.searchsorted(actuals.start[-1] + fleet.step)) if len(actuals) else 0
    if old:
        found, new = _measured(actuals, rows[:old], fleet, product, norms), rows[old:]
        if not len(new) or _add_nothing(new, rows, found, int(actuals.start[-1]), fleet, norms):
            return found
    return search(actuals, rows, fleet, norms.feed, norms)[0]


def _add_nothing(
    new: Forecasts, rows: Forecasts, found: Findings, last_reading: int, fleet: Fleet, norms: Norms
) -> bool:
    """Return whether the `new` updates, which end the `rows`, can neither be at fault nor put an end to one."""
    for fault in found.faults:
        if fault.code == "forecast_zeros" and fault.end > new.start.min():
            return False
        if fault.code == "capacity_outgrown" and np.ptp(rows.capacity_mw[-len(new) - 1 :, fault.site]):
            return False
    keys = UpdateKeys.of(rows, fleet, found.timeline.sum_fed, found.keys)
    if len(keys.starts) > _MOST_NEW_UPDATES or (keys.may_repeat(found.keys) & ~norms.repeats).any():
        return False
    return not zeros_may_be_faulty(new, fleet, found.timeline, last_reading, norms.runs.zero_forecast)
