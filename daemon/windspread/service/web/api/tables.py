"""Each JSON body as the rows of a table, and rows as CSV. A table is made from the JSON, so the two always agree."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

from windspread.domain.times import format_time, parse_duration, parse_time
from windspread.exports.names import safe_name

Body = dict[str, Any]
_AFTER_SEMICOLON = re.compile(r";(?=\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")


@dataclass(frozen=True)
class CsvTable:
    columns: list[str]
    rows: Iterator[list[Any]]  # text in them has been through `safe_name`

    def encode(self) -> bytes:
        stream = io.StringIO()
        writer = csv.writer(stream)
        writer.writerow(self.columns)
        writer.writerows(self.rows)
        text = stream.getvalue()
        # Excel misreads other letters without a byte-order mark, and some programs stumble over one.
        return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _text(value: str | None) -> str:
    """Where Excel splits on semicolons, what follows one begins a cell too."""
    return safe_name(_AFTER_SEMICOLON.sub(";'", value)) if value else ""


def _names(body: Body, *keys: str) -> list[str]:
    return [_text(body[key]) for key in keys]


def _starts(start: str, step: str, count: int) -> list[str]:
    first, seconds = parse_time(start), parse_duration(step.removeprefix("PT"))
    return [format_time(first + seconds * index) for index in range(count)]


def fleets(body: Body) -> CsvTable:
    sizes, newest = itemgetter("kind", "lower_mw", "upper_mw"), itemgetter("model", "issued")
    rows = (
        [fleet["name"], fleet["step"], product["name"], _text(area["name"]), *sizes(area), *newest(product)]
        for fleet in body["fleets"]
        for product in fleet["products"]
        for area in fleet["areas"]
    )
    return CsvTable(["fleet", "step", "product", "area", "kind", "lower_mw", "upper_mw", "model", "issued"], rows)


def distribution(body: Body) -> CsvTable:
    series = [(name, body[name]) for name in ("capacity_mw", "forecast_mw", "mean_mw", "std_mw")]
    series += [(f"q{level:g}", mw) for level, mw in zip(body["levels"], body["quantiles_mw"], strict=True)]
    for way in ("up", "down"):
        reserves = zip(body["reserve"]["confidence"], body["reserve"][f"{way}_mw"], strict=True)
        series += [(f"reserve_{way}_{confidence:g}_mw", mw) for confidence, mw in reserves]
    for ramp in body["ramps"]:
        within = ramp["within"].removeprefix("PT").lower().replace("m", "min")
        series.append((f"ramp_{ramp['direction']}_{ramp['mw']:.10g}mw_{within}", ramp["probability"]))
    names, values = zip(*series, strict=True)
    head = [*_names(body, "fleet", "product", "area", "issued"), body["revision"]]
    steps = zip(_starts(body["start"], body["step"], len(body["mean_mw"])), *values, strict=True)
    rows = ([*head, *step, " ".join(body["warnings"])] for step in steps)
    return CsvTable(["fleet", "product", "area", "issued", "revision", "start", *names, "warnings"], rows)


def reduced(body: Body) -> CsvTable:
    head, sites = [*_names(body, "fleet", "product", "issued"), body["revision"]], [*map(_text, body["sites"])]
    starts = _starts(body["start"], body["step"], len(body["mw"][0]))
    rows = (
        [*head, scenario, probability, start, site, mw]
        for scenario, (probability, path) in enumerate(zip(body["probability"], body["mw"], strict=True))
        for start, step in zip(starts, path, strict=True)
        for site, mw in zip(sites, step, strict=True)
    )
    return CsvTable(["fleet", "product", "issued", "revision", "scenario", "probability", "start", "site", "mw"], rows)


def answers(body: Body) -> CsvTable:
    levels = sorted({level for answer in body["answers"] for level in answer["levels"]})
    product, area = _names(body, "product", "area")

    def rows() -> Iterator[list[Any]]:
        for answer in body["answers"]:
            count = len(answer["quantiles_mw"][0])
            by_level = dict(zip(answer["levels"], answer["quantiles_mw"], strict=True))
            columns = [by_level.get(level, [None] * count) for level in levels]
            for start, *mw in zip(_starts(answer["start"], body["step"], count), *columns, strict=True):
                yield [product, answer["issued"], start, area, *mw, answer["revision"]]

    return CsvTable(["product", "issued", "start", "area", *(f"q{level:g}" for level in levels), "revision"], rows())


def scores(body: Body) -> CsvTable:
    bands = sorted({each["band"] for score in body["scores"] for each in score["coverage"]})
    figures = ["lead", "values", "crps_mw", "bias_mw", "forecast_error_mw"]

    def row(score: Body) -> list[Any]:
        held = {each["band"]: each["held"] for each in score["coverage"]}
        return [*_names(body | score, "fleet", "product", "area"), *map(score.get, figures), *map(held.get, bands)]

    columns = ["fleet", "product", "area", *figures, *(f"held_{band:g}" for band in bands)]
    return CsvTable(columns, map(row, body["scores"]))


def notices(body: Body) -> CsvTable:
    columns = ["time", "code", "message", "topic", "id"]
    return CsvTable(["fleet", *columns], ([body["fleet"], *_names(notice, *columns)] for notice in body["notices"]))
