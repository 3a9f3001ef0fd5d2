"""What faults of meters and feeds do to the answers, and what watching for them costs on sound data.

    python -m benchmarks.faults DATA [doctored] [undoctored] [seasons] [speed]

`doctored` puts each kind of fault into the Belgian day-ahead history, with weekly refits. `undoctored` walks every
history with monthly refits, with and without the search for faults, and lists what it names. `seasons` times the
search alone on each wind history: for factors at one site, begun all through the year, and for shifts at clock changes.
"""

import argparse
import sys
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.cases import Case
from benchmarks.doctoring import forecasts, grown, late, readings, repeated, times
from benchmarks.histories import FIRST_DAY
from benchmarks.timing import Row, against, medians, show
from windspread.domain.fleet import Fleet
from windspread.domain.marks import OPEN_END
from windspread.domain.times import DAY, HOUR, format_time, parse_time
from windspread.maths.scores import pinball
from windspread.models.base import CONTEXT
from windspread.models.conditions import incremental, search
from windspread.models.conditions.review import review, sound_history
from windspread.models.fitting import refit
from windspread.outlook.chain import outlook
from windspread.readers.reader import read_history

LEVELS = np.arange(1, 20) / 20
PRODUCT, WEEKS = "day_ahead", 4
# Midnight in Belgium, and the hour at which its clocks next go back.
FIRST, CLOCK_CHANGE = parse_time("2021-10-19T22:00:00Z"), parse_time("2021-10-31T01:00:00Z")
# Products that are issued more often are answered at every so many updates, which visits each hour of the day in turn.
MOST_UPDATES, EVERY = 800, 25
HISTORIES = (
    *(f"history/{name}" for name in ("rts_gmlc", "nrel118", "bpa", "belgium", "belgium_zones", "dk2_offshore")),
    *(f"netload/{name}" for name in ("germany", "spain", "nrel118")),
)
FACTORS = {
    "readings over 12": (readings, 1 / 12),
    "over 4": (readings, 1 / 4),
    "halved": (readings, 0.5),
    "times 0.7": (readings, 0.7),
    "forecasts 25% high": (forecasts, 1.25),
}
# A forecast above this share of capacity is windy.
TRIALS, WINDY = 24, 0.3
CLOCK_CHANGES = {
    "belgium": "2020-03-29T01 2020-10-25T01 2021-03-28T01 2021-10-31T01",
    "belgium_zones": "2023-03-26T01",
    "bpa": "2012-11-04T09 2013-03-10T10 2013-11-03T09",
    "dk2_offshore": "2020-03-29T01 2020-10-25T01",
    "nrel118": "2024-03-10T10 2024-11-03T09",
    "rts_gmlc": "2020-03-08T09 2020-11-01T09",
}
# Read off the data, and so not false alarms: site, code, first and last day. See docs/conditions.md.
REAL_FAULTS = {
    "history/belgium": [("be", "scale_changed", "2021-05-26", "2021-06-21")],
    "history/belgium_zones": [("onshore_wallonia_elia", "scale_changed", "2023-04-05", "2023-05-02")],
    "history/dk2_offshore": [("dk2_offshore", "scale_changed", "2020-09-24", "2020-10-13")],
    "netload/germany": [("solar", "forecast_repeated", "2018-10-08", "2018-10-08")],
    "netload/nrel118": [(site, "forecast_repeated", "2024-12-30", "2024-12-30") for site in ("solar", "demand")],
}


def walk(history, product, first, end, refit_every):
    """A row for each answered update: its scores against the readings, in % of capacity, and its conditions."""
    fleet = Fleet.from_history(history, levels=LEVELS, scenarios={"count": 0}, ramps=[])
    updates, model, due = list(history.known_at(end).since(first).updates(product)), None, first
    for update in updates[:: EVERY if len(updates) > MOST_UPDATES else 1]:
        if update.issued >= due:
            model = refit(history.known_at(due), fleet, product, fitted=due, previous=model).model or model
            due += refit_every
        answer, actuals = outlook(model, fleet, update, history), history.actuals
        rows = np.searchsorted(actuals.start, update.starts).clip(max=len(actuals) - 1)
        actual = np.where((actuals.start[rows] == update.starts)[:, None], np.maximum(actuals.mw[rows], 0), np.nan)
        quantiles = np.array([answer.distributions[site].quantiles_mw for site in fleet.sites]).transpose(2, 0, 1)
        known = ~np.isnan(actual)
        yield {
            "issued": update.issued,
            "start": update.start,
            "values": known.sum(),
            "crps": 200 * (pinball(quantiles, LEVELS, actual).mean(axis=-1) / update.capacity_mw)[known].sum(),
            "held": 100 * ((quantiles[..., 0] <= actual) & (actual <= quantiles[..., -1])).sum(),
            "conditions": answer.conditions,
        }


def _mean(table, score, first=-np.inf, end=np.inf):
    """Over the updates that start from day `first` of the fault up to day `end`."""
    part = table[((table.start - FIRST) / DAY).round().between(first, end, "left")]
    return part[score].sum() / part["values"].sum()


def _cases(history):
    """Words, code, doctored history, start, and days that it lasts."""
    ever, windiest = (FIRST, OPEN_END), history.actuals.start[_windiest_day(history)]
    days = {count: (FIRST, FIRST + count * DAY) for count in (7, 14, 21)}
    yield "readings 0 for 21 days", "output_zero", readings(history, days[21], times(0)), FIRST, 21
    yield "readings halved", "scale_changed", readings(history, ever, times(0.5)), FIRST, None
    yield "readings over 12 for 14 days", "scale_changed", readings(history, days[14], times(1 / 12)), FIRST, 14
    yield "forecast repeated for 7 days", "forecast_repeated", repeated(history, days[7]), FIRST, 7
    zeros = forecasts(history, (windiest, windiest + DAY), times(0))
    yield "forecast of 24 zeros", "forecast_zeros", zeros, windiest, (windiest - FIRST) // DAY + 1
    yield "both grow by 19%", "capacity_outgrown", grown(history, ever, 1.19), FIRST, None
    yield "both grow by 60%", "capacity_outgrown", grown(history, ever, 1.6), FIRST, None
    for name, doctor in (("readings", readings), ("forecasts", forecasts)):
        shifted = doctor(history, (CLOCK_CHANGE, OPEN_END), late(1))
        yield f"{name} an hour late", "clock_shifted", shifted, CLOCK_CHANGE, None
    yield "forecasts 25% high", "scale_changed", forecasts(history, ever, times(1.25)), FIRST, None


def _windiest_day(history):
    first = np.searchsorted(history.actuals.start, FIRST)
    return first + 24 * history.actuals.mw[first : first + 7 * 24].reshape(7, 24).sum(axis=1).argmax()


def doctored(folder):
    history = _read(folder / "history/belgium.csv.gz")
    history = replace(history, forecasts={PRODUCT: history.product(PRODUCT)})

    def run(history):
        return pd.DataFrame(walk(history, PRODUCT, FIRST - DAY, FIRST + (7 * WEEKS + 2) * DAY, 7 * DAY))

    def weekly(table, score, form):
        return ", ".join(f"{_mean(table, score, 7 * week, 7 * week + 7):{form}}" for week in range(WEEKS))

    sound = run(history)
    print("| fault | first named | value | 90% band holds, by week | CRPS, by week | CRPS after, over sound |")
    print(f"{'|---' * 6}|\n| none | | | {weekly(sound, 'held', '.0f')} | {weekly(sound, 'crps', '.1f')} | |")
    for words, code, faulty, start, days in _cases(history):
        table = run(faulty)
        named = [(row.issued, each) for row in table.itertuples() for each in row.conditions if each.code == code]
        when = f"after {(named[0][0] - start) / HOUR:.0f} h" if named else "never"
        value = f"{named[-1][1].value:g}" if named and named[-1][1].value else ""
        after = days and _mean(table, "crps", days + 3, days + 10) / _mean(sound, "crps", days + 3, days + 10)
        cells = (
            words,
            when,
            value,
            weekly(table, "held", ".0f"),
            weekly(table, "crps", ".1f"),
            f"{after:.2f}" if days else "",
        )
        print("|", " | ".join(cells), "|", flush=True)
    return []


def _read(path):
    return read_history([path]).history


def _is_real(name, condition, issued):
    day = format_time(issued)[:10]
    known = REAL_FAULTS.get(name, ())
    return any(
        (site, code) == (condition.site, condition.code) and first <= day <= last for site, code, first, last in known
    )


@contextmanager
def _unwatched():
    """A context in which no fault is looked for."""
    finders = {name: lambda *_: [] for name in dir(search) if name.startswith("find_")}
    incremental._last.clear()
    with patch.multiple(search, **finders):
        yield
    incremental._last.clear()


def undoctored(folder):
    for name in HISTORIES:
        history, first = _read(folder / f"{name}.csv.gz"), parse_time(FIRST_DAY[Path(name).name], assume_utc=True)
        for product in history.forecasts:
            watched = pd.DataFrame(walk(history, product, first, OPEN_END, 30 * DAY))
            with _unwatched():
                plain = pd.DataFrame(walk(history, product, first, OPEN_END, 30 * DAY))
            rows = list(watched.itertuples())
            false = [{each.code for each in row.conditions if not _is_real(name, each, row.issued)} for row in rows]
            counts = ", ".join(f"{count} {code}" for code, count in Counter(c for each in false for c in each).items())
            detail = f"{counts or 'none'} in {len(rows)}; {sum(map(bool, watched.conditions))} with the real faults"
            yield Row(f"{name} {product}: false alarms", 100 * np.mean(list(map(bool, false))), "%", detail, at_most=2)
            ours, theirs = _mean(watched, "crps"), _mean(plain, "crps")
            detail = f"{ours:.3f} against {theirs:.3f}"
            yield Row("CRPS changes by", 100 * (ours / theirs - 1), "%", detail, at_most=0.5)


def _naming(history, doctored, code, site, first, days):
    """For each of the doctored histories, when it is first named by the norms of before; None if not in these days."""
    fleet = Fleet.from_history(history)
    norms = sound_history(history.known_at(first - HOUR), fleet, PRODUCT).norms

    def is_named(faulty, moment):
        found = review(faulty.known_at(moment).since(moment - CONTEXT), fleet, PRODUCT, norms, moment).conditions
        return any(each.code == code and site in (None, each.site) for each in found)

    moments = range(first + DAY, first + (days + 1) * DAY, DAY)
    return [next((moment for moment in moments if is_named(each, moment)), None) for each in doctored]


def _windy_days(history, first):
    """For each of `FACTORS` put on one site, the days with a windy forecast until it is named; inf if not in 14."""
    rows, site = history.product(PRODUCT), first // DAY % len(history.sites)
    doctored = [doctor(history, (first, OPEN_END), times(factor), site) for doctor, factor in FACTORS.values()]
    windy = rows.start[(rows.mw[:, site] > WINDY * rows.capacity_mw[:, site]) & (rows.start >= first)]
    named = _naming(history, doctored, "scale_changed", history.sites[site], first, 14)
    return [(windy < moment).sum() * history.step / DAY if moment else np.inf for moment in named]


def _days_to_a_shift(history, first):
    shift = late(HOUR // history.step)
    doctored = [doctor(history, (first, OPEN_END), shift) for doctor in (readings, forecasts)]
    return [
        (moment - first) // DAY if moment else np.inf
        for moment in _naming(history, doctored, "clock_shifted", None, first, 28)
    ]


def seasons(folder):
    print(f"| history | {' | '.join(FACTORS)} | an hour late |\n{'|---' * (len(FACTORS) + 2)}|")
    for name, changes in CLOCK_CHANGES.items():
        history = _read(folder / f"history/{name}.csv.gz")
        history = replace(history, forecasts={PRODUCT: history.product(PRODUCT)})
        span = parse_time(FIRST_DAY[name], assume_utc=True), history.actuals.start[-1] - 15 * DAY
        windy = np.array([_windy_days(history, int(first) // DAY * DAY) for first in np.linspace(*span, TRIALS)])
        days = np.ravel([_days_to_a_shift(history, parse_time(f"{each}:00:00Z")) for each in changes.split()])
        cells = [f"{(each <= 2).sum()}, {np.isfinite(each).sum()}" for each in windy.T]
        print(
            "|",
            " | ".join([name, *cells, f"{(days <= 7).sum()}, {(days <= 28).sum()} of {len(days)}"]),
            "|",
            flush=True,
        )
    return []


def speed(_):
    for sites in (6, 264):
        case = Case.of(sites, 24, days=65)
        issued, norms = case.update.issued, case.model.experience.norms
        known = case.history.known_at(issued).since(issued - CONTEXT)
        again = partial(review, known, case.fleet, PRODUCT, norms, issued)

        def anew(again=again):
            incremental._last.clear()
            again()

        first, later, whole = medians(anew, again, case.outlook, rounds=11)
        for words, part in (("after a new reading", first), ("for a further update", later)):
            yield Row(f"the search {words}, {sites} sites", 100 * part / whole, "% of an outlook", against(part, whole))


def main():
    parts = {part.__name__: part for part in (doctored, undoctored, seasons, speed)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds history/ and netload/")
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; all by default")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}; choose among {', '.join(parts)}")
    missed = [show(rows) for name in options.parts or parts if (rows := parts[name](options.data))]
    return max(missed, default=0)


if __name__ == "__main__":
    sys.exit(main())
