"""What all the fleets of one daemon have in common."""

from collections.abc import Callable
from dataclasses import dataclass

from windspread.service.answers.pools import Lanes
from windspread.service.live_state import LiveState
from windspread.service.metrics import Metrics
from windspread.service.outputs.announcer import Announcer
from windspread.service.scoring.worker import ScoringWorker


@dataclass(frozen=True)
class Shared:
    metrics: Metrics
    board: LiveState
    herald: Announcer
    lanes: Lanes
    scorer: ScoringWorker
    post: Callable[[Callable[[], None]], None]  # have the work loop call something; safe on any thread
