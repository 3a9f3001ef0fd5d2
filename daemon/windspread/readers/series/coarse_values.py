"""Mends the two odd ways in which a table of fine rows holds values of a coarser step, such as hours among quarters."""

from collections import defaultdict
from dataclasses import replace
from datetime import UTC

import numpy as np

from windspread.domain.times import HOUR, format_duration
from windspread.readers.series.series import Series
from windspread.readers.series.spacing import Spacing
from windspread.readers.summary import Summary
from windspread.readers.times.zones import wall_time

_LEAST_HOURS = 12


def without_filler(series: Series, summary: Summary) -> Series:
    """Without the zeros, if they fill the rows between values that come once an hour."""
    if 2 * np.count_nonzero(series.mw) > len(series):
        return series
    minute = series.start % HOUR
    given = minute[np.abs(series.mw) > 0]
    if len(given) < _LEAST_HOURS or (given != given[0]).any() or (minute == given[0]).all():
        return series
    summary.warn(
        f"{series.origin.table}: {series.origin.column!r} is 0 in all rows but one an hour, so it was taken as hourly"
    )
    return series[minute == given[0]]


def aligned(spacing: dict[Series, Spacing | None], summary: Summary) -> dict[Series, Spacing | None]:
    """With a coarse value that stands on the last row of its interval, or on the first of ends, moved to cover it."""
    finest: dict[str, int] = defaultdict(lambda: HOUR)
    for each, found in spacing.items():
        if found and found.steady:
            finest[each.origin.table] = min(finest[each.origin.table], found.coarsest)
    return {
        _aligned(each, found.coarsest, finest[each.origin.table], summary) if found and found.steady else each: found
        for each, found in spacing.items()
    }


def _aligned(series: Series, own: int, fine: int, summary: Summary) -> Series:
    if own > HOUR or 2 * fine >= own:  # half past may be the full hour of another zone
        return series
    shift = own - fine if series.origin.marks_end else fine - own
    if ((wall_time(series.start, series.origin.zone or UTC) + shift) % own).any():
        return series
    summary.warn(
        f"{series.origin.table}: each value of {series.origin.column!r} was taken for the whole "
        f"{format_duration(own)} in which its row lies"
    )
    return replace(series, start=series.start + shift)
