"""Sites, products and issues in any layout; steps and units."""

import random

import numpy as np
import pytest

from tests.support.exports import HOUR, assert_wind, text, ticks
from windspread.domain.times import format_time

SITES = ["alpha", "bravo"]
LAYOUTS = {
    "long": ("time,farm,forecast,actual", "{iso},alpha,{f[0]},{a[0]}\n{iso},bravo,{f[1]},{a[1]}"),
    "site first": ("time,alpha_forecast,alpha_actual,bravo_forecast,bravo_actual", "{iso},{f[0]},{a[0]},{f[1]},{a[1]}"),
    "role first": (
        "time,Actual bravo [MW],Actual alpha [MW],Forecast alpha [MW],Forecast bravo [MW]",
        "{iso},{a[1]},{a[0]},{f[0]},{f[1]}",
    ),
    "bare actuals": ("time,alpha,bravo,alpha_fc,bravo_fc", "{iso},{a[0]},{a[1]},{f[0]},{f[1]}"),
    "roles down": ("time,type,alpha,bravo", "{iso},forecast,{f[0]},{f[1]}\n{iso},actual,{a[0]},{a[1]}"),
    "all down": (
        "time,site,variable,value",
        "{iso},alpha,forecast,{f[0]}\n{iso},alpha,actual,{a[0]}\n{iso},bravo,forecast,{f[1]}\n{iso},bravo,actual,{a[1]}",
    ),
    "header of two rows": (",alpha,,bravo,\ntime,forecast,actual,forecast,actual", "{iso},{f[0]},{a[0]},{f[1]},{a[1]}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_of_several_sites_in_any_order_of_rows(reader, layout):
    shuffled = random.Random(2).sample(ticks(), 48)
    assert_wind(reader.read(text(*LAYOUTS[layout], shuffled)), sites=SITES)


def test_a_wide_file_of_forecasts_meets_a_long_one_of_actuals(reader):
    files = {
        "forecasts.csv": text("time,alpha,bravo", "{iso},{f[0]},{f[1]}"),
        "scada.csv": text("time,site,power", "{iso},BRAVO,{a[1]}\n{iso},ALPHA,{a[0]}"),
    }
    assert_wind(reader.read(files), sites=["ALPHA", "BRAVO"])


def test_site_names_the_only_one_or_picks_one(reader):
    assert_wind(reader.read(text("time,forecast,actual", "{iso},{f[0]},{a[0]}"), "--site NO"), sites=["NO"])
    assert_wind(reader.read(text(*LAYOUTS["long"]), "--site alpha"), sites=["alpha"])
    assert "--site alpha or --site bravo" in reader.refusal(text(*LAYOUTS["long"]), "--site other")


def test_where_keeps_rows(reader):
    file = text("time,model,forecast,actual", "{iso},ecmwf,{f[0]},{a[0]}\n{iso},gfs,{f[1]},{a[0]}")
    assert_wind(reader.read(file, "--where model=ECMWF"))
    assert "one of 'ecmwf', 'gfs'" in reader.refusal(file, "--where model=icon")


def test_products_side_by_side(reader):
    reading = reader.read(
        text("time,Day-ahead,Intraday,Week-ahead forecast,Measured", "{iso},{f[0]},{f[0]},{f[0]},{a[0]}")
    )
    assert_wind(reading, products=3)
    assert list(reading.history.forecasts) == ["day_ahead", "intraday", "week_ahead"]


def test_many_issues_for_each_interval(reader):
    for tick in (days := ticks()):
        tick.earlier = tick.issued - 6 * HOUR
    rows = "{issued:%Y-%m-%dT%H:%MZ},{iso},{f[0]},{a[0]}\n{earlier:%Y-%m-%dT%H:%MZ},{iso},{f[0]},{a[0]}"
    reading = reader.read(text("run,valid,forecast,actual", rows, days))
    assert_wind(reading)
    assert [len(update.mw) for update in reading.history.updates("day_ahead")] == [24] * 4


def separately(actual_header, actual_row, readings):
    return {"a.csv": text(actual_header, actual_row, readings), "f.csv": text("time,forecast", "{iso},{f[0]}")}


def test_finer_actuals_are_averaged(reader):
    for tick in (readings := ticks(minutes=10)):
        tick.mw = tick.a[0] + tick.at.minute - 25
    assert_wind(reader.read(separately("time,actual", "{iso},{mw}", readings)))


@pytest.mark.parametrize(("lacking", "kept"), [(2, 48), (3, 47)])
def test_an_interval_needs_two_thirds_of_its_readings(reader, lacking, kept):
    reading = reader.read(separately("time,actual", "{iso},{a[0]}", ticks(minutes=10)[lacking:]))
    assert len(reading.history.actuals) == kept
    assert reading.summary.dropped["intervals with too few readings of the actual"] == 48 - kept


def test_a_loggers_mark_for_no_reading_is_not_averaged_in(reader):
    readings = ticks(minutes=10)
    readings[7].a[0] = -9999
    assert_wind(reader.read(separately("time,actual", "{iso},{a[0]}", readings)))


def test_a_loggers_clock_may_jitter(reader):
    jitter = random.Random(3)
    for tick in (readings := ticks(minutes=10)):
        tick.epoch += jitter.randint(-2, 2)
    assert_wind(reader.read(separately("timestamp,actual", "{epoch},{a[0]}", readings)))


def test_energy_through_a_change_of_step(reader):
    file = text("time,forecast MWh,actual MWh", "{iso},{f[0]},{a[0]}")
    file += text("", "{iso},{f[0]:*0.25},{a[0]:*0.25}", ticks("2024-01-15", minutes=15))
    assert_wind(reader.read(file), ticks(days=4))


def test_step_averages_forecasts_too(reader):
    assert_wind(reader.read(text("time,forecast,actual", "{iso},{f[0]},{a[0]}", ticks(minutes=15)), "--step 1h"))


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("W", 10**6), ("kW", 1000), ("MW", 1), ("GW", 0.001), ("kWh", 250), ("MWh", 0.25), ("MWh/h", 1), ("%", 0.5)],
)
def test_units_in_a_header_or_as_an_option(reader, unit, factor):
    days, row = ticks(minutes=15), f"{{iso}},{{f[0]}},{{a[0]:*{factor}}}"
    assert_wind(reader.read(text(f"time,forecast,actual [{unit}]", row, days), "--capacity 200"), days)
    assert_wind(reader.read(text("time,forecast,actual", row, days), f"--capacity 200 --unit actual={unit}"), days)


def test_a_unit_in_the_title_or_in_a_column(reader):
    values = "{iso},{f[0]:*1000},{a[0]:*1000}"
    assert_wind(reader.read(text("All values in kW\n\ntime,forecast,actual", values)))
    assert_wind(reader.read(text("time,forecast,actual,unit", values + ",kW")))


def test_capacities_flags_and_bands_are_carried(reader):
    for tick in (days := ticks()):
        tick.capacity, tick.held = 120 + tick.at.day, ["no", "yes"][tick.period == 3]
    file = text(
        "time,forecast,actual,installed capacity,curtailed,q0.1", "{iso},{f[0]},{a[0]},{capacity},{held},{f[1]}", days
    )
    history = reader.read(file).history
    assert history.actuals.capacity_mw[:, 0].tolist() == [133] * 24 + [134] * 24
    assert np.flatnonzero(history.actuals.curtailed).tolist() == [2, 26]
    assert history.forecasts["day_ahead"].bands[0.1][:, 0].tolist() == [tick.f[1] for tick in days]


def test_a_unit_in_the_name_of_a_file(reader):
    assert_wind(reader.read({"output_kW.csv": text("time,forecast,actual", "{iso},{f[0]:*1000},{a[0]:*1000}")}))
    assert_wind(reader.read({"turbine 2000 kW.csv": text("time,forecast,actual", "{iso},{f[0]},{a[0]}")}))


def test_a_site_that_is_named_once_above_its_rows(reader):
    blocks = [site + text("", f",{{iso}},{{f[{n}]}},{{a[{n}]}}").lstrip() for n, site in enumerate(SITES)]
    assert_wind(reader.read("site,time,forecast,actual\n" + "".join(blocks)), sites=SITES)


def test_a_farm_named_like_a_fuel_is_a_site(reader):
    header = "time,Windy Hill forecast,Windy Hill actual,Coal Creek forecast,Coal Creek actual"
    assert_wind(reader.read(text(header, LAYOUTS["site first"][1])), sites=["Windy Hill", "Coal Creek"])


@pytest.mark.parametrize("terms", ["T1 [kW]+T2 [kW]", "+T* [kW]"])
def test_columns_can_be_added_up(reader, terms):
    files = separately("time,T1 [kW],T2 [kW]", "{iso},{a[0]:*250},{a[0]:*750}", ticks())
    assert "To add them up: --map 'actual=T1 [kW]+T2 [kW]'" in reader.refusal(files)
    assert_wind(reader.read(files, f"--map 'actual={terms}'"))


def test_a_file_for_each_run_with_the_time_of_issue_in_its_name(reader):
    files = {
        f"forecast_{name}.csv": text("time,power", f"{{iso}},{{f[{n}]}}")
        for n, name in enumerate(["2024011206Z", "2024-01-12T18-30Z"])
    }
    assert "--map issued=filename" in reader.refusal(files)
    updates = list(reader.read(files, "--map issued=filename").history.updates("day_ahead"))
    assert [format_time(update.issued) for update in updates] == ["2024-01-12T06:00:00Z", "2024-01-12T18:30:00Z"]
    assert [update.mw[0, 0] for update in updates] == ticks()[0].f[:2]


def test_a_pattern_takes_every_column_but_the_time(reader):
    files = {"a.csv": text("time,alpha,bravo", "{iso},{f[0]},{f[1]}")}
    assert "--map 'forecast=*'" in reader.refusal(files)
    files["b.csv"] = text("time,alpha,bravo", "{iso},{a[0]},{a[1]}")
    assert_wind(reader.read(files, "--map 'forecast=a.csv:*'"), sites=SITES)


@pytest.mark.parametrize(
    "header",
    [
        "Forecast 10%,Forecast 50%,Actual",
        "Forecast lower bound,Forecast,Actual",
        "P10,Uncurtailed forecast,Actual after curtailment",
    ],
)
def test_a_bound_is_no_forecast_and_a_remark_on_curtailment_no_flag(reader, header):
    assert_wind(reader.read(text(f"time,{header}", "{iso},{f[1]},{f[0]},{a[0]}")))
