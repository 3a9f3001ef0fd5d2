"""From the time on a wall clock to UTC, through both clock changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from windspread.errors import InputError
from windspread.files.reading.summary import Summary, flag
from windspread.files.reading.zone_names import ZoneHint
from windspread.fleet.times import HOUR, MINUTE, format_time
from windspread.maths.arrays import Bools, Floats, Ints

# Clocks change only on a quarter of an hour, so one look-up serves each quarter.
_QUARTER = 15 * MINUTE


@dataclass(frozen=True)
class WallTimes:
    """[row], in the order of the file."""

    seconds: Floats
    series: Sequence[Ints | Floats]  # rows that agree on all of these follow one clock
    valued: Bools


def both_readings(wall: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The earlier and the later moment that each time may mean. They are NaN in the hour that clocks skip."""
    codes, quarters = pd.factorize(wall // _QUARTER)
    index = pd.DatetimeIndex((quarters * _QUARTER).astype(np.int64).astype("datetime64[s]"))
    offsets = []
    for summer in (True, False):
        local = index.tz_localize(zone, ambiguous=np.full(len(index), summer), nonexistent="NaT")
        offsets.append(np.append((index - local.tz_convert(None)).total_seconds(), np.nan))
    return wall - np.maximum(*offsets)[codes], wall - np.minimum(*offsets)[codes]


def latest_reading(wall: Floats, zone: tzinfo) -> Floats:
    """For a time of issue the latest reading is the safe one: it never makes a forecast known too early."""
    late = both_readings(wall, zone)[1]
    return np.where(np.isnan(late), both_readings(wall + HOUR, zone)[1], late)


def wall_time(moments: Ints, zone: tzinfo) -> Ints:
    codes, distinct = pd.factorize(moments)
    local = pd.DatetimeIndex(distinct.astype("datetime64[s]")).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return local.to_numpy("datetime64[s]").astype(np.int64)[codes]


def choose_zone(hint: ZoneHint | None, given: tzinfo | None, times: WallTimes, where: str) -> tzinfo:
    """A file that says UTC is believed. Otherwise --timezone counts, unless the clock changes speak against it."""
    if hint and hint.fixed and hint.prevailing:
        return _fixed_or_prevailing(hint.fixed, given or hint.prevailing, bool(given), times, where)
    zone = (hint and hint.fixed) or given or (hint and hint.prevailing)
    if not zone:
        raise InputError(
            f"{where}: the times state no zone; add --timezone UTC, or the local one, as in --timezone Europe/Berlin"
        )
    return zone


def _fixed_or_prevailing(fixed: tzinfo, prevailing: tzinfo, chosen: bool, times: WallTimes, where: str) -> tzinfo:
    as_fixed, as_prevailing = misfits(times, fixed), misfits(times, prevailing)
    if as_fixed != as_prevailing:
        return fixed if as_fixed < as_prevailing else prevailing
    readings = [both_readings(times.seconds, zone)[0] for zone in (fixed, prevailing)]
    if chosen or np.array_equal(readings[0], readings[1], equal_nan=True):
        return prevailing
    raise InputError(
        f"{where}: the zone's name leaves open whether summer time applies; "
        f"add {flag('timezone', str(prevailing))} if it does, or {flag('timezone', str(fixed))} if not"
    )


def misfits(times: WallTimes, zone: tzinfo) -> int:
    """How many rows are in an hour that this zone skips, or repeat a time that it does not."""
    early, late = both_readings(times.seconds, zone)
    repeated = pd.DataFrame(dict(enumerate([*times.series, times.seconds]))).duplicated().to_numpy()
    return int((np.isnan(early) & times.valued).sum() + (repeated & (early == late)).sum())


def to_utc(times: WallTimes, zone: tzinfo, summary: Summary) -> Floats:
    """NaN for rows that cannot be placed, which are counted."""
    early, late = both_readings(times.seconds, zone)
    skipped = np.isnan(early) & times.valued & ~np.isnan(times.seconds)
    if skipped.any():
        summary.drop("rows in the hour that clocks skip", skipped.sum())
        summary.warn(
            f"there are values for {_wall_text(times.seconds[skipped][0])}, a time that {zone} skips; if the file "
            "keeps one offset all year, give that, as in --timezone UTC+1"
        )
    twice = np.flatnonzero(late > early)
    if len(twice):
        early[twice] += _passes(times, twice, summary) * (late - early)[twice]
    return early


def _passes(times: WallTimes, rows: Ints, summary: Summary) -> Floats:
    """0 for rows in the first pass through the repeated hour, and 1 for those in the second, by their order."""
    keys = pd.DataFrame(dict(enumerate(key[rows] for key in [*times.series, times.seconds])))
    groups = keys.groupby(list(keys.columns), dropna=False)[0]
    rank, count = groups.cumcount().to_numpy(), groups.transform("size").to_numpy()
    if (count == 1).all():
        hour = _wall_text(times.seconds[rows[0]] // HOUR * HOUR)
        summary.warn(f"the hour from {hour} happened twice but is listed once; it was taken as the first of the two")
    forwards = _share_forwards(times)
    if 0.2 < forwards < 0.8:
        summary.drop("rows in the repeated hour, which rows in no order cannot place", (count > 1).sum())
        return np.where(count > 1, np.nan, 0)
    return np.asarray(2 * (rank if forwards > 0.5 else count - 1 - rank) // count, float)


def _share_forwards(times: WallTimes) -> float:
    """Of the short moves from a row of a series to its next. Days may run backwards while their hours do not."""
    order = np.lexsort([np.arange(len(times.seconds)), *times.series])
    moves = np.diff(times.seconds[order])
    moves = moves[(moves != 0) & ~np.isnan(moves)]
    # Within a short file the clock change is itself a move back.
    return float((moves > 0).sum() / max(len(moves) - 1, 1)) if (moves > 0).any() else float(not len(moves))


def _wall_text(seconds: float) -> str:
    return format_time(int(seconds))[:16].replace("T", " ")
