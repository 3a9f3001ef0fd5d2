"""Sites whose names look like keywords, and keywords that look like sites."""

import pytest

from tests.support.exports import assert_wind, text, ticks

NAMES = [
    ["ID", "WA", "OR", "MT"],
    ["NO1", "NO2"],
    ["Real Hill", "Plan Ridge"],
    ["Cap Chat", "Current River", "Sun Peak", "Wind Ridge"],
    ["Gas Hills", "Coal Point", "Blue Wind"],
    ["Dam Side", "Rolling Hills", "Total Eren 1"],
]


def cells(role, names):
    return ",".join(f"{{{role}[{index}]}}" for index in range(len(names)))


def apart(names, forecasts="forecast.csv", actuals="actual.csv"):
    header = ",".join(["time", *names])
    return {file: text(header, "{iso}," + cells(role, names)) for file, role in ((forecasts, "f"), (actuals, "a"))}


def together(names, pattern="{name} {role}"):
    headers = [pattern.format(name=name, role=role) for role in ("forecast", "actual") for name in names]
    return text(",".join(["time", *headers]), f"{{iso}},{cells('f', names)},{cells('a', names)}")


@pytest.mark.parametrize("names", NAMES, ids=" ".join)
def test_a_farm_named_like_a_keyword_keeps_its_name(reader, names):
    rows = [f"{{iso}},{name},{{f[{index}]}},{{a[{index}]}}" for index, name in enumerate(names)]
    for reading in (
        reader.read(apart(names)),
        reader.read(apart(names, "a.csv", "b.csv"), "--map forecast=a.csv:* --map actual=b.csv:*"),
        reader.read(together(names)),
        reader.read(text("time,farm,forecast,actual", "\n".join(rows))),
        reader.read(together(names, "{role}_{name} [MW]")),
    ):
        assert_wind(reading, sites=names)
        assert list(reading.history.forecasts) == ["day_ahead"]


def test_a_column_that_may_be_a_farm_is_warned_of_and_can_be_kept(reader):
    names = ["North", "South", "High"]
    assert_wind(reader.read(together(names)), sites=names[:2], warned="'High'")
    assert_wind(reader.read(together(names), "--map 'forecast=* forecast' --map 'actual=* actual'"), sites=names)
    assert_wind(reader.read(apart(names), "--map forecast=forecast.csv:* --map actual=actual.csv:*"), sites=names)


@pytest.mark.parametrize("other", ["ID", "wind speed", "Solar", "alpha max", "price"])
def test_a_keyword_among_farms_is_no_farm(reader, other):
    assert_wind(reader.read(apart(["alpha", "beta", other])), sites=["alpha", "beta"], warned=repr(other))


def test_other_fuels_are_no_farms(reader):
    assert_wind(reader.read(apart(["Eolien", "Bioénergies", "Solaire"])))
    assert_wind(reader.read(text("time,resource,forecast,actual", "{iso},Wind,{f[0]},{a[0]}\n{iso},Solar,1,2")))


def test_an_hour_of_issue_in_a_header_is_no_site(reader):
    header = "time;Measured & Upscaled;Day Ahead 11AM forecast;Day Ahead 11AM P10;Day-ahead 6PM forecast"
    reading = reader.read(text(header, "{iso};{a[0]};{f[0]};1;{f[0]}"))
    assert_wind(reading, products=2)
    assert list(reading.history.forecasts) == ["day_ahead", "day_ahead_11h"]


def test_a_second_forecast_with_one_word_more_is_no_site(reader):
    header = "time,WIND BASE SCHEDULE (FORECAST) IN AREA,WIND BasePt IN AREA,WIND GENERATION IN AREA"
    file = text(header, "{iso},{f[1]},{f[0]},{a[0]}")
    assert "--map 'forecast=WIND BasePt IN AREA'" in reader.refusal(file)
    assert_wind(reader.read(file, "--map 'forecast=WIND BasePt IN AREA'"))


def test_onshore_and_offshore_files_of_one_area_are_two_sites(reader):
    files = {
        f"WIND_SOLAR_FORECAST_{shore}_202401130000.csv": text(
            "MTU,Area,Day-ahead (MW),Actual (MW)", f"{{iso}},DK1,{{f[{index}]}},{{a[{index}]}}"
        )
        for index, shore in enumerate(["OFFSHORE", "ONSHORE"])
    }
    assert_wind(reader.read(files), sites=["DK1 offshore", "DK1 onshore"])
    assert_wind(reader.read(files, "--site offshore"), sites=["offshore"])
    files["WIND_SOLAR_FORECAST_SOLAR.csv"] = next(iter(files.values()))
    assert "SOLAR.csv is named for neither onshore nor offshore wind" in reader.refusal(files)


def test_a_product_alone_may_mark_the_forecast_of_a_farm(reader):
    names = ["Real Hill", "WA"]
    assert_wind(reader.read(together(names).replace("forecast", "day-ahead")), sites=names)


def test_the_label_actual_outranks_a_title_with_both_words(reader):
    header = "time,LABEL,MW,MARKET"
    files = {
        "one.csv": text(header, "{iso},Renewable Forecast Day Ahead,{f[0]},DAM"),
        "two.csv": text(header, "{iso},Renewable Forecast Actual Generation,{a[0]},ACTUAL"),
    }
    assert_wind(reader.read(files))


@pytest.mark.parametrize("header", ["hourdk,hourutc,forecastcurrent,actual", "HOURDK,HOURUTC,FORECASTCURRENT,ACTUAL"])
def test_words_are_seen_in_a_header_without_gaps(reader, header):
    days = ticks(zone="Europe/Copenhagen")
    reading = reader.read(text(header, "{at:%Y-%m-%d %H:%M},{utc:%Y-%m-%d %H:%M},{f[0]},{a[0]}", days))
    assert_wind(reading, days)
    assert list(reading.history.forecasts) == ["latest"]


def test_the_time_of_posting_is_no_start(reader):
    header = "postedDatetime,deliveryDate,hourEnding,genSystemWide,STWPFSystemWide"
    file = text(header, "{issued:%Y-%m-%dT%H:%M:%S},{at:%Y-%m-%d},{hour_ending},{a[0]},{f[0]}")
    assert_wind(reader.read(file, "--timezone UTC"))


def test_labels_tell_the_role_where_there_is_no_header(reader):
    assert_wind(reader.read(text("", "{iso},WIND_ACTUAL,ALL,{a[0]}\n{iso},WIND_FCAST,ALL,{f[0]}")))
