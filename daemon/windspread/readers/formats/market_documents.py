"""Reads ENTSO-E's market documents (IEC 62325-451): generation and load, forecast or realised."""

import re
from collections import defaultdict

import numpy as np
from lxml import etree

from windspread.domain.times import HOUR, MINUTE, parse_time
from windspread.errors import InputError
from windspread.exports.tables import time_texts
from windspread.maths.arrays import Floats, Ints
from windspread.readers.table import Column, Table

# Intervals, once those that a curve leaves out are filled in: this many, and so many more for each point that is given.
ANY_INTERVALS, MAX_INTERVALS_PER_POINT = 250_000, 4
_LOAD, _GENERATION = {"A65"}, {"A69", "A71", "A73", "A74", "A75"}
_PROCESSES = {
    "A16": "Actual", "A01": "Day-ahead forecast", "A40": "Intraday forecast", "A02": "Intraday forecast",
    "A18": "Current forecast", "A31": "Week-ahead forecast",
}  # fmt: skip
_SOURCES = {"B16": "Solar", "B18": "Wind Offshore", "B19": "Wind Onshore"}
_UNITS = {"MAW": "MW", "MWH": "MWh", "KWT": "kW", "KWH": "kWh"}
_VARIABLE_BLOCKS, _FIXED_BLOCKS = "A03", ("A01", "A02", "")
_Part = tuple[str, str, Ints, Floats]  # the site, the source, [row] starts and [row] values


def market_tables(name: str, documents: list[etree._Element]) -> list[Table]:
    """One for each document and unit, with a row for each interval. There is none for one that only gives a reason."""
    points = sum(1 for each in documents for _ in each.iter("{*}Point"))
    tables: list[Table] = []
    for each in documents:
        if each.find("{*}TimeSeries") is not None:
            tables += _tables(name, each, ANY_INTERVALS + MAX_INTERVALS_PER_POINT * points - sum(map(len, tables)))
    return tables


def _tables(name: str, root: etree._Element, left: int) -> list[Table]:
    kind, process = _text(root, "type"), _text(root, "process.processType")
    if kind not in _LOAD | _GENERATION or process not in _PROCESSES:
        raise InputError(
            f"{name} is a market document of type {kind[:20]} and process {process[:20]}; fetch one of the types "
            f"{', '.join(sorted(_LOAD | _GENERATION))}, with a process among {', '.join(_PROCESSES)}"
        )
    parts = defaultdict(list)
    try:
        for series in root.iterfind("{*}TimeSeries"):
            # In a document of generation, what flows out of the zone is what the plants consume.
            zone = _text(series, "outBiddingZone_Domain.mRID" if kind in _LOAD else "inBiddingZone_Domain.mRID")
            if not zone and _text(series, "outBiddingZone_Domain.mRID"):
                continue
            site = _text(series, "MktPSRType", "PowerSystemResources", "name") or zone or "zone"
            source = "Load" if kind in _LOAD else _SOURCES.get(_text(series, "MktPSRType", "psrType"))
            if source is None:
                continue
            unit = _UNITS[_text(series, "quantity_Measure_Unit.name") or "MAW"]
            for period in series.iterfind("{*}Period"):
                start, mw = _points(period, _text(series, "curveType"), left)
                parts[unit].append((site, source, start, mw))
                left -= len(start)
    except (ValueError, KeyError, OverflowError) as error:
        raise InputError(f"{name} is a market document that cannot be read ({error}); fetch it again") from None
    if not parts:
        raise InputError(f"{name} holds no wind, solar or load; fetch it with psrType {' or '.join(_SOURCES)}")
    return [_table(name, f"{_PROCESSES[process]} [{unit}]", own) for unit, own in parts.items()]


def _text(element: etree._Element, *path: str) -> str:
    return (element.findtext("/".join(f"{{*}}{tag}" for tag in path)) or "").strip()


def _points(period: etree._Element, curve: str, most: int) -> tuple[Ints, Floats]:
    """The start and the value of each interval. In variable blocks, a point holds until the next or the end."""
    begin, end = (parse_time(_text(period, "timeInterval", side)) for side in ("start", "end"))
    resolution = re.fullmatch(r"PT([1-9][0-9]{0,3})([MH])", _text(period, "resolution"))
    if not resolution or curve not in (_VARIABLE_BLOCKS, *_FIXED_BLOCKS):
        raise ValueError("its resolution must be minutes or hours, and its curveType A01, A02 or A03")
    step = int(resolution[1]) * (HOUR if resolution[2] == "H" else MINUTE)
    if (count := (end - begin) // step) > most:
        raise ValueError(f"it leaves out more than {ANY_INTERVALS:,} intervals, so ask for a shorter time")
    points = [
        {str(field.tag).rpartition("}")[2]: field.text or "" for field in point}
        for point in period.iterfind("{*}Point")
    ]
    rows = np.array([int(point["position"]) - 1 for point in points], np.int64)
    if ((rows < 0) | (rows >= count)).any() or len(set(rows.tolist())) < len(rows):
        raise ValueError("a position lies outside its period, or is given twice")
    mw, given = np.full(count, np.nan), np.zeros(count, np.int64)
    mw[rows], given[rows] = [float(point.get("quantity") or "nan") for point in points], rows
    return begin + step * np.arange(count), mw[np.maximum.accumulate(given)] if curve == _VARIABLE_BLOCKS else mw


def _table(name: str, header: str, parts: list[_Part]) -> Table:
    sites, sources, starts, values = zip(*parts, strict=True)
    part, times = np.repeat(np.arange(len(parts)), list(map(len, starts))), time_texts(np.concatenate(starts))
    columns = [Column.of_texts("start", times.codes, times.categories.tolist(), distinct=True)]
    columns += [Column.of_texts("site", part, sites), Column.of_texts("source", part, sources)]
    return Table(name, [*columns, Column(header, np.concatenate(values))], 1 + np.arange(len(part)))
