"""How often the notice `band_left` is given on a history: `python -m benchmarks.band_exits FILE FROM [DAYS]`.

The product `day_ahead` and one that follows it are fitted once, on what was known at FROM. Their answers and each
step's actuals then go through the daemon's own scoring, in order.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from windspread.config.daemon import AnswerSettings
from windspread.domain.fleet import Fleet
from windspread.domain.following import following_update
from windspread.domain.times import DAY, HOUR, parse_time
from windspread.models.base import CONTEXT
from windspread.models.fitting import fit
from windspread.outlook.chain import outlook
from windspread.readers.reader import read_history
from windspread.service.scoring.fleet import FleetScores
from windspread.store.store import open_store

SHIFT = 8 * HOUR
PRODUCTS = {"day_ahead": {}, "live": {"follows": ["day_ahead"], "horizon": "2h"}}


def answers(history, fleet, first, end):
    """Each step's start, with the outlooks issued since the step before."""
    models = {name: fit(history.known_at(first), fleet, name, fitted=first) for name in fleet.products}
    for start in range(first, end, fleet.step):
        known = history.known_at(start).since(start - 2 * CONTEXT)
        sent = known.product("day_ahead").issued_between(start - fleet.step + 1, start).updates("day_ahead", fleet.step)
        updates = filter(None, [*sent, following_update(known, fleet, "live", start)])
        yield start, [outlook(models[update.product], fleet, update, known) for update in updates]


def notices(history, fleet, steps):
    """How many notices each product gave."""
    given = Counter()
    with tempfile.TemporaryDirectory() as folder, open_store(Path(folder), fleet, create=True) as store:
        scores = FleetScores(fleet, store, AnswerSettings(), lambda _, text: given.update([text.split(":")[0]]), id)
        for start, outlooks in steps:
            for each in outlooks:
                scores.published(each, 0)
            scores.measured([store.history.put_actuals(history.known_at(start + fleet.step).since(start).actuals)])
            if not scores.work():
                sys.exit("the answers could not be scored")
        scores.close()
    return given


def main(path, first, days="60"):
    history, first = read_history(Path(path)).history, parse_time(first, assume_utc=True)
    fleet = Fleet.from_history(history, products=PRODUCTS, scenarios={"count": 0}, ramps=[])
    end = min(first + int(days) * DAY, history.clock("day_ahead"))
    given = notices(history, fleet, answers(history, fleet, first, end))
    rates = ", ".join(f"{name} {given[name] * SHIFT / (end - first):.2f}" for name in PRODUCTS)
    print(f"{len(fleet.sites)} sites, {(end - first) // DAY} days; notices in a shift of 8 hours: {rates}")


if __name__ == "__main__":
    main(*sys.argv[1:])
