"""The names of topics, written and read."""

from dataclasses import dataclass

# How many levels follow the kind: a product, then an area.
_DEPTHS = {
    "forecast": 1,
    "actual": 0,
    "distribution": 2,
    "scenarios": 1,
    "reduced": 1,
    "model": 1,
    "notice": 0,
    "progress": 1,
    "metered": 1,
}


@dataclass(frozen=True)
class Address:
    fleet: str
    kind: str
    product: str = ""
    area: str = ""


@dataclass(frozen=True)
class Topics:
    """Pass `+` for any name to get a subscription filter."""

    prefix: str = "windspread"

    def forecast(self, fleet: str, product: str) -> str:
        return f"{self.prefix}/{fleet}/forecast/{product}"

    def actual(self, fleet: str) -> str:
        return f"{self.prefix}/{fleet}/actual"

    def distribution(self, fleet: str, product: str, area: str) -> str:
        return f"{self.prefix}/{fleet}/distribution/{product}/{area}"

    def scenarios(self, fleet: str, product: str) -> str:
        return f"{self.prefix}/{fleet}/scenarios/{product}"

    def reduced(self, fleet: str, product: str) -> str:
        return f"{self.prefix}/{fleet}/reduced/{product}"

    def model(self, fleet: str, product: str) -> str:
        return f"{self.prefix}/{fleet}/model/{product}"

    def progress(self, fleet: str, product: str) -> str:
        """What a daemon of a pair has answered, for the other one."""
        return f"{self.prefix}/{fleet}/progress/{product}"

    def metered(self, fleet: str, site: str) -> str:
        """The newest actuals that a site's meters gave."""
        return f"{self.prefix}/{fleet}/metered/{site}"

    def value(self, fleet: str, product: str, area: str, name: str) -> str:
        return f"{self.prefix}/{fleet}/value/{product}/{area}/{name}"

    def notice(self, fleet: str) -> str:
        return f"{self.prefix}/{fleet}/notice"

    def status(self, client_id: str) -> str:
        return f"{self.prefix}/status/{client_id}"

    def inputs(self, fleet: str) -> tuple[str, ...]:
        """Filters for all that a fleet takes in. They match unknown products too, so that those get a notice."""
        return self.forecast(fleet, "+"), self.actual(fleet)

    def parse(self, topic: str) -> Address | None:
        """None, unless it is one of a fleet's topics."""
        if not topic.startswith(f"{self.prefix}/"):
            return None
        levels = topic[len(self.prefix) + 1 :].split("/")
        return Address(*levels) if len(levels) > 1 and _DEPTHS.get(levels[1]) == len(levels) - 2 else None
