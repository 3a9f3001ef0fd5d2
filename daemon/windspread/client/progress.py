"""What a feed can tell of the daemon from its messages: whether it is there, and how far it has got."""

from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Any

import orjson

from windspread.domain.limits import TOTAL
from windspread.domain.times import parse_time
from windspread.messages.message import Message
from windspread.messages.notices import INPUT_WARNINGS
from windspread.messages.topics import Address, Topics
from windspread.mqtt.connection import MqttSettings


def likely_client_ids(mqtt: MqttSettings, configured: Collection[str], fleets: Iterable[str]) -> set[str]:
    """The client ids of the daemons that may serve these fleets: with all the configured ones, or each alone."""
    alone = (f"{mqtt.client_id}-{name}" if mqtt.client_id else mqtt.client_id_for([name]) for name in fleets)
    return {each + role for each in (mqtt.client_id_for(configured), *alone) for role in ("", "-standby")}


class DaemonProgress:
    def __init__(self, topics: Topics, fleet: str, likely_ids: set[str]) -> None:
        """Daemons with `likely_ids` are taken to serve this fleet. If there is none such, any daemon is."""
        self._topics, self._likely = topics, {topics.status(client_id) for client_id in likely_ids}
        self.filters = [topics.distribution(fleet, "+", TOTAL), topics.model(fleet, "+"), topics.notice(fleet)]
        self.filters.append(topics.status("+"))
        self.statuses = sorted(self._likely)
        self._online: dict[str, bool] = {}
        self.awaited: str | None = None  # the id of an update with neither an answer nor a refusal yet
        self.fitting = False  # the awaited update waits for a first model
        self.answers = 0
        self.fits: Counter[str] = Counter()  # heard of, by product
        self.data_until: dict[str, int] = {}  # of the model in service, by product
        self.notices: Counter[str] = Counter()
        self.first_notice: dict[str, str] = {}  # of each code

    @property
    def has_daemon(self) -> bool:
        """Whether a daemon has connected at some time, so that the broker may be queueing for it."""
        return bool(self._online)

    @property
    def online(self) -> bool:
        return any(self._online[topic] for topic in self._likely & self._online.keys() or self._online)

    def hear(self, message: Message) -> None:
        address = self._topics.parse(message.topic)
        # A cleared topic, or a message that someone else put there, tells nothing.
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            self._read(message, address, orjson.loads(message.payload))

    def _read(self, message: Message, address: Address | None, fields: dict[str, Any]) -> None:
        if address is None:
            self._online[message.topic] = fields["state"] == "online"
        elif address.kind == "model":
            self.data_until[address.product] = parse_time(fields["data_until"])
            self.fits[address.product] += 1
        elif address.kind == "notice":
            self._note(fields)
        elif address.area == TOTAL and fields["id"] == self.awaited:
            self.answers += 1
            self.awaited, self.fitting = None, False

    def _note(self, notice: dict[str, Any]) -> None:
        code = notice["code"]
        self.notices[code] += 1
        self.first_notice.setdefault(code, notice["message"])
        if code in ("refit_refused", "refit_failed"):
            self.fits[notice["topic"].rpartition("/")[2]] += 1
        elif self.awaited and notice.get("id") == self.awaited and code not in INPUT_WARNINGS:
            self.fitting = code == "awaiting_model"
            self.awaited = self.awaited if self.fitting else None
