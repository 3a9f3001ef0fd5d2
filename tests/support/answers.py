"""A small fitted fleet, and its answers as messages."""

import json
from functools import cache

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.simulation import FIRST, simulate
from windspread.domain.times import DAY, format_time
from windspread.messages.decoding import decode_update
from windspread.messages.encoding import AnswerEncoder
from windspread.messages.topics import Topics
from windspread.models.fitting import fit
from windspread.outlook.chain import outlook
from windspread.outlook.reduction import reduce

SITES = ("alpha", "007", "[b]=1 ø")
NOW = FIRST + 31 * DAY
HISTORY = simulate(SITES, 30)
FLEET = Fleet.from_history(
    HISTORY, "north", regions={"coast": SITES[:2]}, model="joint", components=3, scenarios={"count": 60}
)
TOPIC = Topics().forecast("north", "day_ahead")


def update_fields(steps=6, **changes):
    mw = {site: np.linspace(0, capacity, steps).round(1).tolist() for site, capacity in FLEET.capacities.items()}
    return {"issued": format_time(NOW - DAY), "start": format_time(NOW - DAY), "mw": mw} | changes


def decoded(fields, fleet=FLEET):
    payload = fields if isinstance(fields, bytes) else json.dumps(fields).encode()
    return decode_update(TOPIC, payload, fleet, "day_ahead", NOW)


@cache
def model(kind="joint"):
    fleet = Fleet.from_history(HISTORY, "north", regions=FLEET.regions, model=kind, components=3)
    return fit(HISTORY, fleet, "day_ahead", fitted=NOW)


def answer(fields=None, kind="joint"):
    return outlook(model(kind), FLEET, decoded(fields or update_fields()).record, HISTORY)


def reduced(found):
    return reduce(found, FLEET.products["day_ahead"].scenarios)


def encoder(found, max_bytes=262_144, revision=0):
    return AnswerEncoder(found, revision, Topics(), max_bytes)


def messages(found, encoding="json", **options):
    coder = encoder(found, **options)
    return [
        *map(coder.distribution, found.distributions),
        *coder.scenarios(encoding),
        *coder.reduced(reduced(found), encoding),
    ]
