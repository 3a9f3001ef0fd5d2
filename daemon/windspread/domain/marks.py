"""What an operator has said about a span of one site's history. A mark changes no stored value."""

from dataclasses import dataclass
from typing import Literal

# `out`: the site had no capacity. `readings` and `forecasts`: those are not to be learned from.
MarkKind = Literal["out", "readings", "forecasts"]
# The end of a mark that holds until further notice.
OPEN_END = 2**62


@dataclass(frozen=True)
class Mark:
    """It holds for the intervals that start from `start` up to, but not including, `end`."""

    site: str
    start: int
    end: int
    kind: MarkKind
    note: str = ""
