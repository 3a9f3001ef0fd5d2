"""Encodings, separators, clutter around the table, and ways to write a number."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.exports import assert_wind, text, ticks
from windspread.errors import InputError
from windspread.readers.formats import delimited

TABLE = text("time,site,forecast,actual", "{iso},Rødsand,{f[0]},{a[0]}")
HEADER, *ROWS = TABLE.splitlines()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode(reader, encoding):
    assert_wind(reader.read(TABLE.encode(encoding)), sites=["Rødsand"])


def test_a_code_page_is_guessed_aloud(reader):
    assert_wind(reader.read(TABLE.encode("cp1252")), sites=["Rødsand"], warned="--encoding")


@pytest.mark.parametrize(("name", "encoding"), [("Łódź", "cp1250"), ("Ветропарк", "cp1251"), ("青山高原", "shift_jis")])
def test_a_code_page_can_be_given(reader, name, encoding):
    assert_wind(reader.read(TABLE.replace("Rødsand", name).encode(encoding), f"--encoding {encoding}"), sites=[name])


@pytest.mark.parametrize("separator", [";", "\t", "|", ", ", " ; ", "   ", " "])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_separators_and_line_ends(reader, separator, line_end):
    assert_wind(reader.read(TABLE.replace(",", separator).replace("\n", line_end)), sites=["Rødsand"])


CLUTTER = {
    "title": ["Wind report, January", "Exported 2024-02-01 10:00", "", HEADER, *ROWS],
    "title as wide as the table": ["Wind report,,,", "Capacity,130,,", ",,,", HEADER, *ROWS],
    "Excel's hint": ["sep=,", HEADER, *ROWS],
    "comments": ["# one", "# two, with, three, commas", HEADER, *ROWS[:9], "# checked", *ROWS[9:]],
    "empty rows": ["", HEADER, "", *ROWS[:9], ",,,", "", *ROWS[9:], "", ""],
    "padded capitals": [" TIME , Site,FORECAST  , Actual ", *ROWS],
    "units": [HEADER, "UTC,,MW,MW", *ROWS],
    "header again": [HEADER, *ROWS[:24], HEADER, *ROWS[24:]],
    "totals": [HEADER, *ROWS, "Total,,2900.5,2875.5", "Source: the control room"],
    "separators at the end": [HEADER + ",,", *(row + ",," for row in ROWS)],
    "quotes": [",".join(f'"{cell}"' for cell in row.split(",")) for row in (HEADER, *ROWS)],
    "whole rows in quotes": [f'"{row}"' for row in (HEADER, *ROWS)],
    "row numbers": ["," + HEADER, *(f"{number},{row}" for number, row in enumerate(ROWS))],
    "remarks": [HEADER + ",comment", ROWS[0] + ',"forecast late,\nsee mail"', *(row + "," for row in ROWS[1:])],
}


@pytest.mark.parametrize("kind", CLUTTER)
def test_clutter(reader, kind):
    assert_wind(reader.read("\n".join(CLUTTER[kind])), sites=["Rødsand"])


@pytest.mark.parametrize("cells", [8, 40])
def test_a_file_parsed_in_many_chunks(reader, monkeypatch, cells):
    monkeypatch.setattr(delimited, "_CELLS_AT_ONCE", cells)
    file = text("time,site,forecast,actual", "{iso},7,{f[0]},{a[0]}\n\n{iso},007,{f[1]},{a[1]}")
    assert_wind(reader.read(file), sites=["7", "007"])


def actuals(reader, cells, separator=";", flags=""):
    rows = [separator.join([tick.iso, "1", f'"{cell}"']) for tick, cell in zip(ticks(), cells, strict=False)]
    reading = reader.read("\n".join([separator.join(["time", "forecast", "actual"]), *rows]), flags)
    return reading.history.actuals.mw[:, 0].tolist(), reading.summary


@pytest.mark.parametrize("separator", [";", ",", "\t"])
@pytest.mark.parametrize(
    "cell",
    [
        "1234.5",
        "1234,5",
        "1,234.5",
        "1.234,5",
        "1 234,5",
        "1\u00a0234,5",
        "1'234.5",
        "1.2345E+03",
        "1234.5 MW",
        "\uff11\uff12\uff13\uff14\uff0e\uff15",
    ],
)
def test_decimal_and_thousands_marks(reader, cell, separator):
    assert actuals(reader, [cell, "7"], separator)[0] == [1234.5, 7]


@pytest.mark.parametrize("cell", ["-2.5", "\u22122.5", "(2.5)", "2.5-"])
def test_negative_numbers(reader, cell):
    assert actuals(reader, [cell, "7"])[0] == [-2.5, 7]


@pytest.mark.parametrize("cell", ["n/e", "-", "N/A", "", " ", "NaN", "#N/A", "null"])
def test_marks_of_a_missing_value(reader, cell):
    values, summary = actuals(reader, ["5.5", cell, "7"])
    assert values == [5.5, 7]
    assert not summary.dropped


def test_other_words_are_missing_and_counted(reader):
    values, summary = actuals(reader, ["5.5", "I/O Timeout", "7", "8"])
    assert values == [5.5, 7, 8]
    assert "1 cells of 'actual' that are not numbers, such as 'I/O Timeout'" in str(summary)


def test_a_mark_that_may_be_either_is_asked_about(reader):
    cells = ["1,234", "2,345"]
    with pytest.raises(ValueError, match="add --decimal point or --decimal comma"):
        actuals(reader, cells)
    assert actuals(reader, cells, flags="--decimal point")[0] == [1234, 2345]
    assert actuals(reader, cells, flags="--decimal comma")[0] == [1.234, 2.345]


def test_words_far_down_a_column_of_numbers(reader):
    days = ticks(days=30)
    file = text("time,forecast,actual", "{iso},{f[0]},{a[0]}", days) + "2024-02-12T00:00Z,Bad,5.5\n"
    history = reader.read(file).history
    np.testing.assert_allclose(history.actuals.mw[:, 0], [*(tick.a[0] for tick in days), 5.5])


@pytest.mark.parametrize("names", [["NO", "NA"], ["007", "7"], ["null", "None"], ["1.0", "1.00"], ["true", "Actual"]])
def test_names_stay_text(reader, names):
    rows = "\n".join(f"{{iso}},{name},{{f[{n}]}},{{a[{n}]}}" for n, name in enumerate(names))
    assert_wind(reader.read(text("time,site,forecast,actual", rows)), sites=names)


def test_a_stray_byte_does_not_spoil_the_names(reader):
    assert_wind(reader.read(b"# \xff\n" + TABLE.encode()), sites=["Rødsand"], warned="read as utf-8")


def test_products_get_names_that_fit_a_topic_and_stay_apart(reader):
    rows = "\n".join(f"{{iso}},{name},{{f[0]}},{{a[0]}}" for name in ("Météo J+1", "日前", "日内"))
    reading = reader.read(text("time,product,forecast,actual", rows))
    assert_wind(reading, products=3)
    assert "meteo_j_1" in reading.history.forecasts


JUNK = st.sampled_from([*',;"\n\t :.-/+#0', "", "99999999999", "1e999", "24:00", "Z", "actual", "\u00b2", "\u0663"])
SPOILT = st.sampled_from(
    [
        text("time,site,forecast,actual,capacity", "{iso},a,{f[0]},{a[0]},130", ticks()[:6]),
        text("Datum;Stunde;Prognose;Ist", "{at:%d.%m.%Y};{period};{f[0]:c};{a[0]:c}", ticks()[18:26]),
        text("issued,time,forecast", "{issued:%Y%m%d%H},{at:%m/%d/%y %H:%M},{f[0]}", ticks()[:6]),
    ]
)


@settings(max_examples=150)
@given(SPOILT, st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), JUNK), min_size=1, max_size=4))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(reader, file, edits):
    for share, length, junk in edits:
        position = int(share * len(file))
        file = file[:position] + junk + file[position + length :]
    with suppress(InputError):
        history = reader.read(file, "--timezone Europe/Berlin").history
        assert (np.diff(history.actuals.start) % history.step == 0).all()


def test_a_long_table_keeps_names_that_look_like_numbers_further_down(reader, monkeypatch):
    monkeypatch.setattr(delimited, "_CELLS_AT_ONCE", 4 * 480)
    days = ticks(days=20)
    file = text("time,site,forecast,actual", "{iso},hill,{f[0]},{a[0]}", days)
    assert_wind(reader.read(file + text("", "{iso},007,{f[1]},{a[1]}", days)[1:]), days, sites=["hill", "007"])
