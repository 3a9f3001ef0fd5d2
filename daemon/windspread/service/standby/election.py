"""Which of a pair answers. Each says where it stands in its retained status, and the broker puts the two in order.

A daemon first claims the right to answer. When its own claim comes back from the broker, it has heard every claim
that the broker took before. So if the other makes none then, the other will hear this one before it can answer.
"""

from dataclasses import dataclass
from enum import Enum, auto


class Role(Enum):
    LISTENING = auto()  # just connected, and yet to learn whether the other is there
    WAITING = auto()
    CLAIMING = auto()
    ANSWERING = auto()


@dataclass(frozen=True)
class Stance:
    """What one daemon says of itself."""

    standby: bool
    products: int  # how many it can answer now
    answering: bool  # or claiming


def is_preferred(own: Stance, other: Stance | None) -> bool:
    """The first is, unless the standby can answer more products."""
    if other is None:
        return True
    return own.products > other.products if own.standby else own.products >= other.products


def next_role(role: Role, own: Stance, other: Stance | None, *, heard_back: bool) -> Role:
    """`other` is None while it is offline. `heard_back`: the last status that was sent has come back."""
    if role is Role.LISTENING and not heard_back:
        return role
    if not is_preferred(own, other):
        return Role.WAITING
    if role in (Role.LISTENING, Role.WAITING) or (other and other.answering and role is Role.CLAIMING):
        return Role.CLAIMING
    return Role.ANSWERING if heard_back or role is Role.ANSWERING else Role.CLAIMING
