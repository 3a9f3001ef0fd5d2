"""Each option that a refusal or a warning offers is taken from its text, added, and must give the right reading."""

import re
from dataclasses import dataclass, field

import pytest

from tests.support.exports import assert_wind, fleet_of, text, ticks
from windspread.errors import InputError
from windspread.readers.series import assembly, extraction

PLAIN, ROW = "time,forecast,actual", "{iso},{f[0]},{a[0]}"
OPTION = re.compile(r"--[a-z-]+ (?:'[^']*'|[^\s;,]+(?:,[^\s;]+)*)")
QUARTERS, SPRING = ticks(minutes=15), ticks("2024-03-30", 3, zone="Europe/Berlin")
HILL, TWO = fleet_of(hill="wind"), fleet_of(hill="wind", bay="wind")


@dataclass
class Case:
    """`take` is the positions of the options to add, among those offered. `fill` replaces their placeholders."""

    files: object
    take: tuple[int, ...] = (0,)
    flags: str = ""
    fill: dict = field(default_factory=dict)
    intervals: list | None = None
    fleet: object = None
    expected: dict = field(default_factory=dict)


def roles(forecast, actual):
    return {"f.csv": text(*forecast), "a.csv": text(*actual)}


def hours_across():
    lines = ["date,type," + ",".join(f"{hour}:00" for hour in range(24))]
    for day in (ticks()[:24], ticks()[24:]):
        lines += [f"{day[0].at:%F},{name}," + ",".join(str(getattr(t, name)[0]) for t in day) for name in "fa"]
    return {
        f"{name}.csv": "\n".join(line for line in lines if f",{other}," not in line) for name, other in ("fa", "af")
    }


RUNS = text("time,model,forecast,actual", "{iso},icon,{f[0]},{a[0]}\n{iso},gfs,{f[1]},{a[1]}")
SITES = text("time,site,forecast,actual", "{iso},hill,{f[0]},{a[0]}\n{iso},bay,{f[1]},{a[1]}")
IN_KW = text(PLAIN, "{iso},{f[0]:*1000},{a[0]:*1000}")
SHARES = text(PLAIN, "{iso},{f[0]:*0.005},{a[0]:*0.005}")
TWO_FORECASTS = text("time,Acme forecast,Brix forecast,actual", "{iso},{f[0]},{f[0]},{a[0]}")
CASES = {
    "hours across the page": Case(hours_across(), (0, 3), "--timezone UTC"),
    "a column that tells sites apart": Case(RUNS, expected={"sites": ["icon", "gfs"]}),
    "a time that looks like one of issue": Case(
        text("date,published,forecast,actual", "{at:%F}," + ROW), flags="--timezone UTC"
    ),
    "positions from a start": Case(
        text("start,position,forecast,actual", "{at:%F}T00:00Z,{period},{f[0]},{a[0]}"), flags="--step 1h"
    ),
    "a column of which one value counts": Case(RUNS, (2,)),
    "a constant time that was mapped": Case(text("id," + PLAIN, "2024-01-13T06:00Z," + ROW), flags="--map start=id"),
    "the earlier of a few corrections": Case(
        text(PLAIN, ROW, ticks(days=3)) + "2024-01-13T00:00Z,46.8,1\n", intervals=ticks(days=3)
    ),
    "sites on one side only": Case(
        roles(("time,forecast", "{iso},{f[0]}"), ("time,site,actual", "{iso},hill,{a[0]}\n{iso},bay,{a[1]}"))
    ),
    "a --site that is not there": Case(SITES, flags="--site other"),
    "two forecasts as products": Case(
        TWO_FORECASTS,
        (3,),
        fill={"forecast:NAME=COLUMN": "'forecast:a=Acme*' --map 'forecast:b=Brix*'"},
        expected={"products": 2},
    ),
    "many turbines to add up": Case(
        roles(("time,forecast", "{iso},{f[0]}"), ("time,T1,T2,T3,T4,T5", "{iso}" + ",{a[0]:*0.2}" * 5)), (5,)
    ),
    "two capacities": Case(text(PLAIN + ",installed,monitored", ROW + ",130,120")),
    "no actual found": Case(text("time,forecast,y", ROW), fill={"COLUMN": "y"}),
    "no value found": Case(
        text("time,speed 1,speed 2", ROW),
        (0, 1),
        fill={"forecast=COLUMN": "'forecast=speed 1'", "actual=COLUMN": "'actual=speed 2'"},
    ),
    "no time found": Case(text("forecast,actual,x", "{f[0]},{a[0]},{epoch}"), fill={"COLUMN": "x"}),
    "periods that do not fill a day": Case(
        text("date,period,forecast,actual", "{at:%F},{period},{f[0]},{a[0]}", ticks(minutes=30)[:30]),
        flags="--timezone UTC",
        intervals=ticks(minutes=30)[:30],
    ),
    "market hours that count from 0": Case(
        text("date,DeliveryHour,forecast,actual", "{at:%F,%H},{f[0]},{a[0]}", ticks()[2:20]),
        flags="--timezone UTC",
        intervals=ticks()[2:20],
    ),
    "a single time": Case(text(PLAIN, ROW, ticks()[:1]), intervals=ticks()[:1]),
    "a step that does not divide a day": Case(text(PLAIN, ROW), flags="--step 7m"),
    "local times read as UTC": Case(
        text(PLAIN, "{at:%F %R},{f[0]},{a[0]}", SPRING), flags="--timezone UTC", intervals=SPRING
    ),
    "a wrong order of dates": Case(text(PLAIN, "{at:%d/%m/%Y %R}Z,{f[0]},{a[0]}"), flags="--date-order mdy"),
    "an issue time that is none": Case(
        text("run," + PLAIN, "2024-01-01T00:00Z," + ROW, ticks(days=90)), intervals=ticks(days=90)
    ),
    "forecasts issued too late": Case(text("issued," + PLAIN, "2024-03-01T00:00Z," + ROW)),
    "no unit on either role": Case(IN_KW),
    "no unit on one role": Case(text(PLAIN, "{iso},{f[0]},{a[0]:*1000}")),
    "kW against a capacity": Case(text(PLAIN, "{iso},{f[0]},{a[0]:*1000}"), fleet=HILL),
    "shares with no unit": Case(SHARES, fill={"--unit pu": "--unit pu --capacity 200"}),
    "shares with no capacity": Case(SHARES, flags="--unit pu", fill={"MW": "200"}),
    "GW against a capacity": Case(text(PLAIN, "{iso},{f[0]:*0.001},{a[0]:*0.001}"), (1,), fleet=HILL),
    "a capacity in kW": Case(text(PLAIN + ",capacity", ROW + ",130000"), (2,)),
    "two decimal marks": Case(text(PLAIN, ROW) + '2024-01-15T00:00Z,"1,5","2,5"\n'),
    "a finer step than the fleet's": Case(text(PLAIN, ROW, QUARTERS), fleet=HILL),
    "a site that the fleet lacks": Case(SITES, fleet=HILL),
    "another name than the fleet's": Case(text("site," + PLAIN, "HL1," + ROW), fleet=HILL),
    "a product that the fleet lacks": Case(text("time,intraday,actual", ROW), fleet=HILL, fill={"COLUMN": "intraday"}),
}


def advice(reader, case):
    try:
        return "\n".join(reader.read(case.files, case.flags, fleet=case.fleet).summary.warnings)
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("name", CASES)
def test_following_the_advice_gives_the_right_reading(reader, name):
    case = CASES[name]
    offered = [option.rstrip(".") for option in OPTION.findall(advice(reader, case))]
    added = " ".join(offered[position] for position in case.take)
    for placeholder, value in case.fill.items():
        added = added.replace(placeholder, value)
    assert_wind(reader.read(case.files, f"{case.flags} {added}", fleet=case.fleet), case.intervals, **case.expected)


def test_a_file_without_a_site_is_given_one_of_the_fleets(reader):
    assert "add --site with one of 'hill', 'bay'" in reader.refusal(text(PLAIN, ROW), fleet=TWO)
    assert reader.read(text(PLAIN, ROW), "--site bay", fleet=TWO).history.actuals.mw[0, 1] == ticks()[0].a[0]


def test_too_many_series_or_cells_are_read_in_parts(reader, monkeypatch):
    file = text("time,region,unit id,forecast,actual", "{iso},north,u{epoch},{f[0]},{a[0]}")
    monkeypatch.setattr(extraction, "MAX_SERIES", 50)
    assert "--map site=COLUMN" in reader.refusal(file)
    assert_wind(reader.read(file, "--map site=region"))
    monkeypatch.setattr(assembly, "MAX_CELLS", 50)
    assert "--where site=NAME" in reader.refusal(SITES)
    assert_wind(reader.read(SITES, "--where site=hill"))


def test_numbers_that_mostly_cannot_be_read_are_an_error(reader):
    file = text(PLAIN, "{iso},{f[0]},{a[0]}*").replace("*", "", 9)
    assert "39 of 48 are cells of 'actual' that are not numbers" in reader.refusal(file)
