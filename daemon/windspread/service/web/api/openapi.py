"""The OpenAPI document, generated from the table of routes and the schemas of the messages."""

import json
import re
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from windspread.messages.schemas import documents
from windspread.service.web.api.routes import MEDIA_TYPES, PREFIX, ROUTES, Route
from windspread.service.web.api.shapes import Problem

DOCUMENT_PATH = f"{PREFIX}/openapi.json"
_SCHEMAS = "#/components/schemas/"
_TIME = {"type": "string", "format": "date-time"}
_PARAMETERS = {
    "fleet": ("path", "Sites that are modelled together.", {"type": "string"}),
    "product": ("path", "One forecast feed.", {"type": "string"}),
    "area": ("path", "A site, a region, total or net_load.", {"type": "string"}),
    "format": ("query", "Without it, the Accept header decides.", {"type": "string", "enum": [*MEDIA_TYPES]}),
    "from": ("query", "The first moment that is included.", _TIME),
    "to": ("query", "The first moment that is left out.", _TIME),
}
_REFUSALS = {
    "400": "A parameter is wrong, or the reply would pass the size limit.",
    "401": "Users are configured, and the name or the password is wrong or missing.",
    "403": "The host name is not allowed.",
    "404": "There is no such fleet, product or area, or no answer yet.",
    "429": "Other passwords are being checked.",
    "503": "The daemon is on standby, or cannot give these numbers just now.",
}


@cache
def document() -> bytes:
    paths = {PREFIX + route.path: {"get": _operation(route)} for route in ROUTES}
    itself = _responses({MEDIA_TYPES["json"]: {"schema": {"type": "object"}}})
    paths[DOCUMENT_PATH] = {"get": {"operationId": "openapi", "summary": "This document.", "responses": itself}}
    parameters = {
        name: {"name": name, "in": place, "required": place == "path", "description": text, "schema": schema}
        for name, (place, text, schema) in _PARAMETERS.items()
    }
    api = {
        "openapi": "3.1.0",
        "info": {"title": "windspread", "version": "1", "description": "Distributions of real output, read-only."},
        "security": [{}, {"basic": []}],
        "paths": paths,
        "components": {
            "schemas": _schemas(),
            "parameters": parameters,
            "securitySchemes": {"basic": {"type": "http", "scheme": "basic"}},
        },
    }
    return json.dumps(api, indent=1).replace('"#/definitions/', f'"{_SCHEMAS}').encode()


def _operation(route: Route) -> dict[str, Any]:
    names = [*re.findall(r"{(\w+)}", route.path), "format", *(("from", "to") if route.timed else ())]
    shape = route.shape.__name__ if route.shape else route.name.title()
    content = {MEDIA_TYPES["json"]: _json(shape), MEDIA_TYPES["csv"]: {"schema": {"type": "string"}}}
    return {
        "operationId": route.name,
        "summary": route.summary,
        "parameters": [{"$ref": f"#/components/parameters/{name}"} for name in names],
        "responses": _responses(content),
    }


def _json(shape: str) -> dict[str, Any]:
    return {"schema": {"$ref": _SCHEMAS + shape}}


def _responses(content: dict[str, Any]) -> dict[str, Any]:
    problem = {MEDIA_TYPES["json"]: _json(Problem.__name__)}
    refusals = {status: {"description": text, "content": problem} for status, text in _REFUSALS.items()}
    return {"200": {"description": "What was asked for.", "content": content}, **refusals}


def _schemas() -> dict[str, Any]:
    shapes = [Problem, *(route.shape for route in ROUTES if route.shape)]
    own: list[Any] = [(shape, "validation", TypeAdapter(shape)) for shape in shapes]
    _, found = TypeAdapter.json_schemas(own, ref_template=_SCHEMAS + "{model}")
    schemas: dict[str, Any] = found["$defs"]
    messages = documents()
    for route in ROUTES:
        if route.shape is None:
            message = messages[f"{route.name}.json"]
            schemas |= message.pop("definitions")
            schemas[route.name.title()] = {key: value for key, value in message.items() if key != "$schema"}
    return schemas
