"""Text around and inside a table, and columns that only look like its time."""

import json

import pytest

from tests.support.exports import assert_wind, text, ticks, workbook
from windspread.domain.times import format_time

TABLE = text("Scope,Time,Forecast MW,Actual MW", "Hill,{iso},{f[0]},{a[0]}")
NOTES = [
    "Actual values are provisional.",
    "The forecast is given as is, without warranty, express or implied, of any kind, by anyone",
    'Solar and wind "estimates, not final',
    "1) Forecast of 18:00",
    "Forecast made,2024-02-01T10:00Z",
    "Total actual,,2900.5,2875.5",
    "\nNotes\nPrévisions: voir le site\n\nWind speed is at hub height",
]


@pytest.mark.parametrize("note", NOTES)
@pytest.mark.parametrize("days", [2, 30])
def test_a_footer_is_no_row(reader, note, days):
    file = text("Scope,Time,Forecast MW,Actual MW", "Hill,{iso},{f[0]},{a[0]}", ticks(days=days))
    assert_wind(reader.read(file + note), ticks(days=days))


def test_a_note_among_the_rows_and_below_a_sheet(reader):
    lines = TABLE.splitlines()
    lines = [*lines[:20], "Forecast model changed here", *lines[20:], "Actual values are provisional"]
    assert_wind(reader.read("\n".join(lines)))
    assert_wind(reader.read({"a.xlsx": workbook(A=[line.split(",") for line in lines])}))


def test_a_footer_may_give_the_unit_and_the_zone(reader):
    file = text("time,forecast,actual", "{at:%F %R},{f[0]:*1000},{a[0]:*1000}")
    assert_wind(reader.read(file + "All values in kW\nAll times are in UTC"))


@pytest.mark.parametrize("joint", ["\u00a0-\u00a0", "\u202f\u2013\u202f", "\u2011", " bis ", "h-", " \u200b- "])
@pytest.mark.parametrize("hours", [slice(None), slice(3, 20)], ids=["whole days", "part of a day"])
def test_hour_ranges_in_any_typography(reader, joint, hours):
    some = ticks()[hours]
    file = text("Date,Hours\u00a0,Forecast,Actual", f"{{at:%F,%H}}{joint}{{end:%H}},{{f[0]}},{{a[0]}}", some)
    assert_wind(reader.read(file, "--timezone UTC"), some)


def test_odd_spaces_within_a_time(reader):
    file = text("time,forecast,actual", "\u200e{at:%m/%d/%Y}\u00a0{at:%I:%M}\u202f{at:%p},{f[0]},{a[0]}")
    assert_wind(reader.read(file, "--timezone UTC"))


def issues(reading):
    return [format_time(update.issued) for update in reading.history.updates("day_ahead")]


FORECAST = text("time,forecast", "{at:%F %R},{f[0]}", ticks(zone="Europe/Paris"))
ASSUMED = ["2024-01-12T17:00:00Z", "2024-01-13T17:00:00Z"]


@pytest.mark.parametrize(
    "line",
    [
        "Report generated 01/13/2024 10:05:00", "Issued at: 2024-01-13T09:05Z", "Created on 13 January 2024 at 10:05",
        "Erstellt am;13.01.2024 10:05", "Model run 2024-01-13 09:05 UTC",
        "Issued 13 January 2024 at 09:05 UTC", "Last updated: 1/13/24 4:05 AM EST",
    ],
)  # fmt: skip
def test_a_line_that_says_when_a_forecast_was_made_gives_its_issue_time(reader, line):
    for file in (f"{line}\n{FORECAST}", f"{FORECAST}{line}\n"):
        assert issues(reader.read(file, "--timezone Europe/Paris")) == ["2024-01-13T09:05:00Z"]


@pytest.mark.parametrize(
    "line", ["Generated 2024-01-14 20:00", "Generated 2024-03-01 10:00", "Created 2019-01-01 10:00"]
)
def test_the_time_of_an_export_or_a_template_is_no_issue_time(reader, line):
    assert issues(reader.read(f"{line}\n{FORECAST}", "--timezone Europe/Paris")) == ASSUMED


def test_a_file_with_actuals_after_its_creation_was_added_to(reader):
    file = text(
        "Created 2024-01-12 10:00\ntime,forecast,actual", "{at:%F %R},{f[0]},{a[0]}", ticks(zone="Europe/Paris")
    )
    assert issues(reader.read(file, "--timezone Europe/Paris")) == ASSUMED


@pytest.mark.parametrize(
    "envelope",
    [
        {"RefId": "13-Jan-2024 - Interval 06:00 UTC"},
        {"start": "2024-01-13T00:00Z", "end": "2024-01-15T00:00Z"},
        {"Timestamp": "2024-02-01T10:00:00Z"},
    ],
)
@pytest.mark.parametrize("times", [{"when": "{at:%F %R}"}, {"date": "{at:%F}", "hour ending": "{hour_ending}"}])
def test_a_time_that_is_the_same_on_every_row_is_not_theirs(reader, envelope, times):
    rows = [
        {key: form.format(**vars(tick)) for key, form in times.items()} | {"forecast": tick.f[0], "actual": tick.a[0]}
        for tick in ticks()
    ]
    assert_wind(reader.read(json.dumps(envelope | {"rows": rows}), "--timezone UTC"))


@pytest.mark.parametrize("flags", ["", "--step 1h", "--step 1h --repeats last"])
def test_no_flag_merges_most_rows_into_one(reader, flags):
    file = text("report,slot,forecast", "2024-01-13T06:00Z,x{epoch},{f[0]}")
    refusal = reader.refusal(file, flags)
    assert "more such pairs among 48 rows" in refusal
    assert "--repeats" not in refusal
    assert "--step" not in refusal


def test_hours_that_cannot_be_read_do_not_make_a_table_daily(reader):
    file = text("Date,Slot,Forecast", "{at:%F},#{at:%H}#,{f[0]}")
    assert "if 'Slot' is the time of day, write it like 13:00" in reader.refusal(file, "--timezone UTC --repeats last")
    assert reader.read(file.replace("#,", ":00,").replace("#", ""), "--timezone UTC").history.step == 3600


def test_a_reports_own_stamp_gives_its_issue_time(reader):
    rows = [{"time": tick.iso, "forecast": tick.f[0]} for tick in ticks()]
    file = json.dumps({"meta": {"reportTime": "2024-01-12T09:30Z"}, "rows": rows})
    assert issues(reader.read(file)) == ["2024-01-12T09:30:00Z"]


TWELVE_HOURS = text("time,forecast,actual", "{at:%F %I:%M}Z,{f[0]},{a[0]}")
STACKED = "".join(text("time,actual", f"{{iso}},{{a[{n}]}}") for n in range(2))


@pytest.mark.parametrize("file", [TWELVE_HOURS, STACKED], ids=["a clock of twelve hours", "two tables"])
def test_unlike_values_for_every_time_are_never_called_corrections(reader, file):
    assert "--repeats" not in reader.refusal(file)
    assert "too unlike to be corrections" in reader.read(file, "--repeats last").summary.warnings[0]


def test_tables_below_each_other_are_told_apart_by_their_headings(reader):
    rows = "{{iso}},{{f[{0}]:*1000}},{{a[{0}]:*1000}}"
    farms = [text(f"\n{name}\ntime,forecast,actual", rows.format(n)) for n, name in enumerate(["Hill", "Bay"])]
    assert_wind(reader.read("All values in kW\n" + "".join(farms)), sites=["Hill", "Bay"])
    assert_wind(reader.read(text("Forecast\ntime,MW", "{iso},{f[0]}") + text("Actual\ntime,MW", "{iso},{a[0]}")))


def test_pages_of_one_table_stay_one(reader):
    pages = [text(f"Page {n}\ntime,forecast,actual", "{iso},{f[0]},{a[0]}", ticks()[n : n + 24]) for n in (0, 24)]
    assert_wind(reader.read("".join(pages)))


def test_the_half_of_the_day_may_have_a_column_of_its_own(reader):
    file = text("date,time,AM/PM,forecast,actual", "{at:%F,%I:%M,%p},{f[0]},{a[0]}")
    assert_wind(reader.read(file, "--timezone UTC"))


def test_most_rows_without_a_site_are_an_error(reader):
    file = text("time,site,actual", "{iso},,{a[0]}") + "2024-01-15T00:00Z,hill,5\n"
    assert "48 of 49 are rows without a site" in reader.refusal(file)
