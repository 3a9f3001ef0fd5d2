"""Readings and forecasts in blocks of six hours, which is how changes of scale are looked for."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from windspread.domain.times import HOUR
from windspread.kernels.calling import Kernel
from windspread.maths.arrays import Floats
from windspread.models.conditions.timeline import FleetTimeline

BLOCK = 6 * HOUR
_summarise = Kernel("summarise_blocks", "float32[site, time]", "float32[site, time]", "float32[4, site, block]")


@dataclass(frozen=True, eq=False)
class Blocks:
    """The arrays are [site, block], float32."""

    output: Floats  # the log of the mean, per unit
    forecast: Floats  # the same
    share: Floats  # of the block that has both; 0 where they say nothing
    peak: Floats  # the log of the highest reading, per unit

    @classmethod
    def of(cls, timeline: FleetTimeline) -> Self:
        times, sites = timeline.reading.shape
        found = np.empty((4, sites, times // timeline.steps_in(BLOCK)), np.float32)
        _summarise(timeline.reading.T, timeline.forecast.T, found)
        return cls(*found)
