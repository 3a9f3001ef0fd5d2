"""Bounds on names and sizes. The sizes lie well above real use."""

import re

from windspread.domain.times import DAY, MINUTE
from windspread.domain.values import HIGHEST_POSSIBLE as HIGHEST_POSSIBLE
from windspread.domain.values import LOWEST_POSSIBLE as LOWEST_POSSIBLE
from windspread.errors import InputError

TOTAL, NET_LOAD = "total", "net_load"
# The most that a site may have, in MW. A demand without a capacity has this until the store has estimated one.
MAX_CAPACITY = 1e7
MAX_STEPS = 2016
MAX_ACTUAL_STEPS = 10 * MAX_STEPS
MAX_LEAD = 60 * DAY
# How far a sender's clock may be ahead of the daemon's.
CLOCK_TOLERANCE = 10 * MINUTE
MAX_SCENARIOS = 100_000
MAX_REDUCED = 1000
# Scenarios x steps x sites in one batch: 200 MB as float32.
MAX_SCENARIO_VALUES = 50_000_000
MAX_INPUTS = 32
# Inputs x steps x sites in one update.
MAX_INPUT_VALUES = 2_000_000


def check_name(name: str) -> str:
    """A fleet's or a product's name, which must be safe in topics and paths."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
        raise InputError(
            f"{name!r} is not a valid name; use up to 64 letters, digits, _ and -, and begin with a letter or digit"
        )
    return name


def check_area_name(name: str) -> str:
    """A site's or a region's name, which becomes one level of a topic."""
    if name == TOTAL:
        raise InputError(f"the name {TOTAL!r} is reserved for the whole fleet; choose another")
    if not (0 < len(name) <= 64 and name.isprintable()) or set(name) & set("/+#"):
        raise InputError(f"{name!r} is not a valid name; use 1 to 64 printable characters without / + #")
    return name


def check_input_name(name: str) -> str:
    if not (0 < len(name) <= 64 and name.isprintable()):
        raise InputError(f"{name[:80]!r} is not a valid name for an input; use 1 to 64 printable characters")
    return name
