"""The JSON body of each route. Each function raises the HTTP error that says why it has none."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from werkzeug.exceptions import BadRequest, NotFound, ServiceUnavailable

from windspread.domain.fleet import Fleet
from windspread.domain.times import DAY, format_time, iso_duration
from windspread.errors import WindspreadError
from windspread.messages.encoding import AnswerEncoder
from windspread.messages.message import to_json
from windspread.messages.notices import NoticeError, nearest, quoted
from windspread.messages.topics import Topics
from windspread.service.live_state import FleetState, LiveState
from windspread.service.scoring.summary import Score
from windspread.service.web.api import shapes
from windspread.store.history import EVER
from windspread.store.notices import Entry
from windspread.store.published import PublishedAnswer, open_answers
from windspread.store.store import open_store

# In one reply, which bounds how long a request can compete with the answers for the processor.
MAX_VALUES = 500_000
_ANY_SIZE = 2**40


class Query:
    """What a request names, with the state as it is now. Raises `NotFound` for a name that is not served."""

    def __init__(
        self, live: LiveState, since: int | None, before: int | None, fleet: str = "", product: str = "", area: str = ""
    ) -> None:
        self.live, self.since, self.before = live, since, before
        self.fleet, self.product, self.area = fleet, product, area
        fleets = live.fleets
        if fleet:
            self.fleet_state = fleets[_one_of("fleet", fleet, fleets)]
        if product:
            self.product_state = self.fleet_state.products[_one_of("product", product, self.fleet_state.products)]
        if area:
            _one_of("area", area, self.fleet_state.fleet.areas)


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
def _encoder(query: Query) -> Iterator[AnswerEncoder]:
    """The same outlook always gives the same bytes, so these are those of the topic."""
    product = query.product_state
    if query.live.standby:
        raise ServiceUnavailable("this daemon is on standby; ask the other of the pair, which is answering")
    if product.outlook is None:
        reason = product.waiting or "no update has been answered; send one"
        raise NotFound(f"{query.product} has no answer yet: {reason}")
    try:
        yield AnswerEncoder(product.outlook, product.revision, Topics(), _ANY_SIZE)
    except NoticeError as error:
        raise ServiceUnavailable(str(error)) from None


def distribution(query: Query) -> bytes:
    with _encoder(query) as encoder:
        return encoder.distribution(query.area).payload


def reduced(query: Query) -> bytes:
    product = query.product_state
    with _encoder(query) as encoder:
        if product.reduced is None or not len(product.reduced.mw):
            raise NotFound(f"{query.product} has no reduced set; set scenarios.reduced and scenarios.count above 0")
        if product.reduced.mw.size > MAX_VALUES:
            raise BadRequest(
                f"the reduced set has over {MAX_VALUES} values; read its topic, or lower scenarios.reduced"
            )
        return encoder.reduced(product.reduced, "json")[0].payload


@contextmanager
def _readable() -> Iterator[None]:
    """Each request opens the files anew, so that no write of the daemon's waits for its read."""
    try:
        yield
    except WindspreadError as error:
        raise ServiceUnavailable(str(error)) from None


def answers(query: Query) -> bytes:
    fleet, found, values = query.fleet_state.fleet, [], 0
    for answer in _published(query):
        if query.area in answer.decimals and answer.step == fleet.step:
            found.append(_answer(answer, query.area))
            if (values := values + len(answer.table) * len(answer.levels)) > MAX_VALUES:
                raise BadRequest(
                    f"these answers have over {MAX_VALUES} values; ask in parts, such as up to "
                    f"to={format_time(answer.issued)}, or run windspread export-answers"
                )
    names = {"fleet": query.fleet, "product": query.product, "area": query.area}
    return to_json(names | {"step": iso_duration(fleet.step), "answers": found})


def _published(query: Query) -> Iterator[PublishedAnswer]:
    with _readable(), open_answers(query.live.state_dir, query.fleet) as record:
        before = query.before
        if before is None:
            before = EVER if query.since is not None else (record.newest_issue(query.product) or 0) + 1
        yield from record.issued_between(query.product, before - DAY if query.since is None else query.since, before)


def _answer(answer: PublishedAnswer, area: str) -> shapes.PastQuantiles:
    return {
        "issued": format_time(answer.issued),
        "revision": answer.revision,
        "start": format_time(answer.start),
        "levels": answer.levels,
        "quantiles_mw": answer.quantiles_mw(area).tolist(),
    }


def scores(query: Query) -> bytes:
    found = []
    for area in query.fleet_state.fleet.areas:
        if score := query.product_state.score(area):
            found.append(_score(area, None, score))
            found += (_score(area, iso_duration(lead), each) for lead, each in score.by_lead.items())
    return to_json({"fleet": query.fleet, "product": query.product, "scores": found})


def _score(area: str, lead: str | None, score: Score) -> shapes.AreaScore:
    error = score.forecast_error_mw
    return {
        "area": area,
        "lead": lead,
        "values": score.values,
        "crps_mw": round(score.crps_mw, 6),
        "bias_mw": round(score.bias_mw, 6),
        "forecast_error_mw": error and round(error, 6),
        "coverage": [{"band": band, "held": round(held, 4)} for band, held in sorted(score.coverage.items())],
    }


def notices(query: Query) -> bytes:
    since, before = -EVER if query.since is None else query.since, EVER if query.before is None else query.before
    with _readable(), open_store(query.live.state_dir, query.fleet_state.fleet) as store:
        entries = [entry for entry in store.notices.entries() if since <= entry.moment < before]
    return to_json({"fleet": query.fleet, "notices": [_notice(entry) for entry in entries]})


def _notice(entry: Entry) -> shapes.NoticeRecord:
    time = format_time(entry.moment)
    return {"time": time, "code": entry.code, "message": entry.message, "topic": entry.topic, "id": entry.id}
