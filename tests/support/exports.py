"""Writes one known wind in the manner of any publisher, reads it back, and compares.

The wind is constant within each UTC hour and differs from hour to hour, so a reading that is off by any step shows.
"""

import io
import re
import shlex
from collections import defaultdict
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from openpyxl import Workbook
from typer.testing import CliRunner

from windspread.cli.main import build_app
from windspread.domain.fleet import Fleet
from windspread.domain.settings import FleetSettings
from windspread.errors import InputError
from windspread.readers.options import ReadOptions
from windspread.readers.reader import read_history

HOUR = timedelta(hours=1)
_EPOCH = int(datetime(2024, 1, 1, tzinfo=UTC).timestamp())
_RANDOM = np.random.default_rng(7)
_HOURS = np.arange(366 * 24)[:, None]
_ACTUAL = (60 + 35 * np.sin(_HOURS / [2.3, 2.9, 3.7, 4.1]) + _RANDOM.uniform(-9, 9, (len(_HOURS), 4))).round(1)
WIND = {"actual": _ACTUAL, "forecast": (_ACTUAL + _RANDOM.uniform(-6, 6, _ACTUAL.shape)).round(1)}  # [hour, site]


class Number(float):
    """Formats as `{:c}` with a decimal comma, and as `{:*250}` or `{:*250c}` times that factor."""

    def __format__(self, spec):
        factor, comma = re.fullmatch(r"(?:\*([\d.]+))?(c?)", spec).groups()
        return f"{self * float(factor or 1):.10g}".replace(".", "," if comma else ".")


class Tick:
    """One interval. Templates name its attributes; `f` and `a` are forecasts and actuals by site."""

    def __init__(self, utc, step, zone):
        self.utc, self.utc_end = utc, utc + step
        self.at, self.end = utc.astimezone(zone), self.utc_end.astimezone(zone)
        self.wall = self.at.replace(tzinfo=None)
        self.wall_end = self.wall + step  # as if clocks never changed
        self.iso = self.at.isoformat()
        midnight = datetime.combine(self.at.date(), time(), zone).astimezone(UTC)
        self.period, self.hour_ending = (utc - midnight) // step + 1, self.at.hour + 1
        self.repeat = "NY"[self.at.fold]
        self.issued = midnight - 13 * HOUR
        self.serial = (self.wall - datetime.fromisoformat("1899-12-30")) / timedelta(days=1)
        self.epoch = int(utc.timestamp())
        self.f, self.a = ([*map(Number, WIND[role][(self.epoch - _EPOCH) // 3600])] for role in ("forecast", "actual"))


def ticks(first="2024-01-13", days=2, minutes=60, zone="UTC"):
    """Whole local days."""
    zone, step, first = ZoneInfo(zone), timedelta(minutes=minutes), date.fromisoformat(first)
    begin, end = (datetime.combine(first + timedelta(days=n), time(), zone).astimezone(UTC) for n in (0, days))
    return [Tick(begin + index * step, step, zone) for index in range((end - begin) // step)]


def text(header, rows, intervals=None):
    """`rows` is a template of one or several lines, filled in for each interval."""
    return "\n".join([header, *(rows.format(**vars(tick)) for tick in intervals or ticks())]) + "\n"


def workbook(**sheets):
    book, stream = Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


def written(folder, files):
    """`files` is text or bytes by name, or the content of a single file."""
    files = files if isinstance(files, dict) else {"export.csv": files}
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return [folder / name for name in files]


def options(line):
    """From flags as they are typed in a shell."""
    words, given = shlex.split(line), defaultdict(list)
    for flag, value in zip(words[::2], words[1::2], strict=True):
        given[flag.removeprefix("--").replace("-", "_")].append(value)
    repeatable = {name for name, field in ReadOptions.model_fields.items() if field.default == ()}
    return ReadOptions.from_flags(**{name: each if name in repeatable else each[-1] for name, each in given.items()})


def fleet_of(step="1h", **kinds):
    """Sites of 130 MW by name and kind, with the product `vendor` and one that follows it."""
    sites = {site: {"capacity_mw": 130, "kind": kind} for site, kind in kinds.items()}
    products = {"vendor": {}, "live": {"follows": ["vendor"]}}
    return Fleet.from_settings(
        "north", FleetSettings.model_validate({"step": step, "sites": sites, "products": products})
    )


def invoke(command, *arguments):
    """Runs a command in this process and gives what it printed. A refusal is raised."""
    result = CliRunner().invoke(build_app([command]), [command, *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


class FolderReader:
    """Reads files in a folder of its own."""

    def __init__(self, folder):
        self.folder = folder

    def read(self, files, flags="", **keywords):
        return read_history(written(self.folder, files), options(flags), **keywords)

    def refusal(self, files, flags="", **keywords):
        with pytest.raises(InputError) as caught:
            self.read(files, flags, **keywords)
        return str(caught.value)


def assert_wind(reading, intervals=None, *, sites=1, products=1, step=None, warned=None):
    """Every forecast and actual is the known wind, no interval is lacking, and nothing else was warned of.

    `sites` is their number, or their names in the order of the known wind.
    """
    history, intervals = reading.history, intervals or ticks()
    assert len(history.sites) == (sites if isinstance(sites, int) else len(sites)), history.sites
    columns = range(sites) if isinstance(sites, int) else [history.sites.index(site) for site in sites]
    assert len(history.forecasts) == products, list(history.forecasts)
    assert history.step == (step or (intervals[0].utc_end - intervals[0].utc).total_seconds())
    starts = sorted({tick.epoch // history.step * history.step for tick in intervals})
    for role, table in [("actual", history.actuals), *(("forecast", rows) for rows in history.forecasts.values())]:
        assert np.unique(table.start).tolist() == starts, role
        expected = WIND[role][(table.start - _EPOCH) // 3600, : len(columns)]
        np.testing.assert_allclose(table.mw[:, columns], expected, atol=1e-6, err_msg=role)
    warnings = reading.summary.warnings
    assert len(warnings) == bool(warned), warnings
    assert all(warned in warning for warning in warnings), warnings
