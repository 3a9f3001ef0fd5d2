"""How each site's meter and feed behave when they are sound. A fit measures this, and its model carries it."""

import hashlib
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property

import numpy as np

from windspread.maths.arrays import Bools, Floats

# In logs: no site's ratio of output to forecast is taken to wander less.
LEAST_DRIFT = 0.11


@dataclass(frozen=True, eq=False)
class RatioNorms:
    """The log of output over forecast, in means of some hours."""

    centre: Floats  # [site, level of forecast]
    spread: Floats  # [site, level of forecast]
    degrees: Floats  # [site]: of freedom, fewer for heavier tails
    independence: Floats  # [site]: what one mean is worth as an independent sample; 0 with too little history
    drift: Floats  # [site]: how far the log wanders from its centre for weeks
    top_forecast: Floats  # [site], per unit
    top_output: Floats  # [site], per unit
    crowding: Floats | None = None  # [site, bin]: see `peaks.crowding`

    @cached_property
    def table(self) -> Floats:
        """These norms [site, number], float32, as `kernels/ratios.c` takes them."""
        own = self.degrees, self.independence, self.drift, np.minimum(self.drift, LEAST_DRIFT)
        table = np.column_stack([self.centre, self.spread, *own, np.log(self.top_forecast), np.log(self.top_output)])
        return np.ascontiguousarray(table, np.float32)


@dataclass(frozen=True, eq=False)
class RunNorms:
    """The longest runs that are still ordinary."""

    zero_output: Floats  # [site]: output that was forecast while the meter read zero, in seconds at full load
    zero_forecast: Floats  # [site]: seconds of exactly zero forecasts that came true


@dataclass(frozen=True, eq=False)
class TimingNorms:
    """How the root of an hour's output follows from the hours before it and the forecasts around it.

    A day's gain from shifting the forecasts is worth `worth` x (gain - `midpoint`), as a log likelihood ratio.
    """

    weights: Floats  # [term, site]: of a constant, the earlier readings and the forecasts
    spread: Floats  # [site]: of what that leaves unexplained
    worth: Floats  # [shift, site]
    midpoint: Floats  # [shift, site]
    independence: Floats  # [shift]: what the sum over sites is worth, which share their weather


@dataclass(frozen=True, eq=False)
class Norms:
    feed: str  # the product that they were measured against
    ratio: RatioNorms
    runs: RunNorms
    timing: TimingNorms
    peak: Floats  # [site]: the ceiling of its output, per unit; 1 if none has shown
    limit: Floats  # [site]: the reading, per unit, above which the site has grown
    repeats: Bools  # [site]: its feed often sends the same values again
    searched_until: int  # the end of the newest reading that the fit has searched
    sound_until: int  # it found no fault in the `CONTEXT` before that, up to this moment
    keeps_time: bool  # nor any shift of clocks at all

    @cached_property
    def digest(self) -> bytes:
        """A hash of the content, which a copy in another process shares."""
        content, parts = hashlib.sha256(), list[object]([self])
        while parts:
            if is_dataclass(part := parts.pop()):
                parts += [getattr(part, each.name) for each in fields(part)]
            else:
                content.update(np.asarray(part).tobytes())
        return content.digest()
