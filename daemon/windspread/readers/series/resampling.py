"""Brings every series to MW on one grid, with one value for each interval and issue."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.errors import InputError
from windspread.readers.options import ReadOptions
from windspread.readers.series.issue_times import given_rule, with_issue_times
from windspread.readers.series.repeats import without_repeats
from windspread.readers.series.series import LENGTH, Series, joined
from windspread.readers.series.steps import Spacing, StepGrid, choose_grid, is_sentinel, lengths, on_grid, spacings
from windspread.readers.series.units import in_megawatts
from windspread.readers.summary import Summary


def resample(
    series: list[Series], options: ReadOptions, fleet: Fleet | None, summary: Summary, delivered: int | None
) -> tuple[list[Series], StepGrid]:
    """One series for each site and product. Empties `series` on the way."""
    spacing = spacings(series)
    grid = choose_grid(spacing, options, fleet)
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
    if not any(map(len, regular)):
        raise InputError("no interval has enough readings; give a finer --step")
    return [each for each in regular if len(each)], grid


def _as_readings(
    series: Series, spacing: Spacing | None, grid: StepGrid, options: ReadOptions, fleet: Fleet | None, summary: Summary
) -> Series:
    """In MW, stamped with its start, and with the length of each reading."""
    length = lengths(series, spacing, grid)
    unread = is_sentinel(series.mw)
    summary.drop("readings that stand for none, such as -9999", unread.sum())
    start = series.start - length if series.origin.marks_end else series.start
    issued = series.issued * np.nan if given_rule(series.product, options) and series.product else series.issued
    readings = replace(series, start=start, issued=issued)
    readings = in_megawatts(readings, length, options, fleet, summary)
    readings = replace(readings, extras={**readings.extras, LENGTH: length.astype(float)})
    return readings[~unread] if unread.any() else readings
