"""The messages that are no part of an answer: the model in service, notices, and the daemon's state."""

from dataclasses import asdict
from typing import Literal

from windspread.domain.times import format_time, iso_duration
from windspread.messages.message import SCHEMA, Message, model_fields, payload_room, to_json
from windspread.messages.notices import Notice
from windspread.messages.shapes import ModelMessage, PairFields, StatusMessage
from windspread.messages.topics import Topics
from windspread.models.base import ModelInfo


def model_message(topics: Topics, fleet: str, info: ModelInfo) -> Message:
    """It counts the sites and does not name them, so that it fits any size limit."""
    fields: ModelMessage = {
        "schema": SCHEMA,
        "fleet": fleet,
        "product": info.product,
        **model_fields(info),
        "data_until": format_time(info.data_until),
        "step": iso_duration(info.step),
        "site_count": len(info.sites),
        "fit": info.report,
    }
    return Message(topics.model(fleet, info.product), to_json(fields), retain=True)


def notice_message(topics: Topics, fleet: str, notice: Notice, max_bytes: int) -> Message:
    """Its longest text is cut until it fits, for a notice that is too large could not be reported by another."""
    topic = topics.notice(fleet)
    texts = {key: text.encode(errors="replace").decode() for key, text in asdict(notice).items() if text is not None}
    while len(to_json(texts)) > payload_room(topic, max_bytes) and any(texts.values()):
        longest = max(texts, key=lambda key: len(texts[key]))
        texts[longest] = texts[longest][: len(texts[longest]) * 3 // 4]
    return Message(topic, to_json(texts))


def status_message(
    topics: Topics, client_id: str, state: Literal["online", "offline"], pair: PairFields | None = None
) -> Message:
    fields = StatusMessage(state=state, pair=pair) if pair else StatusMessage(state=state)
    return Message(topics.status(client_id), to_json(fields), retain=True)
