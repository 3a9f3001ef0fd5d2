import random

import pytest

from tests.support.exports import HOUR, assert_wind, text, ticks, workbook

BERLIN = "--timezone Europe/Berlin"
VALUES = ";{f[0]};{a[0]}"


def table(times, intervals=None, header="time"):
    return text(f"{header};forecast;actual", times + VALUES, intervals)


@pytest.mark.parametrize(
    "times",
    [
        "{iso}", "{utc:%Y-%m-%dT%H:%MZ}", "{utc:%Y%m%dT%H%M%SZ}", "{at:%Y-%m-%d %H:%M:%S%z}", "{at:%d.%m.%Y %H:%M %Z}",
        "{utc:%a, %d %b %Y %H:%M:%S GMT}", "{epoch}", "{epoch}000", "{iso}/{end:%Y-%m-%dT%H:%M%z}",
        "{iso}[Europe/Berlin]",
    ],
)  # fmt: skip
def test_times_that_state_their_zone(reader, changing, times):
    assert_wind(reader.read(table(times, changing())), changing())


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time", "{at:%Y-%m-%d %H:%M:%S}"),
        ("time", "{at:%Y/%m/%d %H:%M}"),
        ("time", "{at:%Y%m%d%H}"),
        ("time", "{at:%d/%m/%Y %H:%M}"),
        ("time", "{at:%d.%m.%y %H.%M}"),
        ("time", "{at:%-m/%-d/%y %-I:%M %p}"),
        ("time", "{at:%d-%b-%Y %H:%M}"),
        ("time", "{at:%A, %B %-d, %Y %-I %p}"),
        ("time", "{at:%d%b%Y:%H:%M:%S}"),
        ("time", "{serial:.5f}"),
        ("time", "{at:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}"),
        ("when", "{at:%Y%m%d%H%M}"),
        ("date;time", "{at:%d.%m.%Y;%H:%M}"),
        ("date;time", "{at:%d.%m.%Y;%H:%M}-{end:%H:%M}"),
        ("date;time", "{at:%Y%m%d;%H%M}"),
        ("date;hour", "{at:%Y-%m-%d;%H}"),
        ("date;hour", "{at:%Y-%m-%d};{period}"),
        ("date;hours", "{at:%Y-%m-%d;%H} - {end:%H}"),
        ("date;HE", "{at:%Y-%m-%d};{hour_ending}"),
        ("date;HE", "{at:%Y-%m-%d};{hour_ending}00"),
        ("date;hour ending", "{end:%Y-%m-%d;%H}"),
        ("date;time", "{at:%Y-%m-%d};{hour_ending}:00"),
        ("time", "{at:%Y-%m-%d} {hour_ending:02}:00"),
        ("time", "{at:%Y-%m-%d} HE{hour_ending:02}"),
        ("Date (HE)", "{at:%m/%d/%Y} {hour_ending:02}"),
        ("interval_end", "{end:%Y-%m-%d %H:%M}"),
        ("interval_end", "{wall_end:%Y-%m-%d %H:%M}"),
        ("Year;Month;Day;Period", "{at:%Y;%-m;%-d};{period}"),
        ("Year;Month;Day;Hour;Minute", "{at:%Y;%b;%d;%H;%M}"),
        ("päivä;tunti", "{at:%d.%m.%Y};{period}"),
    ],
)
def test_local_times_through_a_clock_change(reader, changing, header, times):
    assert_wind(reader.read(table(times, changing(), header), BERLIN), changing())


@pytest.mark.parametrize("month", ["Januar", "janv.", "ene", "gennaio"])
def test_month_names_of_other_languages(reader, month):
    assert_wind(reader.read(table(f"{{at:%d}} {month} {{at:%Y %H:%M}}"), "--timezone UTC"))


def test_typed_dates_and_times_in_a_workbook(reader, changing):
    days = changing(minutes=15)
    rows = [[tick.at.date(), tick.wall.time().replace(fold=0), tick.f[0], tick.a[0]] for tick in days]
    assert_wind(reader.read({"a.xlsx": workbook(A=[["Date", "Time", "Forecast", "Actual"], *rows])}, BERLIN), days)


AUTUMN = ticks("2024-10-26", 3, 15, "Europe/Berlin")
LOCAL = "{at:%Y-%m-%d %H:%M}"
ORDERS = {
    "in a block": AUTUMN,
    "interleaved": sorted(AUTUMN, key=lambda tick: (tick.wall, tick.at.fold)),
    "newest first": AUTUMN[::-1],
    "newest day first": sorted(AUTUMN, key=lambda tick: -tick.at.day),
}


@pytest.mark.parametrize("order", ORDERS)
def test_an_unmarked_repeated_hour_is_placed_by_the_order_of_rows(reader, order):
    assert_wind(reader.read(table(LOCAL, ORDERS[order]), BERLIN), AUTUMN)


@pytest.mark.parametrize(("header", "tag"), [("time", " (%Z)"), ("time;Time Zone", ";%Z"), ("time;DSTFlag", "")])
def test_a_tagged_repeated_hour_needs_no_order(reader, header, tag):
    shuffled = random.Random(1).sample(AUTUMN, len(AUTUMN))
    times = f"{{at:%Y-%m-%d %H:%M{tag}}}" + ("" if tag else ";{repeat}")
    assert_wind(reader.read(table(times, shuffled, header), BERLIN), AUTUMN)


def test_an_unmarked_repeated_hour_among_rows_in_no_order_is_dropped(reader):
    reading = reader.read(table(LOCAL, random.Random(1).sample(AUTUMN, len(AUTUMN))), BERLIN)
    assert_wind(reading, [tick for tick in AUTUMN if (tick.at.day, tick.at.hour) != (27, 2)])
    assert "8 rows in the repeated hour" in str(reading.summary)


def test_a_repeated_hour_that_is_listed_once_is_the_first(reader):
    listed = [tick for tick in AUTUMN if not tick.at.fold]
    assert_wind(reader.read(table(LOCAL, listed), BERLIN), listed, warned="listed once")


def test_an_empty_row_for_the_hour_that_clocks_skip(reader):
    days = ticks("2024-03-30", 3, zone="Europe/Berlin")
    assert_wind(reader.read(table(LOCAL, days) + "2024-03-31 02:00;;\n", BERLIN), days)


@pytest.mark.parametrize(("first", "sign"), [("2024-03-30", "skips"), ("2024-10-26", "listed once")])
def test_a_file_on_standard_time_read_as_local_time_is_warned_of(reader, first, sign):
    days = ticks(first, 3, zone="Etc/GMT-1")
    assert any(
        sign in line and "--timezone UTC+1" in line for line in reader.read(table(LOCAL, days), BERLIN).summary.warnings
    )
    assert_wind(reader.read(table(LOCAL, days), "--timezone UTC+1"), days)


def test_a_file_on_local_time_read_as_utc_is_warned_of(reader, changing):
    warnings = reader.read(table(LOCAL, changing()), "--timezone UTC").summary.warnings
    assert any("clock change" in line and "--timezone" in line for line in warnings)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Etc/GMT-1"])
def test_cet_in_a_header_is_whichever_the_clock_change_shows(reader, zone):
    days = ticks("2024-03-30", 3, zone=zone)
    assert_wind(reader.read(table(LOCAL, days, "time (CET)")), days)


def test_hours_on_the_half_hour_of_utc(reader):
    history = reader.read(table(LOCAL), "--timezone Asia/Kolkata").history
    assert (history.grid_offset, history.actuals.start[0]) == (1800, (ticks()[0].utc - 5.5 * HOUR).timestamp())


def test_a_faulty_time_is_refused_with_its_line(reader):
    file = table("{iso}").replace("2024-01-13T05", "2024-13-45T05")
    assert "line 7, column 'time': '2024-13-45T05:00:00+00:00' is not a time" in reader.refusal(file)


def test_most_rows_without_a_time_are_not_dropped_as_totals(reader):
    for tick in (days := ticks(days=4)):
        tick.day = f"{tick.at:%Y-%m-%d}" if tick.period == 1 else ""
    assert "92 of 96 rows" in reader.refusal(table("{day}", days, "date"), "--timezone UTC")


QUARTERS = ticks(minutes=15)


@pytest.mark.parametrize(
    "times", ["{at:%d.%m.%Y};{end:%H:%M}", "{at:%d.%m.%Y;%H}:{last}", "{at:%d.%m.%Y;%H}:{last}:59"]
)
def test_ends_that_no_header_announces(reader, times):
    for tick in QUARTERS:
        tick.last = tick.at.minute + 14
    assert_wind(reader.read(table(times, QUARTERS, "date;time"), "--timezone UTC"), QUARTERS)


def test_times_that_run_up_to_midnight_may_be_ends(reader):
    file = table("{end:%Y-%m-%d %H:%M}Z", QUARTERS)
    assert "add --map end=time" in str(reader.read(file).summary)
    assert_wind(reader.read(file, "--map end=time"), QUARTERS)
    assert_wind(reader.read(file, "--stamps end"), QUARTERS)


def test_a_time_of_day_behind_a_dummy_date(reader):
    assert_wind(reader.read(table("{at:%Y-%m-%d 00:00;1899-12-30 %H:%M}", header="date;time"), "--timezone UTC"))


def test_days_and_months_that_a_spreadsheet_swapped(reader):
    days = ticks("2024-01-09", 7)
    cells = [t.wall.replace(month=t.at.day, day=1) if t.at.day <= 12 else f"{t.at:%d/%m/%Y %H:%M}" for t in days]
    rows = [[cell, tick.f[0], tick.a[0]] for cell, tick in zip(cells, days, strict=True)]
    files = {"a.xlsx": workbook(A=[["UTC", "Forecast", "Actual"], *rows])}
    assert_wind(reader.read(files), days, warned="swapped day and month")


@pytest.mark.parametrize(("header", "tag"), [("time (UTC+01:00) Amsterdam, Berlin", ""), ("time", " CET")])
def test_the_name_of_winter_time_on_summer_dates_is_asked_about(reader, header, tag):
    days = ticks("2024-07-13", zone="Europe/Berlin")
    file = table(LOCAL + tag, days, header)
    assert "whether summer time applies" in reader.refusal(file)
    assert_wind(reader.read(file, BERLIN), days)


def test_stamps_end_holds_for_a_time_in_pieces(reader):
    file = table("{end:%Y;%m;%d;%H;%M}", QUARTERS, "year;month;day;hour;minute")
    assert_wind(reader.read(file, "--timezone UTC --stamps end"), QUARTERS)


def test_the_offset_in_a_column_of_its_own(reader):
    days = ticks(zone="Asia/Tokyo")
    assert_wind(reader.read(table(LOCAL + ";+09:00", days, "time;utc_offset")), days)
