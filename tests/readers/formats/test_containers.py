import gzip
import io
import json
import os
import zipfile

import pandas as pd
import pytest

from tests.support.exports import assert_wind, text, ticks, workbook
from windspread.errors import InputError
from windspread.readers.formats import containers
from windspread.readers.reader import read_history

TABLE = text("time,forecast,actual", "{iso},{f[0]},{a[0]}")
RECORDS = [{"time": tick.iso, "forecast": tick.f[0], "actual": tick.a[0]} for tick in ticks()]
FRAME = pd.DataFrame(RECORDS)
BY_ROLE = {role: [{"time": row["time"], "value": row[role]} for row in RECORDS] for role in ("forecast", "actual")}


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


CONTAINERS = {
    "gzip": gzip.compress(TABLE.encode()),
    "zip": zipped({"data/a.csv": TABLE, "__MACOSX/._a.csv": b"\0\1", "terms.pdf": b"%PDF\0"}),
    "zip in zip": zipped({"inner.zip": zipped({"a.csv.gz": gzip.compress(TABLE.encode())})}),
    "xlsx": workbook(Sheet1=[list(RECORDS[0]), *(list(row.values()) for row in RECORDS)]),
    "records": json.dumps(RECORDS),
    "lines of records": "\n".join(map(json.dumps, RECORDS)),
    "records in an envelope": json.dumps({"total": 48, "result": {"fields": [{"id": "time"}], "records": RECORDS}}),
    "a list for each column": json.dumps(FRAME.to_dict("list")),
    "a list for each role": json.dumps(BY_ROLE),
    "rows": json.dumps([list(FRAME), *FRAME.to_numpy().tolist()]),
    "rows under their names": FRAME.to_json(orient="split"),
    "an object for each column": FRAME.set_index("time").to_json(orient="columns"),
    "an object for each time": FRAME.set_index("time").to_json(orient="index"),
    "parquet": FRAME.assign(time=pd.to_datetime(FRAME["time"])).to_parquet(),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_a_container_is_known_by_its_bytes(reader, kind):
    assert_wind(reader.read({"download": CONTAINERS[kind]}))


def test_a_data_frame_with_times_as_its_index():
    assert_wind(read_history(FRAME.set_index(pd.to_datetime(FRAME["time"])).drop(columns="time")))


def test_files_that_follow_and_overlap_each_other_are_one_site(reader):
    parts = {"late.csv": ticks()[20:], "early.csv": ticks()[:30]}
    reading = reader.read(
        {name: text("time,forecast,actual", "{iso},{f[0]},{a[0]}", own) for name, own in parts.items()}
    )
    assert_wind(reading)
    assert reading.summary.dropped["repeated forecasts"] == 10


def test_files_of_the_same_time_are_a_site_each(reader):
    members = {
        f"{site}_2024.csv": text("time,forecast,actual", f"{{iso}},{{f[{n}]}},{{a[{n}]}}")
        for n, site in enumerate(["east", "west"])
    }
    assert_wind(reader.read({"all.zip": zipped(members)}), sites=["east", "west"])


def test_one_sheet_can_be_chosen(reader):
    rows = [list(RECORDS[0]), *(list(row.values()) for row in RECORDS)]
    files = {"book.xlsx": workbook(Draft=[rows[0], *([row[0], 1, 2] for row in rows[1:])], Final=rows)}
    assert_wind(reader.read(files, "--sheet final"))
    assert "one of Draft, Final" in reader.refusal(files, "--sheet other")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "holds no rows"),
        ("time,forecast,actual\n", "holds no rows"),
        (CONTAINERS["gzip"][:-40], "cut short"),
        (CONTAINERS["zip"][:-40], "cut short"),
        (CONTAINERS["parquet"][:-40], "damaged"),
        (CONTAINERS["records"][:-40], "not valid JSON"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "not a workbook"),
        ("<!DOCTYPE html><html>Please log in</html>", "HTML or XML"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "binary data"),
        (zipped({"a.zip": zipped({"b.zip": zipped({"c.zip": CONTAINERS["zip in zip"]})})}), "archives deep"),
        (TABLE + "2024-01-15T00:00Z,1,2,3\n", "line 50"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(reader, content, cause):
    assert cause in reader.refusal(content)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    for path in (tmp_path / "none.csv", tmp_path):
        with pytest.raises(InputError, match="cannot read"):
            read_history(path)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    path = tmp_path / "huge.csv"
    path.touch()
    os.truncate(path, 2**40)  # sparse, and far more than could be read
    with pytest.raises(InputError, match="the limit is 2,048 MiB"):
        read_history(path)


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, lambda data: zipped({"a.csv": data}), lambda data: zipped({"xl/workbook.xml": data})],
    ids=["gzip", "zip", "xlsx"],
)
def test_an_archive_that_swells_beyond_any_table_is_refused(reader, monkeypatch, pack):
    monkeypatch.setattr(containers, "ANY_RATIO_BYTES", containers.MIB)
    assert "200 times its size" in reader.refusal(pack(b"0" * 2 * containers.MIB))


def test_an_archive_of_too_many_files_is_refused(reader, monkeypatch):
    monkeypatch.setattr(containers, "MAX_MEMBERS", 2)
    assert "more than 2 files" in reader.refusal(zipped(dict.fromkeys("abc", TABLE)))


def test_a_member_never_reaches_the_disk(reader):
    assert_wind(reader.read({"a.zip": zipped({"../escaped.csv": TABLE})}))
    assert [path.name for path in reader.folder.parent.glob("escaped*")] == []
