"""Each source's last sample, in a small file that the meters' process writes and the console and `status` read."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import orjson

from windspread.service.live_state import MeterStatus

if TYPE_CHECKING:
    from windspread.service.inputs.meters.sites import Meter

STATUS_FILE = "meters.json"


def write_status(folder: Path, meters: Iterable["Meter"]) -> None:
    """A row for each source: site, name, MW, the time of its sample, and the wall time until which that counts."""
    rows: list[tuple[str, str, float | None, float | None, float]] = []
    for meter in meters:
        site, field = meter.settings.site, meter.settings.field
        for name, source in sorted(meter.sources.items()):
            power = source.series.counter_power() if meter.rules.counter else source.value
            mw = None if power is None else round(power * meter.mw_per_unit, 9)
            until = 0 if source.value is None else source.arrived + meter.settings.hold
            rows.append((site, f"{name} {field}".rstrip(), mw, source.newest or None, until))
        if not meter.sources:
            rows.append((site, f"{meter.settings.pattern} {field}".rstrip(), None, None, 0))
    written = folder / f"{STATUS_FILE}.new"
    written.write_bytes(orjson.dumps(rows))
    written.replace(folder / STATUS_FILE)


def meter_status(state_dir: Path, fleet: str) -> list[MeterStatus]:
    """The last sample of each source of a fleet, at most a second out of date. Empty if the fleet has no meters."""
    try:
        rows = orjson.loads((state_dir / fleet / STATUS_FILE).read_bytes())
    except (OSError, ValueError):
        return []
    now = time.time()
    return [MeterStatus(site, source, mw, moment, now > until) for site, source, mw, moment, until in rows]
