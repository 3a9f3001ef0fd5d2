"""`windspread export-answers`"""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from windspread.backtest.plan import LEVELS
from windspread.cli.common import ConfigPath, FleetName
from windspread.config.file import load_config
from windspread.domain.times import format_time, parse_time
from windspread.errors import InputError
from windspread.exports.names import safe_name
from windspread.exports.tables import replacing
from windspread.store.history import EVER
from windspread.store.published import PublishedAnswer, open_answers


def _rows(
    answer: PublishedAnswer, areas: Sequence[str], levels: Sequence[float], span: range
) -> Iterator[list[object]]:
    """One for each step and area. A level that was not published is empty."""
    table = np.full((len(areas), len(levels), len(answer.table)), None)
    for index, area in enumerate(areas):
        table[index, [levels.index(level) for level in answer.levels]] = answer.quantiles_mw(area)
    issued, names = format_time(answer.issued), [safe_name(area) for area in areas]
    for start, quantiles in zip(answer.starts.tolist(), table.transpose(2, 0, 1).tolist(), strict=True):
        if start < span.stop and start + answer.step > span.start:
            keys = answer.product, issued, format_time(start)
            yield from ([*keys, name, *mw, answer.revision] for name, mw in zip(names, quantiles, strict=True))


def command(
    config_path: ConfigPath,
    out: Annotated[Path, typer.Option(help="The CSV file to write; gzipped if it ends in .gz.", show_default=False)],
    fleet_name: FleetName = None,
    product: Annotated[str | None, typer.Option(help="Only this product.")] = None,
    area: Annotated[str | None, typer.Option(help="Only this site, region or sum.")] = None,
    first: Annotated[str | None, typer.Option("--from", help="Only intervals from this time on (UTC).")] = None,
    until: Annotated[str | None, typer.Option(help="Only intervals that start before this time (UTC).")] = None,
) -> None:
    """Write the quantiles that were published, with every revision, also while the daemon runs."""
    config = load_config(config_path)
    fleet, count = config.fleet(fleet_name), 0
    span = range(*(parse_time(text, assume_utc=True) if text else end for text, end in ((first, -EVER), (until, EVER))))
    with open_answers(config.state_dir, fleet.name) as record, replacing(out) as stream:
        products, levels = record.products(), sorted({*LEVELS, *record.levels()})
        if product is not None and product not in (known := {*products, *fleet.products}):
            raise InputError(f"--product: there is no product {product!r}; choose one of {', '.join(sorted(known))}")
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["product", "issued", "start", "area", *(f"q{level:g}" for level in levels), "revision"])
        for name in [product] if product else products:
            for revisions in record.covering(name, span.start, span.stop - 1):
                for answer in revisions:
                    rows = list(_rows(answer, [each for each in answer.decimals if area in (None, each)], levels, span))
                    writer.writerows(rows)
                    count += len(rows)
        if not count and area not in (None, *fleet.areas):
            raise InputError(f"--area: there is no area {area!r}; choose one of {', '.join(fleet.areas)}")
    typer.echo(f"Wrote {count:,} rows to {out}", err=True)
