"""Never guess in silence: refusals name an option that settles them, and doubts are warned of."""

import re

import pytest

from tests.support.exports import HOUR, assert_wind, text, ticks

PLAIN = "time,forecast,actual"
EARLY, SUMMER = ticks("2024-02-01"), ticks("2024-07-13", zone="Europe/Berlin")
# Files, their intervals, and the options which the refusal must print and which must then give the right reading.
OPEN = {
    "no zone": (text(PLAIN, "{at:%Y-%m-%d %H:%M},{f[0]},{a[0]}", SUMMER), SUMMER, ["--timezone Europe/Berlin"]),
    "CET in summer": (
        text("time (CET),forecast,actual", "{at:%Y-%m-%d %H:%M},{f[0]},{a[0]}", SUMMER),
        SUMMER,
        ["--timezone Europe/Brussels"],
    ),
    "day first": (text(PLAIN, "{at:%d/%m/%Y %H:%M}Z,{f[0]},{a[0]}", EARLY), EARLY, ["--date-order dmy"]),
    "month first": (text(PLAIN, "{at:%m/%d/%Y %H:%M}Z,{f[0]},{a[0]}", EARLY), EARLY, ["--date-order mdy"]),
    "two forecasts": (
        text("time,Acme forecast,Brix forecast,actual", "{iso},{f[1]},{f[0]},{a[0]}"),
        None,
        ["--map 'forecast=Brix forecast'"],
    ),
    "two actuals": (
        text("time,forecast,measured,metered", "{iso},{f[0]},{a[0]},{a[1]}"),
        None,
        ["--map actual=measured"],
    ),
    "an old forecast": (
        text("time,forecast,forecast old,actual", "{iso},{f[0]},{f[1]},{a[0]}"),
        None,
        ["--map forecast=forecast"],
    ),
    "two times": (
        text("one,two,forecast,actual", "{end:%Y-%m-%dT%H:%MZ},{iso},{f[0]},{a[0]}"),
        None,
        ["--map start=two"],
    ),
    "two files without roles": (
        {"one.csv": text("time,value", "{iso},{f[0]}"), "two.csv": text("time,value", "{iso},{a[0]}")},
        None,
        ["--map forecast=one.csv:value", "--map actual=two.csv:value"],
    ),
    "rows that a column tells apart": (
        text("time,model,forecast,actual", "{iso},icon,{f[0]},{a[0]}\n{iso},gfs,{f[1]},{a[0]}"),
        None,
        ["--where model=icon"],
    ),
    "corrections": (text(PLAIN, "{iso},{f[0]:*1.1},{a[0]:*0.9}\n{iso},{f[0]},{a[0]}"), None, ["--repeats last"]),
    "hours from 1": (
        text("date,hour,forecast,actual", "{at:%Y-%m-%d},{period},{f[0]},{a[0]}", ticks()[:20]),
        ticks()[:20],
        ["--timezone UTC", "--stamps end"],
    ),
    "three at once": (
        text("time,forecast,measured,metered", "{at:%d/%m/%Y %H:%M},{f[0]},{a[0]},{a[1]}", EARLY),
        EARLY,
        ["--date-order dmy", "--timezone UTC", "--map actual=measured"],
    ),
}


@pytest.mark.parametrize("case", OPEN)
def test_the_printed_options_settle_it(reader, case):
    files, intervals, needed = OPEN[case]
    refusal = reader.refusal(files)
    assert [option for option in needed if option not in refusal] == [], refusal
    assert_wind(reader.read(files, " ".join(needed)), intervals)


def test_columns_with_unknown_names_are_listed(reader):
    file = text("time,x,y", "{iso},{f[0]},{a[0]}")
    assert "--map forecast=COLUMN --map actual=COLUMN. The candidates are 'x', 'y'" in reader.refusal(file)
    assert_wind(reader.read(file, "--map forecast=x --map actual=Y"))


def test_a_file_without_a_header_has_numbered_columns(reader):
    file = text("", "{iso},{f[0]},{a[0]}")
    assert "'column 2', 'column 3'" in reader.refusal(file)
    assert_wind(reader.read(file, "--map 'forecast=column 2' --map 'actual=column 3'"))


def test_two_forecasts_can_be_two_products(reader):
    flags = "--map 'forecast:acme=Acme forecast' --map 'forecast:brix=Brix forecast'"
    reading = reader.read(text("time,Acme forecast,Brix forecast,actual", "{iso},{f[0]},{f[0]},{a[0]}"), flags)
    assert_wind(reading, products=2)


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ("--timezone Berlin", "such as Europe/Berlin"),
        ("--map power=actual", "is not a role"),
        ("--map actual=acutal", "name one of 'actual'"),
        ("--unit hp", "use one of W, kW"),
        ("--capacity -5", "positive number of MW"),
        ("--capacity other=5", "not in the files"),
        ("--issue-time noon", "write 11:00"),
        ("--step 7m", "does not divide a day"),
        ("--encoding runes", "is not an encoding"),
        ("--site a/b", "without / + #"),
    ],
)
def test_a_wrong_option_is_refused(reader, flags, remedy):
    assert remedy in reader.refusal(text(PLAIN, "{iso},{f[0]},{a[0]}"), flags)


def test_the_summary_tells_what_was_taken_assumed_and_dropped(reader):
    days = ticks(zone="Europe/Berlin")
    file = (
        text("Zeit;Prognose [kW];Ist [MW];Preis", "{at:%d.%m.%Y %H:%M};{f[0]:*1000};{a[0]:c};80", days)
        + "Summe;1;2;3\n"
    )
    assert str(reader.read(file, "--timezone Europe/Berlin --capacity 130 --site hill").summary).splitlines() == [
        "read:     export.csv, 49 rows",
        "columns:  start = 'Zeit'",
        "values:   forecast day_ahead = 'Prognose [kW]', kW",
        "values:   actual = 'Ist [MW]', MW",
        "not used: 'Preis'",
        "numbers:  decimal commas",
        "dates:    day first",
        "zone:     Europe/Berlin",
        "step:     1h",
        "span:     2024-01-12T23:00:00Z to 2024-01-14T23:00:00Z",
        "sites:    hill",
        "issued:   day_ahead: 18:00 Europe/Berlin on the day before, assumed; --issue-time sets it",
        "kept:     48 day_ahead forecasts, 48 actuals",
        "dropped:  1 rows with values but no time, such as totals",
    ]


def test_a_file_cannot_send_control_codes_to_the_terminal(reader):
    reading = reader.read(text("time,site,forecast,actual,\x1b[2Jx", "{iso},a\x1b[31m,{f[0]},{a[0]},1"))
    assert "\x1b" not in str(reading.summary) + reader.refusal(text("time,\x1b[2Jx,y", "{iso},1.5,2.5"))


MONTH = ticks(days=20)


def warning(reader, files):
    (only,) = reader.read(files).summary.warnings
    return only


@pytest.mark.parametrize(("hours", "words"), [(1, "1h later"), (-1, "1h earlier"), (10, "10h later")])
def test_a_shift_is_warned_of(reader, hours, words):
    for tick in MONTH:
        tick.moved = (tick.utc + hours * HOUR).isoformat()
    files = {
        "f.csv": text("time,forecast", "{iso},{f[0]}", MONTH),
        "a.csv": text("time,actual", "{moved},{a[0]}", MONTH),
    }
    assert f"match best at a shift, with the actuals of {words}" in str(reader.read(files).summary)


@pytest.mark.parametrize(
    ("minutes", "values"), [(60, "{f[0]},{a[0]:*1000}"), (60, "{f[0]:*1000},{a[0]}"), (15, "{f[0]},{a[0]:*0.25}")]
)
def test_a_factor_is_warned_of_with_the_unit_that_mends_it(reader, minutes, values):
    days = ticks(days=5, minutes=minutes)
    file = text(PLAIN, "{iso}," + values, days)
    (advice,) = re.findall(r"suggests a unit; try (--unit \S+)", str(reader.read(file).summary))
    assert_wind(reader.read(file, advice), days)


def test_a_site_that_is_the_sum_of_the_others_is_warned_of(reader):
    for tick in (days := ticks()):
        tick.sums = f"{tick.f[0] + tick.f[1]:.0f},{tick.a[0] + tick.a[1]:.0f}"
    file = text(
        "time,region,forecast,actual", "{iso},Island,{sums}\n{iso},North,{f[0]},{a[0]}\n{iso},South,{f[1]},{a[1]}", days
    )
    assert "'Island' is the sum of the other sites" in warning(reader, file)
    assert_wind(reader.read(file, warning(reader, file).partition(" add ")[2]), sites=["North", "South"])


def test_a_forecast_that_is_a_copy_of_the_actual_is_warned_of(reader):
    assert "equal the actuals" in warning(reader, text(PLAIN, "{iso},{a[0]},{a[0]}"))


def test_files_that_do_not_overlap_are_warned_of(reader):
    files = {"f.csv": text("time,forecast", "{iso},{f[0]}", EARLY), "a.csv": text("time,actual", "{iso},{a[0]}")}
    assert "no interval has both" in warning(reader, files)


def test_a_few_corrections_are_taken_aloud(reader):
    days = ticks(days=3)
    file = text(PLAIN + f"\n{days[0].iso},{days[0].f[0]},1", "{iso},{f[0]},{a[0]}", days)
    assert_wind(reader.read(file), days, warned="the later row was kept")


def test_a_forecast_time_after_the_other_time_is_asked_about(reader):
    file = text("timestamp,forecast_time,forecast,actual", "{issued:%Y-%m-%dT%H:%MZ},{iso},{f[0]},{a[0]}")
    advice = "--map start=forecast_time --map issued=timestamp"
    assert advice in reader.refusal(file)
    assert_wind(reader.read(file, advice))


def test_joined_files_whose_columns_differ_are_refused(reader):
    file = text(PLAIN, "{iso},{f[0]},{a[0]}") + text("time,actual,forecast", "{iso},{a[0]},{f[0]}", EARLY)
    assert "line 50, column 'forecast': another table begins here" in reader.refusal(file)


def test_output_written_as_negative_is_warned_of(reader):
    assert "change its sign" in warning(reader, text(PLAIN, "{iso},{f[0]},-{a[0]}"))


def test_a_name_spelled_in_two_ways_is_warned_of(reader):
    file = text(PLAIN + ",site", "{iso},{f[0]},{a[0]},Alpha\n{iso},{f[1]},{a[1]},alpha")
    assert "'Alpha' and 'alpha' were taken as two sites" in warning(reader, file)


def test_rows_of_bad_quality_are_warned_of(reader):
    file = text(PLAIN + ",Quality", "{iso},{f[0]},{a[0]},Good") + "2024-01-15T00:00Z,50,0,Bad\n"
    assert_wind(reader.read(file, warning(reader, file).partition(" add ")[2]))


def test_shares_of_capacity_taken_as_mw_are_warned_of(reader):
    file = text(PLAIN, "{iso},{f[0]:*0.005},{a[0]:*0.005}")
    assert "--unit pu" in str(reader.read(file, "--capacity 200").summary)
    assert_wind(reader.read(file, "--capacity 200 --unit pu"))
