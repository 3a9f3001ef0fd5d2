"""Imitations of what European operators hand out. The values are made up."""

import json

from tests.support.exports import assert_wind, text, ticks, workbook

BERLIN = "--timezone Europe/Berlin"


def test_eirgrid_dashboard(reader, changing):
    days = changing("Europe/Dublin", 15)
    file = text(
        "DATE & TIME, FORECAST WIND(MW),  ACTUAL WIND(MW), REGION", "{at:%d %B %Y %H:%M},{f[0]},{a[0]},All Island", days
    )
    assert_wind(reader.read(file, "--timezone Europe/Dublin"), days, sites=["All Island"])


def test_neso_forecast_with_its_time_of_issue(reader, changing):
    days = changing("Europe/London", 30)
    files = {
        "archive_1dayahead.csv": text(
            "Datetime_GMT,Date,Settlement_period,Capacity,Incentive_forecast,Forecast_Timestamp",
            "{utc:%Y-%m-%dT%H:%M:%S},{at:%Y-%m-%d},{period},120,{f[0]},{issued:%Y-%m-%dT%H:%M:%S}",
            days,
        ),
        "df_fuel_ckan.csv": text(
            "DATETIME,GAS,COAL,NUCLEAR,WIND,HYDRO,IMPORTS,SOLAR,GENERATION,CARBON_INTENSITY,WIND_perc",
            "{utc:%Y-%m-%d %H:%M:%S}+00:00,{a[1]},0,{a[2]},{a[0]},4,5,6,{a[3]},180,{a[3]}",
            days,
        ),
    }
    reading = reader.read(files)
    assert_wind(reading, days)
    assert set(reading.history.forecasts["day_ahead"].issued) == {tick.issued.timestamp() for tick in days}


def test_settlement_dates_and_periods(reader, changing):
    days = changing("Europe/London", 30)
    file = text(
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD,WIND_FORECAST,WIND_OUTTURN", "{at:%d-%b-%Y},{period},{f[0]},{a[0]}", days
    )
    assert_wind(reader.read(file, "--timezone Europe/London"), days)


def test_rte_with_every_other_row_blank_and_a_forecast_of_load(reader):
    days = ticks(minutes=30, zone="Europe/Paris")
    rows = (
        "France\tDonnées définitives\t{at:%Y-%m-%d}\t{at:%H:%M}\t{a[1]}\t{f[1]}\t{f[2]}\t7\t40000\t{a[0]}\t0\t\n"
        "France\tDonnées définitives\t{at:%Y-%m-%d}\t{quarter:%H:%M}\t\t{f[1]}\t{f[2]}\t\t\t\t\t"
    )
    for tick in days:
        tick.quarter = tick.wall + (tick.wall_end - tick.wall) / 2
    header = (
        "Périmètre\tNature\tDate\tHeures\tConsommation\tPrévision J-1\tPrévision J\tGaz\tNucléaire\tEolien\tSolaire"
    )
    footer = "RTE ne pourra être tenu responsable de l'usage qui pourrait être fait des données mises à disposition\n"
    files = {
        "eCO2mix_RTE.xls": (text(header, rows, days) + footer).encode("cp1252"),
        "eolien.csv": text("Date - Heure;Prévision éolienne J-1 (MW)", "{iso};{f[0]}", days),
    }
    assert_wind(reader.read(files, "--timezone Europe/Paris"), days, warned="cp1252")


def test_esios_indicators(reader, changing):
    days, header = changing("Europe/Madrid"), "id;name;geoid;geoname;value;datetime"
    files = {
        "export_1.csv": text(
            header, "541;Previsión de la producción eólica peninsular;8741;Península;{f[0]};{iso}", days
        ),
        "export_2.csv": text(header, "551;Generación T.Real eólica;8741;Península;{a[0]};{iso}", days),
    }
    assert_wind(reader.read(files), days)


def test_terna_sources_down_the_rows(reader, changing):
    days = changing("Europe/Rome")
    sources = [
        [t.wall, mw / 1000, name]
        for t in days[::-1]
        for name, mw in (("Hydro", t.a[1]), ("Wind", t.a[0]), ("Thermal", 9e3))
    ]
    files = {
        "data.xlsx": workbook(
            Export=[
                ["Date", "Actual Generation [GWh]", "Primary Source"],
                *sources,
                [],
                ["Applied filters: Year is 2024"],
            ]
        ),
        "data (1).xlsx": workbook(
            Export=[["Date", "Wind Forecast [GW]"], *([t.wall, t.f[0] / 1000] for t in days[::-1])]
        ),
    }
    assert_wind(reader.read(files, "--timezone Europe/Rome"), days)


def test_50hertz_with_the_role_in_the_title(reader, changing):
    days = changing(minutes=15)
    top = "Windenergie {}\nAlle Angaben ohne Gewähr\n\nDatum;von;bis;MW;Onshore MW;Offshore MW;"
    row = "{at:%d.%m.%Y};{at:%H:%M};{end:%H:%M};{X[2]:c};{X[0]:c};{X[1]:c};"
    files = {
        "2024.csv": text(top.format("Prognose"), row.replace("X", "f"), days).encode("utf-16"),
        "2024 (1).csv": text(top.format("Hochrechnung"), row.replace("X", "a"), days).encode("utf-16"),
    }
    assert_wind(
        reader.read(files, f"{BERLIN} --where site=Onshore --where site=Offshore"), days, sites=["Onshore", "Offshore"]
    )


def test_tennet_positions_under_a_date_that_is_given_once(reader, changing):
    days = changing(minutes=15)
    for tick in days:
        tick.day = f"{tick.at:%Y-%m-%d}" if tick.period == 1 else ""
    header = (
        "Tatsächliche und prognostizierte Windenergieeinspeisung;;;\n;;;\nDatum;Position;prognostiziert [MW];"
        "tatsächlich [MW];Anteil Offshore [MW]"
    )
    assert_wind(reader.read(text(header, "{day};{period};{f[0]};{a[0]};{a[1]}", days), BERLIN), days)


def test_transnetbw_with_two_dates_and_two_times(reader, changing):
    days = changing(minutes=15)
    header = "Datum von;Uhrzeit von;Datum bis;Uhrzeit bis;Prognose (MW);Ist-Wert (MW)"
    file = text(header, "{at:%d.%m.%Y;%H:%M};{end:%d.%m.%Y;%H:%M};{f[0]:c};{a[0]:c}", days)
    assert_wind(reader.read(file, BERLIN), days)


def test_netztransparenz_with_columns_of_zones(reader, changing):
    days, header = (
        changing(minutes=15),
        "Datum;von;Zeitzone von;bis;Zeitzone bis;50Hertz (MW);Amprion (MW);TenneT TSO (MW)",
    )
    row = "{at:%d.%m.%Y;%H:%M;%Z};{end:%H:%M;%Z};{X[0]:c};{X[1]:c};{X[2]:c}"
    files = {
        f"{name} Wind.csv": text(header, row.replace("X", role), days)
        for name, role in (("Prognose", "f"), ("Hochrechnung", "a"))
    }
    assert_wind(reader.read(files), days, sites=["50Hertz", "Amprion", "TenneT TSO"])


def test_smard_energy_per_quarter_with_the_role_in_the_file_name(reader, changing):
    days = changing(minutes=15)
    times = "{at:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M};"

    def header(*names):
        return "\ufeffDatum von;Datum bis;" + ";".join(f"{name} [MWh] Originalauflösungen" for name in names)

    files = {
        "Realisierte_Erzeugung_202401010000_202501010000_Viertelstunde.csv": text(
            header("Biomasse", "Wind Offshore", "Wind Onshore", "Photovoltaik", "Kernenergie"),
            times + "1.092,25;{a[0]:*0.25c};{a[1]:*0.25c};0,75;-",
            days,
        ),
        "Prognostizierte_Erzeugung_Day-Ahead_202401010000_202501010000_Viertelstunde.csv": text(
            header("Gesamt", "Photovoltaik und Wind", "Wind Offshore", "Wind Onshore", "Photovoltaik", "Sonstige"),
            times + "-;8.123,50;{f[0]:*0.25c};{f[1]:*0.25c};0,00;-",
            days,
        ),
    }
    assert_wind(reader.read(files, BERLIN), days, sites=["Offshore", "Onshore"])


def test_smard_in_english(reader):
    header = "Start date;End date;Wind offshore [MWh] Calculated resolutions;Photovoltaics [MWh] Calculated resolutions"
    row = "{at:%b %-d, %Y %-I:%M %p};{end:%b %-d, %Y %-I:%M %p};{X[0]};1,234.50"
    days = ticks(zone="Europe/Berlin")
    files = {
        f"{name}_generation_Hour.csv": text(header, row.replace("X", role), days)
        for name, role in (("Actual", "a"), ("Forecasted", "f"))
    }
    assert_wind(reader.read(files, BERLIN), days)


def test_apg_with_hours_2a_and_2b(reader, changing):
    days = changing("Europe/Vienna", 15)
    for tick in days:
        twice = tick.at.utcoffset() != tick.at.replace(fold=1 - tick.at.fold).utcoffset()
        tick.hour = f"2{'AB'[tick.at.fold]}" if twice else f"{tick.at:%H}"
    header, times = (
        "Zeit von [CET/CEST];Zeit bis [CET/CEST];",
        "{at:%d.%m.%Y} {hour}:{at:%M:%S};{end:%d.%m.%Y %H:%M:%S};",
    )
    files = {
        "AGPT.csv": text(header + "Wind [MW];Solar [MW];Gas [MW]", times + "{a[0]:c};0;5", days),
        "DAFTG.csv": text(
            header + "Day-Ahead Prognose Wind [MW];Day-Ahead Prognose Solar [MW]", times + "{f[0]:c};0", days
        ),
    }
    assert_wind(reader.read(files), days)


def test_fingrid_with_mwh_per_hour(reader):
    days = ticks(minutes=15)
    header = (
        '"startTime";"endTime";"Wind power generation - 15 min data (MWh/h)";'
        '"Wind power generation forecast - updated once a day";'
        '"Total production capacity used in the wind power forecast"'
    )
    file = text(header, '"{utc:%Y-%m-%dT%H:%M:%S}.000Z";"{utc_end:%Y-%m-%dT%H:%M:%S}.000Z";{a[0]};{f[0]};130', days)
    reading = reader.read(file)
    assert_wind(reading, days)
    assert reading.history.latest_capacity_mw().tolist() == [130]


def test_fingrid_api_with_numbered_data_sets(reader):
    records = [
        {"datasetId": number, "startTime": t.iso, "endTime": t.end.isoformat(), "value": mw}
        for t in ticks()
        for number, mw in ((75, t.a[0]), (246, t.f[0]))
    ]
    files = {"data.json": json.dumps({"data": records, "pagination": {"total": len(records)}})}
    assert "--map" in reader.refusal(files)
    assert_wind(reader.read(files, "--map forecast=246 --map actual=75"))


def test_svenska_kraftnat_with_a_header_of_three_rows(reader):
    days = ticks(zone="Etc/GMT-1")
    top = [
        ["", "Timmätt förbr", "Vattenkraft", "Vindkraft", "Vindkraft", "Kärnkraft"],
        ["", "exkl. avk.last", "produktion", "produktion", "produktion", "produktion"],
        ["", "SE1", "SE1", "SE1", "SE2", "SE3"],
        [],
        ["", "MWh", "MWh", "MWh", "MWh", "MWh"],
    ]
    files = {
        "timvarden.xlsx": workbook(
            Blad1=[*top, *([f"{t.at:%d.%m.%Y %-H:%M}", -900, t.a[2], t.a[0], t.a[1], 7000] for t in days)]
        ),
        "prognos.csv": text("Tid;Prognos SE1;Prognos SE2", "{at:%Y-%m-%d %H:%M};{f[0]:c};{f[1]:c}", days),
    }
    assert_wind(reader.read(files, "--timezone UTC+1"), days, sites=["SE1", "SE2"])


def test_pse_with_hour_2a_in_a_central_european_code_page(reader, changing):
    days = changing("Europe/Warsaw")
    for tick in days:
        tick.hour = "2A" if tick.period == 3 and (tick.end.fold or tick.at.fold) else tick.hour_ending
    files = {
        "PL_GEN_WIATR.csv": text(
            "Data;Godzina;Generacja źródeł wiatrowych;Generacja źródeł fotowoltaicznych",
            "{at:%Y-%m-%d};{hour};{a[0]:c};0,000",
            days,
        ).encode("cp1250"),
        "PL_PD.csv": text(
            "Doba;Godzina;Prognozowane zapotrzebowanie sieci;Prognozowana sumaryczna generacja źródeł wiatrowych",
            "{at:%Y%m%d};{hour};17000;{f[0]:c}",
            days,
        ).encode("cp1250"),
    }
    assert_wind(reader.read(files, "--timezone Europe/Warsaw --encoding cp1250"), days)


def test_entsoe_bulk_files(reader):
    header = (
        "DateTime(UTC)\tResolutionCode\tAreaCode\tAreaTypeCode\tAreaName\tMapCode\tProductionType\t{}\tUpdateTime(UTC)"
    )
    row = "{utc:%Y-%m-%d %H:%M:%S}.000\tPT60M\t10YBE----------2\tBZN\tBE BZN\tBE\tKIND\t2024-06-01 10:00:07"

    def rows(*kinds):
        return "\n".join(row.replace("KIND", kind) for kind in kinds)

    files = {
        "2024_01_AggregatedGenerationPerType.csv": text(
            header.format("ActualGenerationOutput\tActualConsumption"),
            rows("Wind Offshore\t{a[0]}\t0.5", "Wind Onshore\t{a[1]}\t", "Solar\t0\t"),
        ),
        "2024_01_DayAheadGenerationForecastForWindAndSolar.csv": text(
            header.format("AggregatedGenerationForecast"),
            rows("Wind Offshore\t{f[0]}", "Wind Onshore\t{f[1]}", "Solar\t0"),
        ),
    }
    assert_wind(reader.read(files), sites=2)


def test_open_power_system_data(reader, changing):
    days = changing()
    header = (
        "utc_timestamp,cet_cest_timestamp,DE_load_actual_entsoe_transparency,DE_load_forecast_entsoe_transparency,"
        "DE_wind_capacity,DE_wind_generation_actual,DE_wind_generation_forecast,DE_wind_profile"
    )
    file = text(header, "{utc:%Y-%m-%dT%H:%M:%SZ},{at:%Y-%m-%dT%H:%M:%S%z},41151,42522,130,{a[0]},{f[0]},0.31", days)
    assert_wind(reader.read(file), days)


def test_baltic_column_names_without_english(reader, changing):
    days = changing("Europe/Tallinn")
    header = '"Ajatempel (UTC)";"Kuupäev (Eesti aeg)";"Tuuleparkide toodang";"Tuuleparkide toodangu prognoos"'
    assert_wind(reader.read(text(header, '"{epoch}";"{at:%d.%m.%Y %H:%M}";"{a[0]:c}";"{f[0]:c}"', days)), days)
