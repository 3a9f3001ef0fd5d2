"""The table of routes, and how a request becomes a reply."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import orjson
from flask import Response, request
from werkzeug.exceptions import BadRequest

from windspread.domain.times import parse_time
from windspread.errors import InputError
from windspread.messages.notices import quoted
from windspread.service.live_state import LiveState
from windspread.service.web.api import resources, shapes, tables

PREFIX = "/api/v1"
MEDIA_TYPES = {"json": "application/json", "csv": "text/csv"}


@dataclass(frozen=True)
class Route:
    path: str
    summary: str
    body: Callable[[resources.Query], bytes]
    table: Callable[[tables.Body], tables.CsvTable]
    shape: type | None = None  # None for the message of the same name
    timed: bool = False  # takes `from` and `to`

    @property
    def name(self) -> str:
        return self.body.__name__


ROUTES = (
    Route("/fleets", "The fleets, with their products and areas.", resources.fleets, tables.fleets, shapes.FleetList),
    Route(
        "/fleets/{fleet}/distribution/{product}/{area}",
        "The newest distribution of an area: the body of its topic.",
        resources.distribution,
        tables.distribution,
    ),
    Route(
        "/fleets/{fleet}/reduced/{product}",
        "The newest reduced set, always as JSON in one part.",
        resources.reduced,
        tables.reduced,
    ),
    Route(
        "/fleets/{fleet}/answers/{product}/{area}",
        "The quantiles that were published, by issue time. Without from, one day of them.",
        resources.answers,
        tables.answers,
        shapes.AnswerList,
        timed=True,
    ),
    Route(
        "/fleets/{fleet}/scores/{product}",
        "How each area's answers have compared with what was measured.",
        resources.scores,
        tables.scores,
        shapes.ScoreList,
    ),
    Route(
        "/fleets/{fleet}/notices",
        "The notices that the store keeps.",
        resources.notices,
        tables.notices,
        shapes.NoticeList,
        timed=True,
    ),
)


def reply(live: LiveState, route: Route, /, **names: str) -> Response:
    """To the request that Flask is handling."""
    _check_parameters(["format", "from", "to"] if route.timed else ["format"])
    media_type, since, before = _media_type(), _moment("from"), _moment("to")
    if since is not None and before is not None and since > before:
        raise BadRequest("from is later than to; swap them")
    body = route.body(resources.Query(live, since, before, **names))
    if media_type == MEDIA_TYPES["csv"]:
        body = route.table(orjson.loads(body)).encode()
    return Response(body, mimetype=media_type, headers={"Vary": "Accept"})


def _check_parameters(known: list[str]) -> None:
    """A misspelt one would otherwise give other numbers than were asked for."""
    for name, values in request.args.lists():
        if name not in known or len(values) > 1:
            raise BadRequest(f"{quoted(name)} is unknown or repeated; this route takes {', '.join(known)}, each once")


def _media_type() -> str:
    if (wanted := request.args.get("format")) is None:
        return request.accept_mimetypes.best_match(MEDIA_TYPES.values(), MEDIA_TYPES["json"])
    if wanted not in MEDIA_TYPES:
        raise BadRequest(f"format: {quoted(wanted)} will not do; write json or csv")
    return MEDIA_TYPES[wanted]


def _moment(name: str) -> int | None:
    if (text := request.args.get(name)) is None:
        return None
    try:
        # In a query, a plus that was not escaped arrives as a space.
        return parse_time(re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:\d\d)$", r"\1+\2", text[:64]))
    except InputError as error:
        raise BadRequest(f"{name}: {error}") from None
