"""A JSON Schema for each message, and an AsyncAPI document that ties them to topics."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from windspread.messages import shapes
from windspread.messages.message import SCHEMA
from windspread.messages.topics import Topics

_PARAMETERS = {
    "prefix": {"description": "mqtt.prefix in the configuration.", "default": Topics().prefix},
    "fleet": {"description": "Sites that are modelled together."},
    "product": {"description": "One forecast feed."},
    "area": {"description": "A site, a region, total or net_load."},
    "site": {"description": "A site that has meters."},
    "when": {"description": "The step that it holds for.", "enum": ["now", "next_hour"]},
    "name": {"description": "Which number it is, such as median_mw."},
    "client_id": {"description": "The daemon's MQTT client id."},
}


def _public(class_name: str) -> str:
    return re.sub("(Message|Fields)$", "", class_name)


@dataclass(frozen=True)
class _Channel:
    shape: type
    address: str
    action: str = "send"  # as the daemon sees it
    retain: bool = False
    # Only for a topic that borrows another's shape.
    own_name: str | None = None
    description: str | None = None

    @property
    def file(self) -> str:
        return f"{_public(self.shape.__name__).lower()}.json"

    @property
    def name(self) -> str:
        return self.own_name or self.file.removesuffix(".json")


_TOPICS = Topics("{prefix}")
_CHANNELS = (
    _Channel(shapes.UpdateMessage, _TOPICS.forecast("{fleet}", "{product}"), "receive"),
    _Channel(shapes.ActualsMessage, _TOPICS.actual("{fleet}"), "receive"),
    _Channel(shapes.DistributionMessage, _TOPICS.distribution("{fleet}", "{product}", "{area}"), retain=True),
    _Channel(shapes.ScenariosMessage, _TOPICS.scenarios("{fleet}", "{product}")),
    _Channel(shapes.ReducedMessage, _TOPICS.reduced("{fleet}", "{product}"), retain=True),
    _Channel(shapes.ModelMessage, _TOPICS.model("{fleet}", "{product}"), retain=True),
    _Channel(shapes.NoticeMessage, _TOPICS.notice("{fleet}")),
    _Channel(shapes.StatusMessage, _TOPICS.status("{client_id}"), retain=True),
    _Channel(
        shapes.ActualsMessage,
        _TOPICS.metered("{fleet}", "{site}"),
        retain=True,
        own_name="metered",
        description="The newest actuals that a site's meters gave.",
    ),
)
_VALUE = _TOPICS.value("{fleet}", "{product}", "{area}", "{when}/{name}")


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: object) -> bool:
        return False

    def normalize_name(self, name: str) -> str:
        return super().normalize_name(_public(name))


def documents() -> dict[str, dict[str, Any]]:
    """By file name. They refer to one another as files in one folder."""
    return {channel.file: _json_schema(channel.shape) for channel in _CHANNELS} | {"asyncapi.json": _api()}


def _json_schema(shape: type) -> dict[str, Any]:
    # Draft 7, because AsyncAPI reads no later one.
    schema = TypeAdapter(shape).json_schema(ref_template="#/definitions/{model}", schema_generator=_Generator)
    # In a TypedDict, pydantic does not find the descriptions of inherited fields.
    for base in _bases(shape):
        for name, field in TypeAdapter(base).json_schema()["properties"].items():
            if "description" in field:
                schema["properties"][name] = dict(
                    sorted({**schema["properties"][name], "description": field["description"]}.items())
                )
    for each in (schema, *schema.get("$defs", {}).values()):
        each["title"] = _public(each["title"])
    renamed = {"definitions" if key == "$defs" else key: value for key, value in schema.items()}
    return {"$schema": "http://json-schema.org/draft-07/schema#", **renamed}


def _bases(shape: type) -> list[type]:
    direct = [base for base in getattr(shape, "__orig_bases__", ()) if base is not shapes.Shape]
    return [*direct, *(further for base in direct for further in _bases(base))]


def _api() -> dict[str, Any]:
    channels, operations = {}, {}
    for each in _CHANNELS:
        message = {"payload": {"$ref": f"./{each.file}"}}
        channels[each.name] = _channel(each.name, each.address, each.description or each.shape.__doc__, message)
        operations[f"{each.action}_{each.name}"] = _operation(each.name, each.action, retain=each.retain)
    bare = {"contentType": "text/plain", "payload": {"type": "number"}}
    channels["value"] = _channel("value", _VALUE, "One bare number for an HMI, in a fleet with values: true.", bare)
    operations["send_value"] = _operation("value", "send", retain=True)
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "windspread",
            "version": str(SCHEMA),
            "description": "Wind forecasts and measured output in; distributions and scenarios of real output out.",
        },
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
    }


def _channel(name: str, address: str, description: str | None, message: Mapping[str, object]) -> dict[str, Any]:
    return {
        "address": address,
        "description": description,
        "parameters": {each: _PARAMETERS[each] for each in re.findall(r"{(\w+)}", address)},
        "messages": {name: message},
    }


def _operation(name: str, action: str, *, retain: bool) -> dict[str, Any]:
    return {
        "action": action,
        "channel": {"$ref": f"#/channels/{name}"},
        "bindings": {"mqtt": {"qos": 1, "retain": retain, "bindingVersion": "0.2.0"}},
    }
