"""Solar and demand: stated in a history table, and taken from an export on request."""

import numpy as np
import pytest

from tests.support.exports import assert_wind, fleet_of, text
from tests.support.needs import shared
from windspread.readers.reader import read_history

ALL = ["wind", "solar", "demand"]
KINDS = {"solar": "solar", "demand": "demand"}
TABLE = text(
    "start,site,kind,forecast_mw,actual_mw",
    "{iso},hill,,{f[0]},{a[0]}\n{iso},roof,solar,{f[1]},{a[1]}\n{iso},town,demand,{f[2]},{a[2]}",
)
EXPORTS = {
    "across": text(
        "time,Wind forecast,Wind actual,PV forecast,PV actual,Load forecast,Load actual,Gas actual,Net load actual",
        "{iso},{f[0]},{a[0]},{f[1]},{a[1]},{f[2]},{a[2]},5,6",
    ),
    "down": text(
        "time,fuel,forecast,actual",
        "{iso},Wind,{f[0]},{a[0]}\n{iso},Solar,{f[1]},{a[1]}\n{iso},Load,{f[2]},{a[2]}\n{iso},Gas,5,6",
    ),
    "a file for each role": {
        "Prognose.csv": text("Zeit;Wind [MW];Photovoltaik [MW];Netzlast [MW]", "{iso};{f[0]};{f[1]};{f[2]}"),
        "Istwerte.csv": text("Zeit;Wind [MW];Solar [MW];Erdgas [MW];Verbrauch [MW]", "{iso};{a[0]};{a[1]};5;{a[2]}"),
    },
    "a bare actual": text(
        "time,Wind forecast,Wind actual,Solar forecast,Solar,Total load forecast,Total load",
        "{iso},{f[0]},{a[0]},{f[1]},{a[1]},{f[2]},{a[2]}",
    ),
}


@pytest.mark.parametrize("layout", EXPORTS)
def test_an_export_gives_wind_alone_unless_more_is_asked_for(reader, layout):
    assert_wind(reader.read(EXPORTS[layout]), sites=["wind"])
    reading = reader.read(EXPORTS[layout], "--kind all")
    assert_wind(reading, sites=ALL)
    assert reading.history.kinds == KINDS
    assert reader.read(EXPORTS[layout], "--kind demand").history.kinds == {"demand": "demand"}


def test_the_name_of_a_file_tells_its_kind(reader):
    files = {
        f"{kind}.csv": text("time,forecast,actual", f"{{iso}},{{f[{n}]}},{{a[{n}]}}") for n, kind in enumerate(ALL)
    }
    reading = reader.read(files, "--kind all")
    assert_wind(reading, sites=ALL)
    assert reading.history.kinds == KINDS


def test_a_zone_that_one_file_has_in_a_cell_and_the_other_in_a_header_is_one_site(reader):
    files = {
        "f.csv": text("time,Wind forecast DK2,Solar forecast DK2", "{iso},{f[0]},{f[1]}"),
        "a.csv": text("Area,time,Wind actual,Solar actual", "DK2,{iso},{a[0]},{a[1]}"),
    }
    assert_wind(reader.read(files, "--kind solar --kind wind"), sites=["DK2", "DK2 solar"])


def test_a_zone_with_two_kinds_is_two_sites(reader):
    rows = "{iso},North,Wind,{f[0]},{a[0]}\n{iso},North,Solar,{f[1]},{a[1]}\n{iso},South,Solar,{f[2]},{a[2]}"
    reading = reader.read(text("time,zone,fuel,forecast,actual", rows), "--kind wind --kind solar")
    assert_wind(reading, sites=["North", "North solar", "South solar"])


@pytest.mark.parametrize(
    ("header", "row"),
    [("Solar forecast,Solar actual", "{f[0]},{a[0]}"), ("type,forecast,actual", "Solar,{f[0]},{a[0]}")],
)
def test_a_file_of_solar_alone_is_not_taken_for_wind(reader, header, row):
    file = text(f"time,{header}", "{iso}," + row)
    assert "add --kind solar" in reader.refusal(file)
    assert_wind(reader.read(file, "--kind solar"), sites=["solar"])


def test_the_kind_of_a_site_can_be_given(reader):
    file = text("time,farm,forecast,actual", "{iso},hill,{f[0]},{a[0]}\n{iso},roof,{f[1]},{a[1]}")
    assert reader.read(file, "--kind roof=solar").history.kinds == {"roof": "solar"}
    assert "'barn', which is not in the files" in reader.refusal(file, "--kind barn=solar")


def test_a_history_table_states_its_kinds(reader):
    reading = reader.read(TABLE)
    assert_wind(reading, sites=["hill", "roof", "town"])
    assert reading.history.kinds == {"roof": "solar", "town": "demand"}
    retitled = TABLE.replace("start,site,kind,forecast_mw,actual_mw", "Start,Site,Kind,Forecast MW,Actual MW")
    assert reader.read(retitled).history.kinds == reading.history.kinds
    assert_wind(reader.read(TABLE, "--kind wind"), sites=["hill"])
    assert "'hydro' in the column 'kind'" in reader.refusal(TABLE.replace("solar", "hydro"))
    assert "'roof' is solar here, but demand" in reader.refusal(TABLE.replace("solar", "demand", 1))


def test_a_fleet_takes_its_own_kinds_under_its_own_names(reader):
    fleet = fleet_of(hill="wind", roof="solar", town="demand")
    assert_wind(reader.read(EXPORTS["across"], fleet=fleet), sites=fleet.sites)
    assert "set its kind in the configuration" in reader.refusal(
        TABLE, fleet=fleet_of(hill="wind", roof="wind", town="demand")
    )


def test_a_demand_stays_well_below_its_estimated_ceiling(reader):
    actuals = reader.read(TABLE).history.actuals
    assert 0.4 <= np.max(actuals.mw[:, 2] / actuals.capacity_mw[:, 2]) <= 0.8


def test_a_real_history_with_all_three_kinds():
    reading = read_history(shared("data/netload/nrel118.csv.gz"))
    assert (reading.history.kinds, reading.assumed_capacity) == (KINDS, {"demand"})
