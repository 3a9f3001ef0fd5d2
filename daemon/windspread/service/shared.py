"""What all the fleets of one daemon have in common."""

from collections.abc import Callable
from dataclasses import dataclass

from windspread.service.herald import Herald
from windspread.service.lanes import Lanes
from windspread.service.metrics import Metrics
from windspread.service.scorer import Scorer
from windspread.service.web.board import Board


@dataclass(frozen=True)
class Shared:
    metrics: Metrics
    board: Board
    herald: Herald
    lanes: Lanes
    scorer: Scorer
    post: Callable[[Callable[[], None]], None]  # have the work loop call something; safe on any thread
