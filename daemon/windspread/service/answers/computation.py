"""The part of an answer that is a pure function, and so can run in any process."""

from collections.abc import Iterator
from dataclasses import dataclass

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.records import Update
from windspread.messages.encoding import AnswerEncoder, Encoding, fingerprint
from windspread.messages.message import Message
from windspread.messages.scenario_formats import JsonFormat
from windspread.messages.topics import Topics
from windspread.models.base import FittedModel
from windspread.outlook.chain import outlook
from windspread.outlook.helper import NO_HELPER, Helper
from windspread.outlook.parts import FleetOutlook, ReducedScenarios
from windspread.outlook.reduction import reduce

# Values. A larger batch is written part by part, so that its first need not wait for its last.
_WRITTEN_AHEAD = 200_000


class EncodedBatch(AnswerEncoder):
    """Revision 0, which most answers have, with its distributions and scenarios encoded already."""

    def __init__(self, result: FleetOutlook, topics: Topics, max_bytes: int, encoding: Encoding) -> None:
        super().__init__(result, 0, topics, max_bytes)
        self._distributions = {area: AnswerEncoder.distribution(self, area) for area in result.distributions}
        self._scenarios = list(super().scenarios(encoding))

    def distribution(self, area: str) -> Message:
        return self._distributions[area]

    def scenarios(self, encoding: Encoding) -> Iterator[Message]:
        return iter(self._scenarios)


@dataclass(frozen=True)
class Computed:
    """An outlook, and what has been made of it ahead of need."""

    outlook: FleetOutlook
    fingerprint: str
    batch: EncodedBatch | None = None
    reduced: ReducedScenarios | None = None
    text: JsonFormat | None = None


@dataclass(frozen=True)
class Computation:
    model: FittedModel
    fleet: Fleet
    update: Update
    history: FleetHistory
    topics: Topics
    max_bytes: int

    def outlook_only(self, helper: Helper = NO_HELPER) -> Computed:
        """With a helper, that goes on to write a small batch's text while the answer's revision is recorded."""
        result = outlook(self.model, self.fleet, self.update, self.history, helper)
        settings, text = self.fleet.products[self.update.product], None
        if helper.executor and settings.scenarios.encoding == "json" and 0 < result.scenarios_mw.size <= _WRITTEN_AHEAD:
            text = JsonFormat(result.scenarios_mw, self.update.capacity_mw)
            text.write_ahead(helper)
        return Computed(result, fingerprint(result, settings, self.max_bytes), text=text)

    def whole(self) -> Computed:
        first, settings = self.outlook_only(), self.fleet.products[self.update.product].scenarios
        batch = EncodedBatch(first.outlook, self.topics, self.max_bytes, settings.encoding)
        return Computed(first.outlook, first.fingerprint, batch, reduce(first.outlook, settings))
