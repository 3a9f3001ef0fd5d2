"""Brings every series to MW on one grid, with one value for each interval and issue."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.times import DAY
from windspread.errors import InputError
from windspread.readers.options import ReadOptions
from windspread.readers.series.coarse_values import aligned, without_filler
from windspread.readers.series.issue_times import given_rule, issued_by_delivery, with_issue_times
from windspread.readers.series.repeats import without_repeats
from windspread.readers.series.series import LENGTH, Series, joined
from windspread.readers.series.spacing import Spacing, spacings
from windspread.readers.series.steps import StepGrid, choose_grid, lengths, on_grid
from windspread.readers.series.units import in_megawatts, warn_of_unstated_units
from windspread.readers.summary import Summary

# What loggers write in place of a reading. Unlike 9999, these can be no value in any unit.
_SENTINELS = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999)


def resample(
    series: list[Series], options: ReadOptions, fleet: Fleet | None, summary: Summary, delivered: int | None
) -> tuple[list[Series], StepGrid]:
    """One series for each site and product. Empties `series` on the way."""
    if not fleet:
        warn_of_unstated_units(series, options, summary)
    series[:] = [without_filler(issued_by_delivery(each, delivered), summary) for each in series]
    spacing = aligned(spacings(series), summary)
    series[:] = spacing
    for each in series:
        # Many values for one time or one day mean a wrong column: not a lacking --step, and not revisions.
        if not (found := spacing[each]) or found.coarsest >= DAY:
            ahead = each.issued <= each.start if each.role == "forecast" else False
            without_repeats(replace(each, issued=np.where(ahead, each.issued, np.nan)), options, Summary())
    grid = choose_grid(spacing, options, fleet, summary)
    parts = defaultdict(list)
    for each in series:
        parts[each.site, each.product].append(each)
    series.clear()
    regular = []
    while parts:
        own = [
            _as_readings(each, spacing.pop(each), grid, options, fleet, summary)
            for each in parts.pop(next(iter(parts)))
        ]
        readings = without_repeats(joined(own), options, summary)
        if not len(readings):
            continue
        gridded = with_issue_times(on_grid(readings, grid, summary), options, summary, delivered)
        regular.append(without_repeats(gridded, options, summary))
    summary.raise_if_mostly_lost()
    if not any(map(len, regular)):
        raise InputError("every value is a mark for no reading, such as -9999; give a file with readings")
    return [each for each in regular if len(each)], grid


def _as_readings(
    series: Series, spacing: Spacing | None, grid: StepGrid, options: ReadOptions, fleet: Fleet | None, summary: Summary
) -> Series:
    """In MW, stamped with its start, and with the length of each reading."""
    length = lengths(series, spacing, grid)
    unread = series.mw <= max(_SENTINELS)
    unread = np.isin(series.mw, _SENTINELS) if unread.any() else unread
    summary.drop("readings that stand for none, such as -9999", unread.sum())
    start = series.start - length if series.origin.marks_end else series.start
    issued = series.issued * np.nan if given_rule(series.product, options) and series.product else series.issued
    readings = in_megawatts(replace(series, start=start, issued=issued), length, options, fleet, summary)
    readings = replace(readings, extras={**readings.extras, LENGTH: length.astype(float)})
    return readings[~unread] if unread.any() else readings
