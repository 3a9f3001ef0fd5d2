"""A fleet's meters with no broker or process, on a clock that the test sets."""

import json

from windspread.config.file import FleetConfig
from windspread.domain.fleet import Fleet
from windspread.domain.times import DAY, HOUR, parse_time
from windspread.service.inputs.meters.fleet import FleetMeters, Received

T0 = parse_time("2024-03-01T00:00:00Z")
BARE = {"site": "alpha", "topic": "plant/alpha", "unit": "kW"}
TIMED = {"site": "alpha", "topic": "scada/+", "value": "p", "time": "ts", "unit": "MW"}


def fleet_config(*meters, **keys):
    sites = {"alpha": {"capacity_mw": 100}, "bravo": {"capacity_mw": 100}}
    return FleetConfig.model_validate({"step": "1h", "sites": sites, "products": {"a": {}}, "meters": meters} | keys)


class Plant:
    """Times are minutes after `T0`. Unless a test sets `now`, the samples are a replay of long ago."""

    def __init__(self, *meters, **keys):
        config = fleet_config(*meters, **keys)
        self.meters, self.now = FleetMeters(Fleet.from_settings("north", config), config.meters), T0 + 400 * DAY
        self.stored = {}

    def at(self, minute):
        self.now = T0 + 60 * minute
        return self

    def send(self, topic, payload, retained=False):
        data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
        self.meters.take(Received(topic, data, self.now, retained))

    def samples(self, turbine, by_minute):
        for minute, value in dict(by_minute).items():
            self.send(f"scada/{turbine}", {"p": value, "ts": T0 + 60 * minute})

    def close(self, after=11, site="alpha"):
        """Let seconds pass. Gives all of a site's actuals so far, by hour."""
        closed = self.meters.close(self.now) + self.meters.close(self.now + after)
        self.now += after
        self.stored |= {(each.site, (each.start - T0) / HOUR): each.mw for each in closed}
        return {hour: mw for (name, hour), mw in self.stored.items() if name == site}

    @property
    def notices(self):
        return [(each.code, each.topic) for each in self.meters.notices]


def steady(value, first=0, last=60, every=5):
    return dict.fromkeys(range(first, last + 1, every), value)
