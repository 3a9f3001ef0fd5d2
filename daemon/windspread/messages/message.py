"""An outgoing message, and how much of a packet it may fill."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Final

import orjson

from windspread.domain.times import format_time
from windspread.messages.shapes import ModelName
from windspread.models.base import ModelInfo

SCHEMA: Final = 1
# Around topic and payload: the type (1 byte), the length (up to 4), the topic's length (2), an id (2), properties (1).
_PACKET_OVERHEAD = 10


@dataclass(frozen=True)
class Message:
    """To be published at QoS 1."""

    topic: str
    payload: bytes
    retain: bool = False


def payload_room(topic: str, max_bytes: int) -> int:
    """A broker's limit counts the whole packet."""
    return max_bytes - _PACKET_OVERHEAD - len(topic.encode())


def to_json(fields: Mapping[str, Any]) -> bytes:
    """Arrays must be contiguous. NaN becomes null."""
    return orjson.dumps(fields, option=orjson.OPT_SERIALIZE_NUMPY)


def model_fields(info: ModelInfo) -> ModelName:
    return {"id": info.id, "kind": info.kind, "fitted": format_time(info.fitted)}
