"""Brings values and capacities to MW."""

from dataclasses import replace

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.limits import MAX_CAPACITY
from windspread.domain.times import HOUR
from windspread.errors import InputError
from windspread.exports.tables import DECIMALS
from windspread.maths.arrays import Floats, Ints
from windspread.readers.options import PER_UNIT, UNITS, ReadOptions, keyed, parse_capacity, parse_unit
from windspread.readers.series.capacities import LEAST_MW
from windspread.readers.series.series import CAPACITY, Series, is_band
from windspread.readers.summary import Summary, flag

# Few farms have more MW, and nearly every turbine has more kW.
_MOST_WITHOUT_UNIT = 300


def in_megawatts(series: Series, length: Ints, options: ReadOptions, fleet: Fleet | None, summary: Summary) -> Series:
    """The series in MW. `length` is the [row] seconds that each reading lasts, which turns energy into power."""
    given = keyed(options.unit, parse_unit)
    unit = given.get(str(series.role)) or given.get("") or series.origin.unit
    product = f" {series.product}" if series.product else ""
    summary.note("values", f"{series.role}{product} = {series.origin.column!r}, {unit or 'taken as MW'}")
    capacity = _capacity(series, given.get(CAPACITY), unit, options, summary)
    if unit in PER_UNIT:
        scale = PER_UNIT[unit] * _known(capacity, series, fleet)
    else:
        scale = UNITS[unit or "MW"] * (HOUR / length if unit and unit.endswith("h") else np.ones(1))
    bands = {name: values * scale for name, values in series.extras.items() if is_band(name)}
    extras = {**series.extras, **bands} | ({} if capacity is None else {CAPACITY: capacity})
    return replace(series, mw=series.mw if (scale == 1).all() else (series.mw * scale).round(DECIMALS), extras=extras)


def warn_of_unstated_units(series: list[Series], options: ReadOptions, summary: Summary) -> None:
    """Of values that are too large or too small to be likely as MW, where their site has no unit and no capacity."""
    units, capacities = keyed(options.unit, parse_unit), keyed(options.capacity, parse_capacity)
    known = {each.site for each in series if each.origin.unit or units.keys() & {"", each.role}} | capacities.keys()
    peaks = {each: np.fmax.reduce(each.mw) for each in series if not known & {"", each.site}}
    large = [each for each, peak in peaks.items() if peak > _MOST_WITHOUT_UNIT]
    if large:
        lone = {each.role for each in large} != {each.role for each in series}
        each, unit = max(large, key=peaks.__getitem__), f"{large[0].role}=" if lone else ""
        remedy = f"if it is kW, add --unit {unit}kW; if it is MW, --unit MW says so"
    elif len(peaks) == len(series) and 0 < np.fmax.reduce([*peaks.values()]) <= 1.05:
        each, remedy = max(peaks, key=peaks.__getitem__), "if it is a share of capacity, add --unit pu and --capacity"
    else:
        return
    taken = f"has no unit, and was taken as up to {peaks[each]:,g} MW"
    summary.warn(f"{each.origin.table}: {each.origin.column!r} {taken}; {remedy}")


def _capacity(
    series: Series, own: str | None, of_values: str | None, options: ReadOptions, summary: Summary
) -> Floats | None:
    """[row] MW, from --capacity or else from a column, which is in the unit of the values unless it has its own."""
    given = keyed(options.capacity, parse_capacity)
    if mw := given.get(series.site, given.get("")):
        return np.where(series.extra(CAPACITY) == 0, 0.0, mw)
    if CAPACITY not in series.extras:
        return None
    scale = UNITS.get(own or series.origin.capacity_unit or of_values or "MW", 1.0)
    capacity = (series.extras[CAPACITY] * scale).round(DECIMALS)
    unreal = ((capacity < LEAST_MW) & (capacity != 0)) | (capacity > MAX_CAPACITY)
    summary.drop("capacities that are negative or out of all bounds", unreal.sum())
    return np.where(unreal, np.nan, capacity)


def _known(capacity: Floats | None, series: Series, fleet: Fleet | None) -> Floats:
    configured = fleet.capacities.get(series.site, np.nan) if fleet else np.nan
    known = np.full(len(series), configured) if capacity is None else np.where(np.isnan(capacity), configured, capacity)
    if np.isnan(known).any():
        raise InputError(
            f"{series.origin.table}: {series.origin.column!r} is a share of capacity; "
            f"add {flag('capacity', f'{series.site}=MW')}"
        )
    return known
