"""From the time on a wall clock to UTC, through both clock changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from windspread.domain.times import DAY, HOUR, MINUTE, format_time
from windspread.errors import InputError
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.readers.summary import Summary, flag
from windspread.readers.times.zone_names import CHANGING_ZONES, ZoneHint

# Clocks change only on a quarter of an hour, so one look-up serves each quarter.
_QUARTER = 15 * MINUTE
_FIXED = "if the file keeps one offset all year, give that, as in --timezone UTC+1"


@dataclass(frozen=True)
class WallTimes:
    """[row], in the order of the file."""

    seconds: Floats
    series: Sequence[Ints | Floats]  # rows that agree on all of these follow one clock
    valued: Bools
    flags: Ints | None = None  # codes of a column that may tell the two passes through the repeated hour apart

    def repeats(self, rows: Ints) -> Bools:
        """Which of these rows have the time of an earlier one in their series."""
        return self.keys(rows).duplicated().to_numpy()

    def keys(self, rows: Ints) -> pd.DataFrame:
        return pd.DataFrame(dict(enumerate(key[rows] for key in [*self.series, self.seconds])))


def both_readings(wall: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The earlier and the later moment that each time may mean. They are NaN in the hour that clocks skip."""
    if (fixed := zone.utcoffset(None)) is not None:
        return wall - fixed.total_seconds(), wall - fixed.total_seconds()
    codes, quarters = pd.factorize(wall // _QUARTER)
    index = pd.DatetimeIndex((quarters * _QUARTER).astype(np.int64).astype("datetime64[s]"))
    offsets = []
    for summer in (True, False):
        local = index.tz_localize(zone, ambiguous=np.full(len(index), summer), nonexistent="NaT")
        offsets.append(np.append((index - local.tz_convert(None)).total_seconds(), np.nan))
    return wall - np.maximum(*offsets)[codes], wall - np.minimum(*offsets)[codes]


def latest_reading(wall: Floats, zone: tzinfo) -> Floats:
    """The latest UTC moment that each wall time may mean, so that no forecast is known too early."""
    late = both_readings(wall, zone)[1]
    return np.where(np.isnan(late), both_readings(wall + HOUR, zone)[1], late) if np.isnan(late).any() else late


def wall_time(moments: Ints, zone: tzinfo) -> Ints:
    if (fixed := zone.utcoffset(None)) is not None:
        return moments + int(fixed.total_seconds())
    codes, distinct = pd.factorize(moments)
    local = pd.DatetimeIndex(distinct.astype("datetime64[s]")).tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return local.to_numpy("datetime64[s]").astype(np.int64)[codes]


def zone_with(offsets: Floats, moments: Floats) -> tzinfo | None:
    """A zone that has these offsets at these moments. It tells where a day begins, if issue times must be assumed."""
    stated = np.flatnonzero(~np.isnan(offsets + moments))
    rows = stated[:: len(stated) // 1000 + 1]
    if len(np.unique(offsets[rows])) == 1:
        return timezone(timedelta(seconds=int(offsets[rows[0]])))
    sample = moments[rows].astype(np.int64)
    zones = map(ZoneInfo, CHANGING_ZONES if len(rows) else ())
    return next((zone for zone in zones if (wall_time(sample, zone) - sample == offsets[rows]).all()), None)


def choose_zone(hint: ZoneHint | None, given: tzinfo | None, times: WallTimes, where: str) -> tzinfo:
    """The zone of wall times: a fixed one that the file names, else --timezone, if the clock changes fit it."""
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
    if _clock_change(times, prevailing) is not None:
        return prevailing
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
    repeated = times.repeats(np.arange(len(early)))
    return int((np.isnan(early) & times.valued).sum() + (repeated & (early == late)).sum())


def _clock_change(times: WallTimes, zone: tzinfo) -> float | None:
    """An hour that this zone skips or repeats and the file does too, unlike the hours on either side."""
    hours = np.sort(pd.unique(times.seconds[times.valued & ~np.isnan(times.seconds)] // HOUR)) * HOUR
    lacking = hours[:-1][np.diff(hours) == 2 * HOUR] + HOUR
    if len(skipped := lacking[np.isnan(both_readings(lacking, zone)[0])]):
        return float(skipped[0])
    early, late = both_readings(hours, zone)
    for hour in hours[late > early]:
        near = np.flatnonzero(np.abs(times.seconds - hour) < DAY / 4)
        if set(times.seconds[near[times.repeats(near)]] // HOUR * HOUR) == {hour}:
            return float(hour)
    return None


def warn_of_clock_change(times: WallTimes, zone: tzinfo, summary: Summary) -> None:
    """Warns if the times show a clock change that their supposed zone does not have."""
    if zone.utcoffset(None) is None:
        return
    changes = (_clock_change(times, ZoneInfo(name)) for name in CHANGING_ZONES)
    if hour := next(filter(None, changes), None):
        summary.warn(
            f"the hour from {_wall_text(hour)} is lacking or listed twice, as at a clock change, but {zone} has none; "
            "if the times are local, name their zone, as in --timezone Europe/Berlin"
        )


def to_utc(times: WallTimes, zone: tzinfo, summary: Summary) -> Floats:
    """[row] moments in UTC. Rows that cannot be placed are NaN, and are counted as dropped."""
    early, late = both_readings(times.seconds, zone)
    skipped = np.isnan(early) & times.valued & ~np.isnan(times.seconds)
    if skipped.any():
        summary.drop("rows in the hour that clocks skip", skipped.sum())
        summary.warn(
            f"there are values for {_wall_text(times.seconds[skipped][0])}, a time that {zone} skips; {_FIXED}"
        )
    twice = np.flatnonzero(late > early)
    if len(twice):
        early[twice] += _passes(times, twice, summary) * (late - early)[twice]
    return early


def _passes(times: WallTimes, rows: Ints, summary: Summary) -> Floats:
    """0 for rows in the first pass through the repeated hour, and 1 for those in the second, by their order."""
    before = np.flatnonzero(np.abs(times.seconds - times.seconds[rows].min() + 2 * HOUR) <= HOUR)
    if times.flags is not None and len(before) and len(np.unique(times.flags[rows])) == 2:
        # Some flag summer time and some the repeat. Either way, the first pass is flagged like the hours before it.
        return np.asarray(times.flags[rows] != times.flags[before[0]], float)
    keys = times.keys(rows)
    groups = keys.groupby(list(keys.columns), dropna=False)[0]
    rank, count = groups.cumcount().to_numpy(), groups.transform("size").to_numpy()
    if (count == 1).all():
        hour = _wall_text(times.seconds[rows[0]] // HOUR * HOUR)
        summary.warn(f"the hour from {hour} happened twice but is listed once, and was taken as the first; {_FIXED}")
    forwards = _share_forwards(times)
    if 0.2 < forwards < 0.8:
        summary.drop("rows in the repeated hour, which rows in no order cannot place", (count > 1).sum())
        return np.where(count > 1, np.nan, 0)
    return np.asarray(2 * (rank if forwards > 0.5 else count - 1 - rank) // count, float)


def _share_forwards(times: WallTimes) -> float:
    """The share of moves from a row of a series to its next that go forwards in time."""
    order = np.lexsort([np.arange(len(times.seconds)), *times.series])
    moves = np.diff(times.seconds[order])
    moves = moves[(moves != 0) & ~np.isnan(moves)]
    # Within a short file the clock change is itself a move back.
    return float((moves > 0).sum() / max(len(moves) - 1, 1)) if (moves > 0).any() else float(not len(moves))


def _wall_text(seconds: float) -> str:
    return format_time(int(seconds))[:16].replace("T", " ")
