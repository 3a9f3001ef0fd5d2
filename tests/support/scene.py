"""A simulated fleet named north, whose first weeks are history and whose later days come as messages."""

from tests.support.brokers import wait_until
from tests.support.daemons import actuals_message, fleet_keys, update_message
from windspread.domain.simulation import FIRST, simulate
from windspread.domain.times import DAY, HOUR

WHOLE = simulate(["alpha", "bravo"], days=80)
SPLIT = FIRST + 30 * DAY
PAST = WHOLE.known_at(SPLIT - 7 * HOUR)
FLEET = fleet_keys(WHOLE)
UPDATES = [update for update in WHOLE.updates("day_ahead") if update.start >= SPLIT]

FORECAST, ACTUAL, NOTICE = "windspread/north/forecast/day_ahead", "windspread/north/actual", "windspread/north/notice"
MODEL, SCENARIOS, REDUCED = (f"windspread/north/{kind}/day_ahead" for kind in ("model", "scenarios", "reduced"))
AREAS = "windspread/north/distribution/day_ahead"
TOTAL, STATUS = f"{AREAS}/total", "windspread/status/+"


def update(day=0, scale=1.0, **fields):
    message = update_message(WHOLE.sites, UPDATES[day], **fields)
    return message | {"mw": {site: [round(scale * mw, 2) for mw in row] for site, row in message["mw"].items()}}


def measured(day):
    first = (SPLIT - FIRST) // HOUR + 24 * day
    return WHOLE.actuals[first : first + 24]


def actuals(day=0, **fields):
    return actuals_message(WHOLE.sites, measured(day), **fields)


class Scene:
    def __init__(self, broker, daemon):
        self.broker, self.daemon, self.client = broker, daemon, broker.recorder()

    def ask(self, message, retain=False):
        """Send an update and wait for the last message of its answer. Gives the distribution of the total."""
        wanted = {"id": message["id"]} if "id" in message else {"issued": message["issued"]}
        before = len(self.client.on(REDUCED, **wanted))
        self.client.publish(FORECAST, message, retain)
        self.client.wait(REDUCED, before + 1, **wanted)
        return self.client.on(TOTAL, **wanted)[-1].json

    def notice(self, code, count=1):
        return self.client.wait(NOTICE, count, code=code)[-1].json

    def retained(self):
        """What a new subscriber is handed, by topic."""
        late = self.broker.recorder("windspread/#", "marker")
        late.publish("marker", "end")
        late.wait("marker")
        late.close()
        return {each.topic: each for each in late.heard if each.retain}

    def wait_retained(self, condition):
        return wait_until(lambda: condition(held := self.retained()) and held, "the retained messages")
