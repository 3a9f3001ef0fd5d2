"""The two ports of the daemon: inputs hand over records, and outputs take messages. MQTT is one adapter of each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from windspread.domain.fleet import Fleet
from windspread.domain.records import Actuals, Update
from windspread.messages.message import Message
from windspread.messages.notices import Notice
from windspread.service.plan import Plan

Records = tuple[Sequence[Update | Actuals], Sequence[Notice]]


@dataclass(frozen=True)
class Delivery:
    """One message, file or closed meter interval, on its way to a fleet's store. It is stored whole or not at all."""

    fleet: str
    kind: str  # `forecast` or `actual`, as a metric's label
    source: str  # the topic or the file, for notices
    received: float  # by the wall clock
    size: int  # bytes of memory that it holds while it waits
    # Gives the records, and notices of what was left out; `NoticeError` refuses it whole. It runs on the work loop.
    read: Callable[[Fleet], Records]
    # Called on the work loop once the records are durable, or refused. It must not wait.
    on_stored: Callable[[], None]
    digest: int | None = None  # of its content, by which it is known if it comes again
    replayed: bool = False  # it may be an old copy, to be skipped if its digest is known
    droppable: bool = False  # it will not come again, so a full queue sheds it


class Outcome(Enum):
    DELIVERED = auto()
    REFUSED = auto()  # this topic is closed for now, while others go on
    LOST = auto()  # the output closed first


class Output(Protocol):
    """A destination for messages, such as one connection to a broker. Once closed it stays closed."""

    @property
    def open(self) -> bool: ...

    @property
    def max_bytes(self) -> int:
        """The largest packet that it takes."""

    def send(self, message: Message, on_end: Callable[[Outcome], None]) -> None:
        """Send in order, without waiting. `on_end` is called exactly once, on any thread, and must not wait."""


class Host(Protocol):
    """What the daemon offers its adapters. Each method is safe on any thread, and none waits."""

    def offer(self, delivery: Delivery) -> bool:
        """Queue it for the store, in order within its fleet. False if that fleet's queue is full."""

    def store_failing(self, fleet: str) -> bool:
        """Whether the fleet's deliveries cannot be stored just now."""

    def use(self, output: Output) -> None:
        """Publish through this output from now on. Call it again when a refusal ends, to have what is owed sent."""

    def notify(self, fleet: str | None, code: str, message: str, topic: str | None = None) -> None:
        """Give a notice about `topic` to one fleet, or with None to all."""

    def retain(self, message: Message) -> None:
        """Keep this on its topic, through every change of output. An empty payload clears the topic."""


class Adapter(Protocol):
    """An input or an output as the daemon sees it. It is made with a `Host`, and runs on threads of its own."""

    @property
    def trouble(self) -> str | None:
        """Why the daemon is not ready, or None."""

    def start(self) -> None: ...

    def configure(self, plan: Plan) -> None:
        """Follow a reloaded configuration."""

    def stop(self) -> None: ...
