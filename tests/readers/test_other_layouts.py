"""Imitations of exports from America and Australia, from historians, and of spreadsheets. The values are made up."""

import json
from itertools import groupby

from tests.support.exports import HOUR, assert_wind, text, ticks, workbook

CHICAGO, NEW_YORK = "--timezone America/Chicago", "--timezone America/New_York"


def by_day(intervals):
    return [(day, list(own)) for day, own in groupby(intervals, lambda tick: tick.at.date())]


def test_ercot_zones_with_hour_ending_and_a_flag(reader, changing):
    days = changing("America/Chicago")
    zones = ",".join(
        f"ACTUAL_{zone},COP_HSL_{zone},STWPF_{zone},WGRPP_{zone}" for zone in ("SYSTEM_WIDE", "LZ_WEST", "LZ_NORTH")
    )
    values = ",".join(f"{{a[{n}]}},{{a[3]}},{{f[{n}]}},{{f[3]}}" for n in (2, 0, 1))
    file = text(
        f"DELIVERY_DATE,HOUR_ENDING,{zones},DSTFlag", "{at:%m/%d/%Y},{hour_ending}," + values + ",{repeat}", days
    )
    assert_wind(reader.read(file, CHICAGO), days, sites=["WEST", "NORTH"])


def test_ercot_with_generation_and_times_up_to_24(reader, changing):
    days = changing("America/Chicago")
    header = (
        "DELIVERY_DATE,HOUR_ENDING,SYSTEM_WIDE_GEN,COP_HSL_SYSTEM_WIDE,STWPF_SYSTEM_WIDE,WGRPP_SYSTEM_WIDE,"
        "SYSTEM_WIDE_HSL,DSTFlag"
    )
    file = text(header, "{at:%m/%d/%Y},{hour_ending:02}:00,{a[0]},{a[1]},{f[0]},{f[1]},{a[2]},{repeat}", days)
    assert_wind(reader.read(file, CHICAGO), days)


def test_caiso_oasis_with_markets_down_the_rows(reader, changing):
    days = changing("America/Los_Angeles")
    header = (
        "OPR_DT,OPR_HR,OPR_INTERVAL,INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,TRADING_HUB,RENEWABLE_TYPE,LABEL,"
        "XML_DATA_ITEM,MARKET_RUN_ID_POS,RENEW_POS,MW,MARKET_RUN_ID,GROUP"
    )
    times = "{at:%Y-%m-%d},{hour_ending},0,{utc:%Y-%m-%dT%H:%M:%S}-00:00,{utc_end:%Y-%m-%dT%H:%M:%S}-00:00"
    markets = {"f": ("Day Ahead,RENEW_FCST_DA_MW,1", "DAM"), "a": ("Actual Generation,RENEW_FCST_ACT_MW,3", "ACTUAL")}
    rows = [
        f"{times},{hub},{kind},Renewable Forecast {label},2,{{{role}[{site}]}},{run},{site}"
        for site, (hub, kind) in enumerate([("NP15", "Wind"), ("SP15", "Wind"), ("SP15", "Solar"), ("ZP26", "Solar")])
        for role, (label, run) in markets.items()
    ]
    assert_wind(reader.read(text(header, "\n".join(rows), days)), days, sites=["NP15", "SP15"])


def test_miso_on_standard_time_all_year(reader):
    days = ticks("2024-03-09", 5, zone="Etc/GMT+5")
    top = "Historical Hourly Wind Data\nAll times are in Eastern Standard Time (EST)\n\nMarket Day\t,Hour Ending,MWh"
    files = {
        "hwd_HIST.csv": text(top, "{at:%-m/%-d/%Y},{hour_ending},{a[0]}", days),
        "wind.json": json.dumps(
            {
                "MktDay": "03-09-2024",
                "Forecast": [
                    {
                        "DateTimeEST": f"{t.at:%Y-%m-%d %-I:%M:%S %p}",
                        "HourEndingEST": str(t.hour_ending),
                        "Value": str(t.f[0]),
                    }
                    for t in days
                ],
            }
        ),
    }
    assert_wind(reader.read(files, "--timezone UTC-5"), days)


def test_pjm_data_miner(reader, changing):
    days, form = changing("America/New_York"), "%-m/%-d/%Y %-I:%M:%S %p"
    times = f"{{utc:{form}}},{{at:{form}}}"
    files = {
        "wind_gen.csv": text(
            "datetime_beginning_utc,datetime_beginning_ept,area,wind_generation_mw", times + ",RTO,{a[0]}", days
        ),
        "hourly_wind_power_forecast.csv": text(
            "evaluated_at_utc,evaluated_at_ept,datetime_beginning_utc,datetime_beginning_ept,datetime_ending_utc,"
            "datetime_ending_ept,wind_forecast_mwh",
            f"{{issued:{form}}},{{issued:{form}}},{times},{{utc_end:{form}}},{{end:{form}}},{{f[0]}}",
            days,
        ),
    }
    assert_wind(reader.read(files), days, sites=["RTO"])


def test_spp_with_the_end_in_gmt(reader, changing):
    days = changing("America/Chicago", 5)
    header = "Interval,GMTIntervalEnd,Wind Forecast MW,Actual Wind MW,Solar Forecast MW,Actual Solar MW"
    assert_wind(
        reader.read(text(header, "{end:%m/%d/%Y %H:%M:%S},{utc_end:%m/%d/%Y %H:%M:%S},{f[0]},{a[0]},1,2", days[::-1])),
        days,
    )


def test_nyiso_fuel_mix_with_a_column_of_zones(reader, changing):
    days, fine = changing("America/New_York"), changing("America/New_York", 5)
    rows = "\n".join(
        "{end:%m/%d/%Y %H:%M:%S,%Z}," + fuel for fuel in ("Dual Fuel,{a[1]}", "Nuclear,3300", "Wind,{a[0]}")
    )
    files = {
        "rtfuelmix.csv": text("Time Stamp,Time Zone,Fuel Category,Gen MW", rows, fine),
        "vendor.csv": text("Time,Forecast", "{iso},{f[0]}", days),
    }
    assert_wind(reader.read(files, "--map 'end=Time Stamp'"), days)


def test_ieso_with_hours_across_and_measurements_down(reader):
    days = ticks(zone="Etc/GMT+5")
    lines = ["\\\\Generator Output Capability Month Report" + "," * 27, "\\\\Created at 2024-02-01 06:00:14" + "," * 27]
    lines += ["Delivery Date,Generator,Fuel Type,Measurement," + ",".join(f"Hour {n}" for n in range(1, 25))]
    for day, hours in by_day(days):
        rows = {"ABKENORA,HYDRO,Capability": [11] * 24, "ABKENORA,HYDRO,Output": [4] * 24}
        for site, name in enumerate(["ADELAIDE", "WOLFE ISLAND"]):
            rows[f"{name},WIND,Available Capacity"] = [130] * 24
            rows[f"{name},WIND,Forecast"] = [tick.f[site] for tick in hours]
            rows[f"{name},WIND,Output"] = [tick.a[site] for tick in hours]
        lines += [f"{day},{labels},{','.join(map(str, values))}," for labels, values in rows.items()]
    assert_wind(reader.read("\n".join(lines), "--timezone UTC-5"), days, sites=["ADELAIDE", "WOLFE ISLAND"])


def test_aeso_most_likely_between_bounds(reader, changing):
    days = changing("America/Edmonton")
    header = "Forecast Transaction Date,Min,Most Likely,Max,Actual,Pct Min,Pct Most Likely,Pct Max,Pct Actual,MCR"
    file = text(header, "{at:%Y-%m-%d %H:%M},{f[1]},{f[0]},{f[2]},{a[0]},1.5,2.5,3.5,4.5,130", days)
    assert_wind(reader.read(file, "--timezone America/Edmonton"), days)


def test_aeso_yearly_file(reader, changing):
    days = changing("America/Edmonton")
    file = text(
        "FORECAST_DATE_LOCAL,FORECAST_DATE_GMT,MAX,MIN,OPT,MCR,ACTUAL",
        "{at:%Y-%m-%d %H:%M},{utc:%Y-%m-%d %H:%M},{f[1]},{f[2]},{f[0]},130,{a[0]}",
        days,
    )
    assert "--map forecast=" in str(reader.read(file).summary)
    assert_wind(reader.read(file, "--map forecast=OPT"), days)


def test_eia_with_the_end_of_the_hour(reader):
    header = (
        '"Balancing Authority","Data Date","Hour Number","Local Time at End of Hour","UTC Time at End of Hour",'
        '"Demand Forecast (MW)","Demand (MW)","Net Generation (MW) from Wind"'
    )
    days = ticks(zone="America/Chicago")
    files = {
        "EIA930.csv": text(
            header,
            'SWPP,{at:%m/%d/%Y},{period},{end:%m/%d/%Y %-I:%M:%S %p},{utc_end:%m/%d/%Y %-I:%M:%S %p},"31,200","30,'
            '950",{a[0]}',
            days,
        ),
        "vendor.csv": text("time,forecast", "{iso},{f[0]}", days),
    }
    assert_wind(reader.read(files), days, sites=["SWPP"])


def test_aemo_reports_in_market_time(reader):
    fine, days = ticks(minutes=5, zone="Etc/GMT-10"), ticks(minutes=30, zone="Etc/GMT-10")
    top, end = "C,NEMP.WORLD,REPORT,AEMO,PUBLIC,2024/02/01,04:05:00,0000000412345678\n", 'C,"END OF REPORT",99\n'

    def rows(template):
        return "\n".join(
            template.replace("UNIT", unit).replace("#", str(n)) for n, unit in enumerate(["ARWF1", "BOCORWF1"])
        )

    files = {
        "PUBLIC_DISPATCHSCADA.CSV": text(
            top + "I,DISPATCH,UNIT_SCADA,1,SETTLEMENTDATE,DUID,SCADAVALUE,LASTCHANGED",
            rows('D,DISPATCH,SCADA,1,"{end:%Y/%m/%d %H:%M:%S}",UNIT,{a[#]},"{at:%Y/%m/%d %H:%M}:11"'),
            fine,
        )
        + end,
        "PUBLIC_INTERMITTENT.CSV": text(
            top + "I,DEMAND,INTERMITTENT_GEN_FCST_DATA,1,RUN_DATETIME,DUID,INTERVAL_DATETIME,"
            "POWERMEAN,POWERPOE50,POWERPOELOW,POWERPOEHIGH",
            rows(
                'D,DEMAND,INTERMITTENT_GEN_FCST_DATA,1,"{issued:%Y/%m/%d %H:%M:%S}",UNIT,"{end:%Y/%m/%d %H:%M:%S}",'
                "{f[2]},{f[#]},1.5,120.5"
            ),
            days,
        )
        + end,
    }
    assert_wind(reader.read(files, "--timezone UTC+10"), days, sites=["ARWF1", "BOCORWF1"])


def test_indian_blocks_of_a_quarter_of_an_hour(reader):
    days = ticks(minutes=15, zone="Asia/Kolkata")
    file = text(
        "Date,Block No,Time,AvC (MW),Schedule (MW),Actual (MW),Deviation (MW)",
        "{at:%d-%m-%Y},{period},{at:%H:%M}-{end:%H:%M},130,{f[0]},{a[0]},1.5",
        days,
    )
    assert_wind(reader.read(file, "--timezone Asia/Kolkata"), days)


def test_turbine_log_in_kw_under_a_commented_header(reader):
    top = (
        "# This file was exported at 2024-02-01 10:00:00.\n#\n# Turbine: Hill 1\n# Time zone: UTC\n#\n"
        '# Date and time,Wind speed (m/s),"Power, Maximum (kW)",Power (kW),Potential power default PC (kW),'
        "Energy Export (kWh),Reactive power (kvar),Lost Production to Curtailment (Total) (kWh),"
        "Gear oil temperature (°C)"
    )
    files = {
        "Turbine_Data.csv": text(
            top,
            "{utc:%Y-%m-%d %H:%M:%S},7.1,{a[1]:*1000},{a[0]:*1000},{a[2]:*1000},{a[0]:*166},12.5,0,55.2",
            ticks(minutes=10),
        ),
        "vendor.csv": text("valid_time,forecast_mw", "{iso},{f[0]}"),
    }
    assert_wind(reader.read(files))


def test_historian_tags_down_the_rows(reader):
    rows = "\n".join(
        f"{tag},{{at:%d-%b-%y %H:%M:%S}},{value},Good"
        for tag, value in (("WF1.ActivePower", "{a[0]}"), ("WF1.WindSpeed", "7.5"), ("WF1.PowerForecast", "{f[0]}"))
    )
    assert_wind(reader.read(text("TagName,Timestamp,Value,Quality", rows), "--timezone UTC"), sites=["WF1"])


def test_logger_with_rows_of_units_and_kinds(reader):
    top = (
        '"TOA5","Hill","CR1000","1234"\n"TIMESTAMP","RECORD","WS_Avg","Power_Avg","Forecast"\n"TS","RN","m/s","kW",'
        '"kW"\n"","","Avg","Avg","Smp"'
    )
    assert_wind(
        reader.read(text(top, '"{at:%Y-%m-%d %H:%M:%S}",{period},7.5,{a[0]:*1000},{f[0]:*1000}'), "--timezone UTC")
    )


def test_spreadsheet_with_farms_merged_over_their_columns(reader):
    top = [
        ["Wind report"],
        [],
        ["", "", "North Hill", "", "", "Bay", "", ""],
        ["Date", "Hour", *["Forecast", "Actual", "Error"] * 2],
    ]
    rows = [[t.at.date(), t.hour_ending, t.f[0], t.a[0], 1.5, t.f[1], t.a[1], -2.5] for t in ticks()]
    book = workbook(
        Notes=[["Made in January"], ["Ask before changing"]], Data=[*top, *rows, ["Total", "", 1, 2, 3, 4, 5, 6]]
    )
    assert_wind(
        reader.read({"wind.xlsx": book}, "--timezone UTC"), sites=["North Hill", "Bay"], warned="Notes was passed over"
    )


def test_spreadsheet_with_a_sheet_for_each_farm(reader):
    sheets = {
        name: [["Time (UTC)", "Forecast", "Actual"], *([t.wall, t.f[n], t.a[n]] for t in ticks())]
        for n, name in enumerate(["Alpha", "Bravo"])
    }
    assert_wind(reader.read({"wind.xlsx": workbook(**sheets)}), sites=["Alpha", "Bravo"])


def test_spreadsheet_with_a_sheet_for_each_role(reader):
    sheets = {
        name: [
            ["UTC", "Alpha", "Bravo", "Total"],
            *([t.wall, *vars(t)[role][:2], sum(vars(t)[role][:2])] for t in ticks()),
        ]
        for name, role in (("Forecast", "f"), ("Actuals", "a"))
    }
    assert_wind(reader.read({"wind.xlsx": workbook(**sheets)}), sites=["Alpha", "Bravo"])


def test_spreadsheet_with_a_time_beside_each_series(reader):
    """Two exports pasted side by side, which need not begin together."""
    days = ticks()
    rows = [[t.wall, t.f[0], "", other.wall, other.a[0]] for t, other in zip(days, days[5:] + days[:5], strict=True)]
    files = {"pasted.xlsx": workbook(Sheet1=[["Time", "Forecast", "", "Time", "Actual"], *rows])}
    assert_wind(reader.read(files, "--timezone UTC"))


def test_spreadsheet_with_days_across_and_hours_down(reader):
    def sheet(role):
        days = by_day(ticks(days=7))
        return [
            ["Hour", *(day for day, _ in days)],
            *([n + 1, *(vars(hours[n])[role][0] for _, hours in days)] for n in range(24)),
        ]

    assert_wind(
        reader.read({"wind.xlsx": workbook(Forecast=sheet("f"), Actual=sheet("a"))}, "--timezone UTC"), ticks(days=7)
    )


def test_vendor_runs_with_a_lead_in_hours(reader):
    for tick in (days := ticks()):
        tick.lead = (tick.utc - tick.issued) // HOUR
    file = text("issue_time,lead_hours,forecast,actual", "{issued:%Y-%m-%dT%H:%MZ},{lead},{f[0]},{a[0]}", days)
    reading = reader.read(file)
    assert_wind(reading)
    assert set(reading.history.forecasts["day_ahead"].issued) == {tick.issued.timestamp() for tick in days}


def test_vendor_quantiles_beside_the_median(reader):
    files = {
        "vendor.csv": text(
            "park,created_at,valid_from,valid_to,p10,p50,p90,wind_speed_100m",
            "Hill,{issued:%Y-%m-%dT%H:%MZ},{iso},{end:%Y-%m-%dT%H:%MZ},1.5,{f[0]},120.5,7.5",
        ),
        "meter.csv": text(
            "Meter,From,To,Energy (kWh)", "571313,{iso},{end:%Y-%m-%dT%H:%MZ},{a[0]:*250}", ticks(minutes=15)
        ),
    }
    assert_wind(reader.read(files), sites=["Hill"])


def test_data_science_columns(reader):
    header = ",ds,unique_id,y,yhat,yhat_lower,yhat_upper"
    assert_wind(
        reader.read(text(header, "{period},{iso},hill,{a[0]},{f[0]},1.5,120.5"), "--map actual=y --map forecast=yhat")
    )
