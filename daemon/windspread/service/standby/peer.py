"""What one daemon knows of the other of its pair, from the statuses that it has heard on this connection."""

import math
from dataclasses import dataclass

from pydantic import BaseModel, ValidationError

from windspread.messages.shapes import PairFields
from windspread.service.standby.election import Stance

# Seconds that a first daemon gets to notice the standby, and say where it stands.
REPLY_TIME = 2.0
# A first that has not noticed the standby answers, whatever the standby does.
UNAWARE = Stance(standby=False, products=2**31, answering=True)


class _Status(BaseModel):
    state: str
    pair: PairFields | None = None


def read_status(payload: bytes) -> tuple[bool, PairFields | None]:
    """Whether it says `online`, and its part in a pair. What cannot be read counts as offline."""
    try:
        status = _Status.model_validate_json(payload)
    except ValidationError:
        return False, None
    return status.state == "online", status.pair


@dataclass(frozen=True)
class Heard:
    """Times are monotonic seconds."""

    topic: str
    stance: Stance
    connection: str = ""
    holds_from: float = 0
    holds_until: float = math.inf


@dataclass
class Peer:
    standby: bool  # of the other
    fleets: str  # the hash of those that both serve
    usual_topic: str  # of its status, when both read the same configuration
    silence: float  # seconds after which the broker would have declared it gone
    heard: Heard | None = None
    exists: bool = False  # online or not

    def stance(self, now: float) -> Stance | None:
        """None while it is offline."""
        return self.heard.stance if self.heard and self.heard.holds_from <= now < self.heard.holds_until else None

    def hear(self, topic: str, payload: bytes, now: float, *, retained: bool, answering: bool) -> bool:
        """Take in any daemon's status. True if the other has just connected, and needs this daemon's in reply."""
        (online, pair), before = read_status(payload), self.heard
        known = topic == self.usual_topic or (before is not None and before.topic == topic)
        if online and pair and (pair["standby"], pair["fleets"]) == (self.standby, self.fleets):
            stance, connection = (
                Stance(pair["standby"], pair["products"], pair["answering"]),
                pair["turn"].partition(".")[0],
            )
            # A broker that crashed retains `online` for a daemon that has died since. One that lives will reply.
            self.heard = Heard(topic, stance, connection, holds_until=now + self.silence if retained else math.inf)
            self.exists = True
            return before is None or before.connection != connection
        if known and online and not pair and not self.standby:
            since = before.holds_from if before and before.stance is UNAWARE else now + REPLY_TIME * answering
            self.heard = Heard(topic, UNAWARE, holds_from=since)
            return before is None or before.stance is not UNAWARE
        if known and (before is None or before.topic == topic):
            self.heard, self.exists = None, self.exists or (bool(payload) and not online)
        return False
