"""HTML, Excel's XML, nested reports and ENTSO-E's market documents; and what a document may not make the reader do."""

import io
import quopri
import subprocess
import sys
import zipfile
from itertools import groupby

import numpy as np
import pytest

from tests.support.exports import assert_wind, text, ticks, written
from windspread.readers.formats import markup

HEADER = "<tr><th>Time</th><th>Forecast</th><th>Actual</th></tr>"
ROW = "<tr><td>{iso}</td><td>{f[0]}</td><td>{a[0]}</td></tr>"
TABLE = text(f"<table>{HEADER}", ROW) + "</table>"


def zipped(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return stream.getvalue()


def merged_days():
    for tick in (days := ticks()):
        tick.day = f"<td rowspan=24>{tick.at:%d.%m.%Y}" if tick.period == 1 else ""
    top = "<tr><th rowspan=2>Date<th rowspan=2>Hour<th colspan=2>Wind<br>[kW]<tr><th>Forecast<th>Actual"
    return (
        text(
            f"<HTML><h1>Times in UTC</h1><TABLE border=1>{top}",
            "<tr>{day}<td>{period}<td>{f[0]:*1000}<td><b>{a[0]:*1000}</b>",
            days,
        )
        + "</TABLE>"
    )


def excel(cells):
    return (
        "<Row>"
        + "".join(f'<Cell{more}><Data ss:Type="{kind}">{cell}</Data></Cell>' for kind, cell, more in cells)
        + "</Row>"
    )


DOCUMENTS = {
    "a bare table": TABLE,
    "a page": f"<!DOCTYPE html><html><head><style>td{{}}</style><script>x='<td>1'</script></head><body><table><tr><td>"
    f"<table><tr><td>Home</td><td>Log out</td></tr></table></td></tr><tr><td>{TABLE}</td></tr></table>"
    "<p>Actual values are provisional</p></body></html>",
    "merged cells, and no end tags": merged_days(),
    "the header in a table of its own": TABLE.replace(HEADER, f"{HEADER}</table><table>"),
    "a table for each role": "<html>"
    + text("<h2>Forecast</h2><table><tr><td>Time<td>MW", "<tr><td>{iso}<td>{f[0]}")
    + text("</table><table><caption>Actual</caption><tr><td>Time<td>MW", "<tr><td>{iso}<td>{a[0]}")
    + "</table></html>",
    "footnotes and hidden keys": TABLE.replace(
        "</td></tr>", '<sup>1</sup><span style="display: none">2</span></td></tr>'
    ),
    "a web archive": 'MIME-Version: 1.0\nContent-Type: multipart/related; boundary="x"\n\n--x\n'
    "Content-Type: text/html\n"
    f"Content-Transfer-Encoding: quoted-printable\n\n{quopri.encodestring(TABLE.encode()).decode()}\n--x--\n",
    "an hour's energy merged over its quarters": "<table><tr><th>Time<th>Forecast MWh<th>Actual MW"
    + "".join(
        f"<tr><td>{tick.iso}{'' if tick.at.minute else f'<td rowspan=4>{tick.f[0]}'}<td>{tick.a[0]}"
        for tick in ticks(minutes=15)
    )
    + "</table>",
    "UTF-16": f'<html><meta charset="utf-16">{TABLE}</html>'.encode("utf-16"),
    "Excel's XML": text(
        '<?xml version="1.0"?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet" '
        'xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet"><Worksheet ss:Name="A"><Table>'
        + excel(("String", name, "") for name in ("Time (UTC)", "Note", "Forecast", "Actual")),
        excel([("DateTime", "{at:%FT%T}.000", ""), ("Number", "{f[0]}", ' ss:Index="3"'), ("Number", "{a[0]}", "")]),
    )
    + "</Table></Worksheet></Workbook>",
    "elements": text("<rows>", "<row><time>{iso}</time><forecast>{f[0]}</forecast><actual>{a[0]}</actual></row>")
    + "</rows>",
    "attributes": text("<?xml version='1.0'?><!-- a --><r>", '<p time="{iso}" forecast="{f[0]}" actual="{a[0]}"/>')
    + "</r>",
    "units as attributes": text(
        "<r>", '<p><time v="{iso}"/><forecast unit="kW">{f[0]:*1000}</forecast><actual unit="MW">{a[0]}</actual></p>'
    )
    + "</r>",
    "a list for each role": text("<a:r xmlns:a='urn:x'><a:Forecast>", '<a:Value time="{iso}">{f[0]}</a:Value>')
    + text("</a:Forecast><a:Measured>", '<a:Value time="{iso}">{a[0]}</a:Value>')
    + "</a:Measured></a:r>",
    "an element around each value": text(
        "<r>", "<p><at>{iso}</at><Forecast><Value>{f[0]}</Value></Forecast><Actual><Value>{a[0]}</Value></Actual></p>"
    )
    + "</r>",
}


@pytest.mark.parametrize("kind", DOCUMENTS)
def test_a_document_is_read_whatever_its_name(reader, kind):
    assert_wind(reader.read({"export.xls": DOCUMENTS[kind]}))


def test_a_nested_report_gives_each_row_the_fields_around_it(reader):
    def farm(name, fuel, site):
        days = groupby(ticks(), lambda tick: tick.at.date())
        hour = "<Interval><Hour>{period}</Hour><Forecast>{f[#]}</Forecast><Output>{a[#]}</Output></Interval>"
        inner = "".join(
            text(f"<Day><Date>{day}</Date>", hour.replace("#", str(site)), list(own)) + "</Day>" for day, own in days
        )
        return f'<Farm name="{name}"><Fuel>{fuel}</Fuel>{inner}</Farm>'

    head = '<?xml version="1.0" encoding="ISO-8859-1"?><Report><Head><CreatedAt>2024-02-01T06:00:00</CreatedAt></Head>'
    file = f"{head}<Body>{farm('Rødsand', 'Wind', 0)}{farm('Bay', 'Wind', 1)}{farm('Dam', 'Hydro', 2)}</Body></Report>"
    assert_wind(reader.read(file.encode("latin-1"), "--timezone UTC"), sites=["Rødsand", "Bay"])


def test_rows_unlike_the_rest_are_not_left_out_in_silence(reader):
    other = text("<Plant>", '<q at="{iso}" mw="1"/>', ticks()[:9]) + "</Plant></r>"
    assert_wind(reader.read(DOCUMENTS["attributes"].replace("</r>", other)), warned="rows under 'q' were passed over")


def market(kind, process, *series):
    return (
        '<GL_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-6:generationloaddocument:3:0">'
        f"<type>{kind}</type><process.processType>{process}</process.processType>"
        f"<createdDateTime>2024-06-01T10:00:00Z</createdDateTime>{''.join(series)}</GL_MarketDocument>"
    )


def time_series(values, source="B19", *, curve="A03", minutes=60, side="in", day=13, days=2):
    """In variable blocks, a value that repeats the one before it is left out."""
    kept = [n for n, mw in enumerate(values) if mw is not None and (curve != "A03" or not n or mw != values[n - 1])]
    points = "".join(f"<Point><position>{n + 1}</position><quantity>{values[n]}</quantity></Point>" for n in kept)
    return (
        f"<TimeSeries><{side}BiddingZone_Domain.mRID>10YZZ</{side}BiddingZone_Domain.mRID><curveType>{curve}</curveType>"
        f"<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name><MktPSRType><psrType>{source}</psrType></MktPSRType>"
        f"<Period><timeInterval><start>2024-01-{day}T00:00Z</start><end>2024-01-{day + days}T00:00Z</end>"
        f"</timeInterval><resolution>PT{minutes}M</resolution>{points}</Period></TimeSeries>"
    )


def wind(role, site, minutes=60):
    return [getattr(tick, role)[site] for tick in ticks(minutes=minutes)]


MARKET = {
    "a.xml": market("A69", "A01", *(time_series(wind("f", n), each) for n, each in enumerate(["B19", "B18", "B16"]))),
    "b.xml": market(
        "A75",
        "A16",
        *(time_series(wind("a", n, 15), each, minutes=15) for n, each in enumerate(["B19", "B18", "B16", "B04"])),
        time_series([1] * 48, side="out"),
    ),
    "c.xml": market("A65", "A01", time_series(wind("f", 3), side="out")),
    "d.xml": market("A65", "A16", time_series(wind("a", 3), side="out")),
}


def test_market_documents_give_wind_and_on_request_solar_and_load(reader):
    sites = ["10YZZ Onshore", "10YZZ Offshore", "10YZZ solar", "10YZZ demand"]
    assert_wind(reader.read(MARKET), sites=sites[:2])
    assert_wind(reader.read(MARKET, "--kind all"), sites=sites)
    assert_wind(reader.read(zipped(a_xml=MARKET["a.xml"], b_xml=MARKET["b.xml"]), "--site onshore"))
    assert_wind(reader.read(f"<Envelope><Body>{MARKET['a.xml']}{MARKET['b.xml']}</Body></Envelope>"), sites=sites[:2])
    assert "add --kind demand" in reader.refusal(MARKET["c.xml"])


@pytest.mark.parametrize(("curve", "expected"), [("A03", [5, 5, 7, *[7] * 45]), ("A01", [5, 7])])
def test_a_point_holds_until_the_next_only_in_variable_blocks(reader, curve, expected):
    history = reader.read(market("A75", "A16", time_series([5, None, 7], curve=curve))).history
    assert history.actuals.mw[:, 0].tolist() == expected


def test_a_resolution_that_changes_between_periods(reader):
    first, second = (
        time_series(wind("f", 0)[:24], days=1),
        time_series(wind("f", 0, 15)[96:], minutes=15, day=14, days=1),
    )
    rows = reader.read(market("A69", "A40", first, second)).history.forecasts["intraday"]
    np.testing.assert_allclose(rows.mw[:, 0], wind("f", 0))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("<Ack_MarketDocument><Reason><text>No matching data</text></Reason></Ack_MarketDocument>", "No matching data"),
        (market("A44", "A01", time_series([50])), "fetch one of the types"),
        (market("A75", "A16", time_series([50], "B04")), "no wind, solar or load"),
        (market("A75", "A16", time_series([50], curve="A05")), "curveType"),
        (market("A75", "A16", time_series([*range(49)])), "outside its period"),
        (MARKET["a.xml"][:-40], "cut short"),
        (TABLE[:-22], "cut short"),
        ("<a>" * 300 + "</a>" * 300, "256 levels deep"),
        ("<html>" + TABLE[:-8] + "<div>" * 3000 + TABLE, "not valid HTML"),
        ("<table><tr><td colspan=999999999>1</table>", "20,000 columns"),
    ],
    ids=lambda value: value if len(value) < 25 else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(reader, content, cause):
    assert cause in reader.refusal(content)


def test_a_page_beside_the_data_in_an_archive_is_passed_over(reader):
    assert_wind(reader.read(zipped(a_xls=TABLE, terms_html="<html><p>Terms</p></html>")), warned="passed over")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("declared", ['[<!ENTITY x SYSTEM "{text}">]', '[<!ENTITY x "12">]', 'SYSTEM "{dtd}"'])
def test_entities_are_refused_and_other_files_stay_unread(reader, declared, encoding):
    other, dtd = written(reader.folder, {"other.txt": "private", "other.dtd": '<!ENTITY x "private">'})
    head = f"<!DOCTYPE rows {declared.format(text=other.as_uri(), dtd=dtd.as_uri())}>"
    refusal = reader.refusal(
        (head + DOCUMENTS["elements"].replace("</time>", "</time><site>&x;</site>")).encode(encoding)
    )
    assert "entities, which are never expanded" in refusal
    assert "private" not in refusal


def test_a_document_past_the_limits_is_refused_unparsed(reader, monkeypatch):
    monkeypatch.setattr(markup, "MAX_NODES", 100)
    assert "more than 100 elements" in reader.refusal(TABLE)
    monkeypatch.setattr(markup, "MAX_MARKUP_BYTES", 100)
    assert "too large" in reader.refusal(TABLE)


CAPPED = """
import resource, sys
from windspread.errors import InputError
from windspread.readers.reader import read_history
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for path in sys.argv[1:]:
    try:
        read_history(path)
    except InputError as error:
        print(error)
"""


def test_small_documents_that_would_swell_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    laughs = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    century = time_series([5], minutes=1).replace("<end>2024", "<end>2124")
    months = time_series([5], minutes=1).replace("<end>2024-01", "<end>2024-06")
    swelling = {
        "entities": f'<!DOCTYPE r [<!ENTITY e0 "ha">{laughs}]><r a="&e12;"/>',
        "intervals": market("A75", "A16", century),
        "cells": "<table><tr>" + "<td colspan=100 rowspan=60000>1" * 190 + "<tr>" * 60000 + "</table>",
        "fields": "<r>" + "".join(f"<p><f{n}>1</f{n}></p>" for n in range(30000)) + "</r>",
        "elements": "<r>" + "<a/>" * 4_000_000 + "</r>",
        "levels deep": "<a>" * 100_000 + "</a>" * 100_000,
        "5,000,000 cells": "<r>" + "".join(f"<a{n}>1</a{n}>" for n in range(5000)) + '<p t="1"/>' * 20_000 + "</r>",
        "more cells than bytes": zipped(**{f"{n}_xml": market("A75", "A16", months) for n in range(500)}),
    }
    done = subprocess.run([sys.executable, "-c", CAPPED, *written(tmp_path, swelling)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for cause, line in zip(swelling, done.stdout.splitlines(), strict=True):
        assert cause in line.removeprefix(cause)
