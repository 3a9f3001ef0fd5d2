"""The JSON body of each route. Each function raises the HTTP error that says why it has none."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from werkzeug.exceptions import BadRequest, NotFound, ServiceUnavailable

from windspread.domain.fleet import Fleet
from windspread.domain.times import format_time, iso_duration
from windspread.errors import WindspreadError
from windspread.messages.encoding import AnswerEncoder
from windspread.messages.message import to_json
from windspread.messages.notices import NoticeError, nearest, quoted
from windspread.messages.topics import Topics
from windspread.service.live_state import FleetState, LiveState, ProductState, Score
from windspread.service.web.api import shapes
from windspread.store.history import EVER
from windspread.store.notices import Entry
from windspread.store.store import Store, open_store

# In one reply, which bounds how long a request can compete with the answers for the processor.
MAX_VALUES = 500_000
_ANY_SIZE = 2**40


@dataclass(frozen=True)
class Query:
    """What a request names. Each property raises `NotFound` for a name that is not served."""

    live: LiveState
    fleet: str = ""
    product: str = ""
    area: str = ""
    since: int | None = None
    before: int | None = None

    @property
    def fleet_state(self) -> FleetState:
        fleets = self.live.fleets
        return fleets[_one_of("fleet", self.fleet, fleets)]

    @property
    def product_state(self) -> ProductState:
        state = self.fleet_state
        product = state.products[_one_of("product", self.product, state.products)]
        if self.area:
            _one_of("area", self.area, state.fleet.areas)
        return product


def _one_of(kind: str, name: str, names: Collection[str]) -> str:
    if name not in names:
        meant = nearest(name, list(names))
        remedy = f"did you mean {quoted(meant)}?" if meant else "/api/v1/fleets lists those that there are"
        raise NotFound(f"there is no {kind} {quoted(name)}; {remedy}")
    return name


def fleets(query: Query) -> bytes:
    return to_json({"fleets": [_fleet(state) for state in query.live.fleets.values()]})


def _fleet(state: FleetState) -> shapes.FleetSummary:
    fleet = state.fleet
    products: list[shapes.ProductSummary] = [
        {
            "name": name,
            "follows": fleet.products[name].follows,
            "model": product.model.id if product.model else None,
            "issued": format_time(product.outlook.update.issued) if product.outlook else None,
        }
        for name, product in state.products.items()
    ]
    areas = [_area(fleet, name) for name in fleet.areas]
    return {"name": fleet.name, "step": iso_duration(fleet.step), "products": products, "areas": areas}


def _area(fleet: Fleet, name: str) -> shapes.AreaSummary:
    area = fleet.area(name)
    kind = fleet.kinds.get(name, "wind") if name in fleet.capacities else "region" if name in fleet.regions else name
    lower, upper = (round(float(bound), 6) + 0.0 for bound in area.bounds(fleet.capacity_mw))
    sites = [fleet.sites[site] for site in area.members]
    return {"name": name, "kind": kind, "sites": sites, "lower_mw": lower, "upper_mw": upper}


@contextmanager
def _encoder(query: Query, product: ProductState) -> Iterator[AnswerEncoder]:
    """The same outlook always gives the same bytes, so these are those of the topic."""
    if query.live.standby:
        raise ServiceUnavailable("this daemon is a standby and is waiting; ask the first of the pair")
    if product.outlook is None:
        reason = product.waiting or "no update has been answered; send one"
        raise NotFound(f"{query.product} has no answer yet: {reason}")
    try:
        yield AnswerEncoder(product.outlook, product.revision, Topics(), _ANY_SIZE)
    except NoticeError as error:
        raise ServiceUnavailable(str(error)) from None


def distribution(query: Query) -> bytes:
    with _encoder(query, query.product_state) as encoder:
        return encoder.distribution(query.area).payload


def reduced(query: Query) -> bytes:
    product = query.product_state
    with _encoder(query, product) as encoder:
        if product.reduced is None or not len(product.reduced.mw):
            raise NotFound(f"{query.product} has no reduced set; set scenarios.reduced and scenarios.count above 0")
        if product.reduced.mw.size > MAX_VALUES:
            raise BadRequest(
                f"the reduced set has over {MAX_VALUES} values; read its topic, or lower scenarios.reduced"
            )
        return encoder.reduced(product.reduced, "json")[0].payload


@contextmanager
def _store(query: Query) -> Iterator[Store]:
    """On a connection of its own, so that no write of the daemon's waits for this read."""
    fleet = query.fleet_state.fleet
    try:
        with open_store(query.live.state_dir, fleet) as store:
            yield store
    except WindspreadError as error:
        raise ServiceUnavailable(str(error)) from None


def scores(query: Query) -> bytes:
    score = query.product_state.score
    found = [_score(area, each) for area in query.fleet_state.fleet.areas if (each := score(area)) and each.values]
    return to_json({"fleet": query.fleet, "product": query.product, "scores": found})


def _score(area: str, score: Score) -> shapes.AreaScore:
    error = score.forecast_error_mw
    return {
        "area": area,
        "values": score.values,
        "crps_mw": round(score.crps_mw, 6),
        "bias_mw": round(score.bias_mw, 6),
        "forecast_error_mw": error and round(error, 6),
        "coverage": [{"band": band, "held": round(held, 4)} for band, held in sorted(score.coverage.items())],
    }


def notices(query: Query) -> bytes:
    since, before = -EVER if query.since is None else query.since, EVER if query.before is None else query.before
    with _store(query) as store:
        entries = [entry for entry in store.notices.entries() if since <= entry.moment < before]
    return to_json({"fleet": query.fleet, "notices": [_notice(entry) for entry in entries]})


def _notice(entry: Entry) -> shapes.NoticeRecord:
    time = format_time(entry.moment)
    return {"time": time, "code": entry.code, "message": entry.message, "topic": entry.topic, "id": entry.id}
