"""The files that a backtest leaves in its folder."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from windspread.backtest.plan import LEVELS
from windspread.backtest.scoring.outcomes import Outcomes, unit_mw
from windspread.backtest.walk import ProductResult
from windspread.domain.fleet import Fleet
from windspread.domain.records import Update
from windspread.domain.times import to_datetime
from windspread.errors import InputError
from windspread.exports.names import safe_name
from windspread.exports.tables import replacing, time_texts
from windspread.maths.arrays import Floats

QUANTILES, AREAS, SCORES, REPORT = "quantiles.csv", "areas.csv", "scores.json", "report.html"
# Quantiles are written to a millionth of the capacity, or finer.
_DIGITS = 6


@dataclass(frozen=True)
class OutputFolder:
    path: Path

    def clear(self) -> None:
        """Remove what an earlier backtest wrote here, and nothing else: it would pass for part of this one."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; give --out a folder")
        try:
            self.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make {self.path}: {error.strerror}; give --out another folder") from None
        batches = list(self.path.glob(f"scenarios/*/{'[0-9]' * 8}T{'[0-9]' * 6}Z.npz"))
        for old in (*batches, *(self.path / name for name in (QUANTILES, AREAS, SCORES, REPORT))):
            old.unlink(missing_ok=True)
        for product in {batch.parent for batch in batches}:
            if not any(product.iterdir()):
                product.rmdir()

    def write_scenarios(self, sites: Sequence[str], update: Update, scenarios_mw: Floats) -> None:
        folder = self.path / "scenarios" / update.product
        folder.mkdir(parents=True, exist_ok=True)
        name, start = f"{to_datetime(update.issued):%Y%m%dT%H%M%SZ}.npz", update.starts.astype("datetime64[s]")
        np.savez(folder / name, mw=np.ascontiguousarray(scenarios_mw), sites=np.array(sites), start=start)

    def write_quantiles(self, fleet: Fleet, records: Mapping[str, ProductResult]) -> None:
        """The sites' quantiles in one file, and those of the other areas in a second."""
        levels = ",".join(f"q{level:g}" for level in LEVELS)
        with replacing(self.path / QUANTILES) as sites, replacing(self.path / AREAS) as sums:
            sites.write(f"product,issued,start,site,{levels}\n")
            sums.write(f"product,issued,start,area,{levels}\n")
            for product, record in records.items():
                outcomes, capacity = record.outcomes, record.outcomes.capacity_mw
                sites.writelines(_lines(product, fleet.sites, record.quantiles_mw, capacity, outcomes))
                quantiles = np.stack([each.quantiles for each in record.sums.values()], axis=1)
                upper = np.column_stack([area.bounds(capacity)[1] for area in fleet.sums.values()])
                parts = np.array_split(quantiles, len(record.quantiles_mw))
                sums.writelines(_lines(product, tuple(fleet.sums), parts, upper, outcomes))

    def write_scores(self, scores: Mapping[str, Any]) -> None:
        self.write_text(SCORES, orjson.dumps(scores, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE).decode())

    def write_text(self, name: str, text: str) -> None:
        with replacing(self.path / name) as stream:
            stream.write(text)


def _cell(site: str) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow([safe_name(site)])
    return text.getvalue()


def _lines(
    product: str, areas: Sequence[str], parts: Iterable[Floats], capacity_mw: Floats, outcomes: Outcomes
) -> Iterator[str]:
    """CSV text for each part of the quantiles [row, area, level]. orjson is many times faster than a CSV writer."""
    names, first = [_cell(area) for area in areas], 0
    for quantiles in parts:
        rows = slice(first, first := first + len(quantiles))
        capacity = capacity_mw[rows, :, None]
        scale = 10 ** np.maximum(_DIGITS - np.floor(np.log10(unit_mw(capacity))), 3)
        rounded = np.ascontiguousarray(np.minimum(np.rint(quantiles * scale) / scale, capacity) + 0.0)
        numbers = orjson.dumps(rounded.reshape(-1, len(LEVELS)), option=orjson.OPT_SERIALIZE_NUMPY).decode()
        times = zip(time_texts(outcomes.issued[rows]), time_texts(outcomes.start[rows]), strict=True)
        keys = (f"{product},{issued},{start},{name}" for issued, start in times for name in names)
        yield "".join(f"{key},{values}\n" for key, values in zip(keys, numbers[2:-2].split("],["), strict=True))
