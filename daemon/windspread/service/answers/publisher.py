"""Encodes one outlook and sends it. This runs on a pool's threads, and never touches the store."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial

from windspread.domain.settings import ScenarioSettings
from windspread.messages.encoding import AnswerEncoder
from windspread.messages.message import Message
from windspread.messages.notices import Notice, NoticeError
from windspread.outlook.parts import FleetOutlook, ReducedScenarios
from windspread.service.outputs.announcer import Announcer
from windspread.service.outputs.transfer import Transfer


@dataclass(frozen=True)
class Publisher:
    outlook: FleetOutlook
    encoder: AnswerEncoder
    settings: ScenarioSettings
    transfer: Transfer
    announcer: Announcer
    give_way: Callable[[], None]  # called between messages
    newest: bool  # only the newest update's answer is retained
    retained_only: bool
    notices: dict[str, Notice] = field(default_factory=dict)  # about what could not be sent; one for each code

    def send_batch(self) -> None:
        """Send each distribution, `total` first, and then the scenarios."""
        for area in self.outlook.distributions:
            topic = self.announcer.topics.distribution(self.outlook.fleet, self.outlook.update.product, area)
            self._send_all(partial(self._distribution, area), topic)
        if not self.retained_only:
            self._send_all(partial(self.encoder.scenarios, self.settings.encoding))

    def send_reduced(self, reduced: ReducedScenarios) -> None:
        topic = self.announcer.topics.reduced(self.outlook.fleet, self.outlook.update.product)
        self._send_all(partial(self.encoder.reduced, reduced, self.settings.encoding), topic)

    def _distribution(self, area: str) -> list[Message]:
        return [self.encoder.distribution(area)]

    def _send_all(self, encode: Callable[[], Iterable[Message]], retained_topic: str | None = None) -> None:
        """If nothing is then retained on `retained_topic`, what the broker holds there is cleared first."""
        stale = retained_topic if self.newest else None
        try:
            for message in encode():
                if stale and not message.retain:
                    self._clear(stale)
                stale = None
                self._send(message)
        except NoticeError as error:
            self.notices.setdefault(error.notice.code, error.notice)
        if stale:
            self._clear(stale)

    def _clear(self, topic: str) -> None:
        if self.announcer.may_hold(topic):
            self._send(Message(topic, b"", retain=True))

    def _send(self, message: Message) -> None:
        if message.retain and self.newest:
            self.announcer.remember(message)
        elif self.retained_only:
            return
        self.transfer.send(message if self.newest else replace(message, retain=False))
        self.give_way()
